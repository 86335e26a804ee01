"""What is computed once for each instance, ahead of its runs: penalty, feasibility and optimum."""

import math
import threading
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from ...datasets import Dataset
from ...datasets.dataset import Array
from ...solvers import Problem, Status, solve_path
from ...solvers.batch import other_run
from ...solvers.engine.draws import Draws
from ...solvers.own_data import own_copy
from ...solvers.problem import as_solution
from ...solvers.validation import RATIOS, choose_penalty
from ..plan.instance import BuiltInstance, Instance, build

_lock = threading.Lock()
_latest: dict[tuple[Any, float | None], BuiltInstance] = {}
"""By instance and penalty, the oldest first."""
SMALL_INSTANCES, SMALL_ENTRIES = 16, 2_000_000
"""The rounds of a search come back to their instances, so a few small ones are kept as well."""


@dataclass(frozen=True)
class Preparation:
    """What all the runs on an instance need to know about it."""

    penalty: float | None = None
    """The penalty that cross-validation chose."""
    ratio: float | None = None
    """That, as a share of the penalty that makes β zero."""
    warning: str = ""
    verdict: str = ""
    """The status of its runs, if it is infeasible or unbounded."""
    optimum: float | None = None
    """NaN if it was asked for and could not be found."""
    certified: bool = False
    """Whether the optimum was proved, and is not just where a general method stopped."""
    supplied: Array | None = None
    """The solution that the user's `reference` gave."""
    error: str = ""
    """Why the preparation failed, if it did. Its runs then fail with this error."""


def needs_preparation(instance: Instance, reference: bool) -> bool:
    """Whether there is an optimum to certify, feasibility to check or a penalty to choose."""
    may_be_infeasible = getattr(instance.setting.model.load(), "may_be_infeasible", False)
    return bool(reference or may_be_infeasible or instance.folds or instance.setting.reference)


def _entries(instance: Instance) -> float:
    """Of its matrix. What a user's code builds may be of any size."""
    generator = instance.setting.source.generator
    is_unknown = instance.setting.model.plugin or (generator and generator.plugin)
    return math.inf if is_unknown else math.prod(instance.shape)


def _make_room(needed: float) -> None:
    while _latest:
        entries = needed + sum(size for (_, size, _), _ in _latest)
        if entries <= SMALL_ENTRIES and len(_latest) < SMALL_INSTANCES:
            return
        del _latest[next(iter(_latest))]


def build_cached(
    instance: Instance, data: Dataset | None, penalty: float | None = None
) -> BuiltInstance:
    """The instance with its factorisations. A worker keeps the latest one for its next task.

    A `penalty` replaces the one that the instance states.
    """
    # An earlier launch's copy of a user's model has other classes than this launch's methods know.
    generator = instance.setting.source.generator
    code = instance.setting.model.load(), generator and generator.load()
    key = instance.problem_key, _entries(instance), code
    with _lock:
        if (key, None) not in _latest:
            _make_room(_entries(instance))
        found = _latest.get((key, penalty))
        original = _latest.get((key, None))
    if found is not None:
        return found
    if original is None:
        original = build(instance, data)
    if penalty is None:
        found = original
    else:
        found = BuiltInstance(original.problem.with_penalty(penalty), original.data)
    with _lock:
        _latest[key, None] = original
        _latest[key, penalty] = found
    return found


def forget_instances() -> None:
    """Free what `build_cached` keeps."""
    with _lock:
        _latest.clear()


def score_fold(
    instance: Instance, fold: int, data: Dataset | None, ratios: Array = RATIOS
) -> Array:
    """The held-out error at each ratio; NaN where there is no certified solution."""
    part = build(instance, data, fold)
    assert part.data.test is not None
    path = solve_path(part.problem, ratios * part.problem.penalty_max)
    return np.array(
        [part.error(r, part.data.test) if r.status == Status.CONVERGED else np.nan for r in path]
    )


def cross_validated(
    instance: Instance, data: Dataset | None, errors: Sequence[Array]
) -> Preparation:
    """With the penalty that the folds' errors favour, if there are folds."""
    if not errors:
        return Preparation()

    def score(ratios: Array) -> Array:
        return np.array([score_fold(instance, fold, data, ratios) for fold in range(len(errors))])

    problem = build_cached(instance, data).problem
    choice = choose_penalty(problem, RATIOS, np.array(errors), score)
    return Preparation(choice.ratio * problem.penalty_max, choice.ratio, choice.warning)


def _with_supplied(
    chosen: Preparation, instance: Instance, problem: Problem, reference: Callable[[Problem], Any]
) -> Preparation:
    Draws(instance.seed, instance.draw, seeds_globals=True).seed_for_a_run()
    with own_copy(problem) as copied:
        solution = as_solution(problem, reference(copied), "the reference")
    optimum = problem.with_optimum(solution).optimal_value()
    assert optimum is not None
    return replace(chosen, optimum=optimum.value, supplied=solution)


def prepare_instance(
    instance: Instance, reference: bool, data: Dataset | None, *folds: Array | Preparation
) -> Preparation:
    """Choose the penalty, check feasibility and, with `reference`, certify the optimum.

    `folds` are the results of `score_fold`. One that failed is a `Preparation` with its error.
    """
    errors = []
    for fold in folds:
        if isinstance(fold, Preparation):
            return fold
        errors.append(fold)
    unsolved = bool(errors) and np.isnan(errors).all()
    if unsolved and build_cached(instance, data).problem.infeasibility() is not None:
        return Preparation(verdict=str(Status.INFEASIBLE))
    chosen = cross_validated(instance, data, errors)
    problem = build_cached(instance, data, chosen.penalty).problem
    if proof := problem.without_solution():
        warning = "; ".join(filter(None, [*problem.data_notes, chosen.warning]))
        return replace(chosen, verdict=str(proof.verdict), warning=warning)
    if instance.setting.reference:
        return _with_supplied(chosen, instance, problem, instance.setting.reference.load())
    if not reference:
        return chosen
    best = other_run(problem, "auto")
    if best.status != Status.CONVERGED:
        return replace(chosen, optimum=np.nan)
    return replace(chosen, optimum=best.objective, certified=best.optimality is not None)
