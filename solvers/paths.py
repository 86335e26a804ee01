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
    """Solve a problem by `auto` at several penalties, each started from the next larger one.

    Args:
        problem: a model that has a penalty, such as `Lasso`. Its own value of it is not used.
        penalties: the values, in any order.
        options: passed to `solve`, such as `tol`.

    Returns:
        A `Result` for each penalty, in the order given.

    Example:
        >>> import numpy as np
        >>> from admmsweep.solvers import Lasso, solve_path
        >>> path = solve_path(Lasso(np.eye(2), [3, 1]), [2, 0.5])
        >>> [result.coef.round(6).tolist() for result in path]
        [[1.0, 0.0], [2.5, 0.5]]
    """
    if problem.penalty_name is None:
        raise InputError(f"{problem.name} has no penalty to follow")
    values = list(penalties)
    found = {}
    last = None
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
    largest = np.nanmax([*means, 0]) or 1
    rounded = np.round(means / largest, 12)  # so that a tie is not decided by rounding
    for at in np.lexsort((-ratios, rounded)):
        if np.isfinite(means[at]):
            chosen = problem.with_penalty(ratios[at] * problem.penalty_max)
            if chosen.infeasibility() is None:
                return float(ratios[at])
    raise InputError("cross-validation found no penalty that can be solved on every fold")
