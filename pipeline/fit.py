"""One model on one file, in this process."""

import json
import math
from typing import Any

import numpy as np
import pandas as pd

from ..solvers.batch import run_batch
from .cluster.preparation import built, chosen_penalty, score_fold
from .errors import SweepError
from .plan.planner import make_plan
from .plan.spec import load_sweep
from .tables.formats import Sheet, number, to_csv

MOST_SHOWN = 40


def fit(problem: dict[str, Any], solver: dict[str, Any], seed: int = 0) -> dict[str, Any]:
    """The two blocks are a sweep file's. Coefficients are in the units of the data as read."""
    try:
        plan = make_plan(load_sweep({"problem": [problem], "solver": [solver], "seed": seed}))
    except SweepError as error:
        raise SweepError(
            str(error).split(": ", 1)[-1] if "[[" in str(error)[:2] else error
        ) from None
    instance, setting = plan.instances[0], plan.solvers[0]
    data = plan.datasets.get(instance.data_version)
    errors = [score_fold(instance, fold, data) for fold in range(instance.folds)]
    made = built(instance, data, chosen_penalty(instance, data, errors))
    runs = run_batch(made.problem, setting.method.load(), [setting.settings], setting.recording)
    result, train = next(runs)[1], made.data.train
    coef, intercept = made.data.in_given_units(result.coef, result.intercept)
    names = train.feature_names or [str(at + 1) for at in range(len(coef))]
    found = {
        "model": instance.setting.model.name, "method": result.method, "status": str(result.status),
        "objective": result.objective, "violation": result.violation,
        "optimality": result.optimality, "iterations": result.iterations,
        "penalty": made.problem.penalty, "samples": train.X.shape[0],
        "nonzeros": int(np.count_nonzero(coef)), "intercept": intercept,
        "coef": dict(zip(names, (coef + 0.0).tolist())), "notes": [*train.notes, *result.cautions],
    }  # fmt: skip
    if made.problem.classes is not None:
        found["classes"] = made.problem.classes.tolist()
    if result.status == "infeasible":
        assert result.certificate is not None
        found |= {"coef": {}, "nonzeros": None, "certificate": result.certificate.tolist()}
    return found


def _finite(value: Any) -> Any:
    if isinstance(value, dict):
        return {key: _finite(item) for key, item in value.items()}
    return None if isinstance(value, float) and not math.isfinite(value) else value


def render_fit(found: dict[str, Any], form: str) -> str:
    found = _finite(found)
    if form == "json":
        return json.dumps(found, indent=1) + "\n"
    if form == "csv":
        pairs = [("(intercept)", found["intercept"]), *found["coef"].items()]
        return to_csv(pd.DataFrame(pairs, columns=["feature", "coef"]))
    lines = [
        f"{name}: {number(value, 8) if isinstance(value, float) else value}\n"
        for name, value in found.items()
        if name not in ("coef", "notes", "certificate") and value is not None
    ]
    used = sorted(
        (item for item in found["coef"].items() if item[1]), key=lambda item: -abs(item[1])
    )
    more = [f"and {len(used) - MOST_SHOWN} more; --format csv has them all"]
    rows = [[name, number(value, 8)] for name, value in used[:MOST_SHOWN]]
    sheet = Sheet(["feature", "coef"], rows, more * (len(used) > MOST_SHOWN))
    return "".join(lines) + ("\n" + sheet.render("text")) * bool(used)
