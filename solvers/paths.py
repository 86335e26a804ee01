"""Warm-started paths over the penalty."""

from collections.abc import Iterable
from dataclasses import replace
from typing import Any

from .api import solve
from .arrays import InputError
from .problem import Problem
from .result import Result, Status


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
    problem = problem.for_a_path()
    found = {}
    last = None
    for value in sorted(set(values), reverse=True):
        if last is not None and last.status == Status.INFEASIBLE:
            last = replace(last, iterations=0, seconds=0.0)  # its proof holds for smaller ones too
        else:
            last = solve(problem.with_penalty(value), start=last, **options)
        found[value] = last
    return [found[value] for value in values]
