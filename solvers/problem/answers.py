"""Coefficients as a user's function gives them."""

from typing import Any

import numpy as np
from scipy import sparse

from ..arrays import Array, InputError, unaltered
from ..result import Result
from .objective import WithObjective


def as_solution(problem: WithObjective, answer: Any, name: str, verb: str = "return") -> Array:
    """A new vector of the model's variables, from what the function of this name has given."""
    if isinstance(answer, Result):
        answer = (answer.coef, answer.intercept)
    is_pair = isinstance(answer, tuple) and len(answer) == 2 and np.ndim(answer[0]) > 0
    if is_pair and np.size(answer[1]) == 1:
        coef, intercept = answer
        if not problem.has_intercept and np.any(intercept):
            raise InputError(f"{name} gave an intercept, and {problem.name} has none")
        answer = np.append(coef, intercept) if problem.has_intercept else coef
    size = problem.n_features + 1 if problem.has_intercept else problem.n_features
    unaltered(f"the answer of {name}", answer)
    try:
        solution = np.array(answer.toarray() if sparse.issparse(answer) else answer, float)
    except (TypeError, ValueError):
        solution = np.empty(0)
    if answer is None or solution.size != size or _is_laid_out_otherwise(problem, solution):
        wanted = f"{problem.n_features} coefficients"
        if len(problem.coef_shape) > 1:
            wanted += f" of shape {problem.coef_shape}"
        if problem.has_intercept:
            wanted = f"a pair of {wanted} and the intercept"
        found = f"shape {answer.shape}" if hasattr(answer, "shape") else type(answer).__name__
        advice = "; join several blocks with np.stack" if isinstance(answer, tuple) else ""
        raise InputError(f"{name} must {verb} {wanted}, not {found}{advice}")
    return solution.ravel()


def _is_laid_out_otherwise(problem: WithObjective, given: Array) -> bool:
    """Whether it is a transposed matrix, or the like."""
    wanted, found = ([n for n in shape if n > 1] for shape in (problem.coef_shape, given.shape))
    return len(wanted) > 1 and len(found) > 1 and wanted != found
