"""Warm-started paths over the penalty, and the choice among them by cross-validation."""

from collections.abc import Iterable
from dataclasses import replace
from typing import Any

import numpy as np

from .api import solve
from .arrays import Array, InputError
from .problem import Problem
from .result import Result, Status

RATIOS = np.geomspace(1, 0.01, 25)[1:]
"""The penalties that cross-validation tries, as shares of the one that makes β zero."""


def solve_path(problem: Problem, penalties: Iterable[float], **options: Any) -> list[Result]:
    """`auto` at each penalty, in the order given. They are solved from the largest down."""
    if problem.penalty_name is None:
        raise InputError(f"{problem.name} has no penalty to follow")
    values, found, last = list(penalties), {}, None
    for value in sorted(set(values), reverse=True):
        if last is not None and last.status == Status.INFEASIBLE:
            last = replace(last, iterations=0, seconds=0.0)  # its proof holds for smaller ones too
        else:
            last = solve(problem.with_penalty(value), start=last, **options)
        found[value] = last
    return [found[value] for value in values]


def choose_ratio(problem: Problem, ratios: Array, errors: Array) -> float:
    """The ratio of least mean error over the folds, which are the rows; a tie goes to the larger.

    An error is NaN where the fold had no solution. Such ratios are passed over, and so is one that
    is infeasible on the whole problem.
    """
    means = np.mean(errors, axis=0)
    for at in np.lexsort((-ratios, np.round(means / (np.nanmax([*means, 0]) or 1), 12))):
        if np.isfinite(means[at]):
            chosen = problem.with_penalty(ratios[at] * problem.penalty_max)
            if chosen.infeasibility() is None:
                return float(ratios[at])
    raise InputError("cross-validation found no penalty that can be solved on every fold")
