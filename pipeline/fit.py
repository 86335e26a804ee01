"""One model on one file, in this process."""

import json
import math
import os
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from ..datasets import Dataset
from ..datasets.files.names import made_unique, numbered
from ..solvers import QP, BasisPursuit, GraphicalLasso
from ..solvers.arrays import Array
from ..solvers.batch import run_batch
from ..solvers.result import NO_SOLUTION
from .cluster.preparation import build_cached, cross_validated, score_fold
from .errors import SweepError
from .plan.components import find
from .plan.planner import make_plan
from .plan.spec import load_sweep
from .tables.rounding import number
from .tables.sheet import Sheet, to_csv

MOST_SHOWN = 40


def fit_model(
    model: str,
    data: str | os.PathLike[str],
    *,
    lam: float | None = None,
    lam_ratio: float | None = None,
    method: str = "auto",
    tol: float | None = None,
    seed: int = 0,
    **options: Any,
) -> dict[str, Any]:
    """Fit one model to one file in this process, as `admmsweep fit` does. Nothing is stored.

    Args:
        model: a model's name, such as "lasso".
        data: a file, or a name from the catalogue.
        lam: the penalty, whether the model calls it λ or δ.
        lam_ratio: the penalty as a share of the one that makes every coefficient zero.
        method: a method's name.
        tol: the method's tolerance.
        seed: of the folds.
        **options: other keys of a [[problem]] block, such as `target`, `cv` and `centre`.

    Returns:
        A dict with `model`, `method`, `status`, `objective`, `violation`, `optimality`,
        `iterations`, `penalty`, `samples`, `nonzeros`, `intercept`, `coef` and `notes`. `coef` maps
        each feature's name to its coefficient, in the units of the data as read. Where the variable
        is a matrix, it maps each row's name to such a dict. A classifier adds `classes`; a problem
        with no solution has an empty `coef`, and adds `certificate`.

    Raises:
        SweepError: if a name or an option is wrong, or the data does not suit the model.

    Example:
        >>> from admmsweep.pipeline import fit_model
        >>> found = fit_model("lasso", "diabetes", lam_ratio=0.1, centre=True)
        >>> found["status"], len(found["coef"])
        ('converged', 10)
    """
    model_class = find("model", model, Path()).load()
    if model_class in (QP, BasisPursuit) and (lam is not None or lam_ratio is not None):
        raise SweepError(f"{model} has no penalty, so it takes neither lam nor lam_ratio")
    penalty_name = getattr(model_class, "penalty_name", None) or "lam"
    problem = {"model": model, "data": os.fspath(data), **options}
    if lam is not None:
        problem[penalty_name] = lam
    if lam_ratio is not None:
        problem[f"{penalty_name}_ratio"] = lam_ratio
    return fit(problem, {"method": method, "tol": tol}, seed)


def fit(problem: dict[str, Any], solver: dict[str, Any], seed: int = 0) -> dict[str, Any]:
    """As `fit_model`, from one problem block and one solver block of a sweep."""
    try:
        plan = make_plan(load_sweep({"problem": [problem], "solver": [solver], "seed": seed}))
    except SweepError as error:
        message = str(error)
        if message.startswith("[["):  # a block's number means nothing without a sweep file
            message = message.split(": ", 1)[-1]
        raise SweepError(message) from None
    instance = plan.instances[0]
    setting = plan.solvers[0]
    if setting.searched:
        raise SweepError("a fit takes one value of each parameter; a sweep can search for it")
    data = plan.datasets.get(instance.data_version)
    errors = [score_fold(instance, fold, data) for fold in range(instance.folds)]
    chosen = cross_validated(instance, data, errors)
    made = build_cached(instance, data, chosen.penalty)
    runs = run_batch(made.problem, setting.method.load(), [setting.settings], setting.recording)
    _, result = next(runs)
    train = made.data.train
    notes = [*plan.notes, *filter(None, [chosen.warning]), *result.cautions]
    is_program = isinstance(made.problem, QP) and train.y is None
    if is_program:
        coef, intercept = result.coef, 0.0
    elif result.coef.ndim == 1:
        coef, intercept = made.data.in_given_units(result.coef, result.intercept)
    else:
        coef, intercept = result.coef.reshape(-1, result.coef.shape[-1]), None
        if instance.setting.preprocessing.keys() & {"centre", "normalise"}:
            notes.append("the matrix is that of the preprocessed data")
    is_covariance = isinstance(made.problem, GraphicalLasso) and made.problem.X is None
    found = {
        "model": instance.setting.model.name,
        "method": result.method,
        "status": str(result.status),
        "objective": result.objective,
        "violation": result.violation,
        "optimality": result.optimality,
        "iterations": result.iterations,
        "penalty": made.problem.penalty,
        "samples": None if is_covariance else train.X.shape[0],
        "nonzeros": int(np.count_nonzero(coef)),
        "intercept": intercept,
        "coef": _named(coef + 0.0, train, isinstance(made.problem, GraphicalLasso)),  # no -0.0
        "notes": notes,
    }
    if made.problem.classes is not None:
        found["classes"] = made.problem.classes.tolist()
    if result.status in NO_SOLUTION:
        assert result.certificate is not None
        found |= {"coef": {}, "nonzeros": None, "certificate": result.certificate.tolist()}
    return found


def _named(coef: Array, data: Dataset, is_square: bool) -> dict[str, Any]:
    """Each coefficient by its feature's name. A matrix has such a dict for each row."""
    columns = data.feature_names or numbered(coef.shape[-1])
    if coef.ndim == 1:
        return dict(zip(columns, coef.tolist()))
    names = data.sample_names if len(data.sample_names) == len(coef) else numbered(len(coef))
    rows = columns if is_square else made_unique(names)
    return {name: dict(zip(columns, row)) for name, row in zip(rows, coef.tolist())}


def _finite(value: Any) -> Any:
    if isinstance(value, dict):
        return {key: _finite(item) for key, item in value.items()}
    return None if isinstance(value, float) and not math.isfinite(value) else value


def render_fit(found: dict[str, Any], form: str) -> str:
    """The result of `fit_model` as "json", "csv", or "text" with the largest coefficients."""
    found = _finite(found)
    if form == "json":
        return json.dumps(found, indent=1) + "\n"
    is_matrix = any(isinstance(row, dict) for row in found["coef"].values())
    if form == "csv" and is_matrix:
        matrix = pd.DataFrame.from_dict(found["coef"], orient="index")
        return to_csv(matrix.reset_index(names="", allow_duplicates=True))
    if form == "csv":
        pairs = list(found["coef"].items())
        if found["intercept"] is not None:
            pairs.insert(0, ("(intercept)", found["intercept"]))
        return to_csv(pd.DataFrame(pairs, columns=["feature", "coef"]))
    lines = [
        f"{name}: {number(value, 8) if isinstance(value, float) else value}\n"
        for name, value in found.items()
        if name not in ("coef", "notes", "certificate") and value is not None
    ]
    text = "".join(lines)
    if is_matrix:
        shape = f"{len(found['coef'])} × {len(next(iter(found['coef'].values())))}"
        return f"{text}coef: a {shape} matrix; --format csv has it\n"
    used = [name for name, value in found["coef"].items() if value]
    if not used:
        return text
    used.sort(key=lambda name: -abs(found["coef"][name]))
    rows = [[name, number(found["coef"][name], 8)] for name in used[:MOST_SHOWN]]
    notes = []
    if len(used) > MOST_SHOWN:
        notes.append(f"and {len(used) - MOST_SHOWN} more; --format csv has them all")
    return text + "\n" + Sheet(["feature", "coef"], rows, notes).render("text")
