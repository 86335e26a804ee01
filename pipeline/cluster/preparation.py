"""What is asked once for each instance, ahead of its runs: penalty, feasibility and optimum."""

import threading
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from ...datasets import Dataset
from ...datasets.dataset import Array
from ...solvers import Status, solve_path
from ...solvers.batch import other_run
from ...solvers.paths import RATIOS, choose_ratio
from ..plan.instance import BuiltInstance, Instance, build

_lock = threading.Lock()
_latest: dict[tuple[str, float | None], BuiltInstance] = {}


@dataclass(frozen=True)
class Survey:
    penalty: float | None = None
    """The penalty that cross-validation chose."""
    infeasible: bool = False
    optimum: float | None = None
    """NaN if it was asked for and could not be certified."""
    error: str = ""


def needs_survey(instance: Instance, reference: bool) -> bool:
    doubtful = getattr(instance.setting.model.load(), "may_be_infeasible", False)
    return bool(reference or doubtful or instance.folds)


def built(instance: Instance, data: Dataset | None, penalty: float | None = None) -> BuiltInstance:
    """The instance with its factorisations. A worker keeps the latest one for its next task."""
    with _lock:
        if (instance.key, None) not in _latest:
            _latest.clear()
        found, plain = _latest.get((instance.key, penalty)), _latest.get((instance.key, None))
    if found is None:
        plain = plain or build(instance, data)
        found = (
            plain
            if penalty is None
            else BuiltInstance(plain.problem.with_penalty(penalty), plain.data)
        )
        with _lock:
            _latest.update({(instance.key, None): plain, (instance.key, penalty): found})
    return found


def score_fold(instance: Instance, fold: int, data: Dataset | None) -> Array:
    """The held-out error at each of `RATIOS`; NaN where there is no certified solution."""
    part = build(instance, data, fold)
    assert part.data.test is not None
    path = solve_path(part.problem, RATIOS * part.problem.penalty_max)
    return np.array(
        [part.error(r, part.data.test) if r.status == Status.CONVERGED else np.nan for r in path]
    )


def chosen_penalty(
    instance: Instance, data: Dataset | None, errors: Sequence[Array]
) -> float | None:
    if not errors:
        return None
    problem = built(instance, data).problem
    return choose_ratio(problem, RATIOS, np.array(errors)) * problem.penalty_max


def survey(
    instance: Instance, reference: bool, data: Dataset | None, *folds: Array | Survey
) -> Survey:
    """A fold that failed arrives as a survey with its error."""
    errors = [fold for fold in folds if not isinstance(fold, Survey)]
    for fold in folds:
        if isinstance(fold, Survey):
            return fold
    unsolved = bool(errors) and np.isnan(errors).all()
    if unsolved and built(instance, data).problem.infeasibility() is not None:
        return Survey(infeasible=True)
    penalty = chosen_penalty(instance, data, errors)
    problem = built(instance, data, penalty).problem
    if problem.infeasibility() is not None:
        return Survey(penalty, infeasible=True)
    if not reference:
        return Survey(penalty)
    best = other_run(problem, "auto")
    return Survey(penalty, optimum=best.objective if best.status == Status.CONVERGED else np.nan)
