"""Conjugate gradients, for symmetric systems that are too large to factorise."""

from collections.abc import Callable

import numpy as np
from scipy.sparse.linalg import LinearOperator, cg

from ..arrays import Array
from .factorisations import caution

AIM = 1e-13
GOOD_ENOUGH = 1e-8
"""A solve whose true relative residual stays above this is reported."""
MOST_ROUNDS = 5
FELL_SHORT = (
    "conjugate gradients did not solve a linear system to a relative residual of 1e-8, so some "
    "steps were inexact. The system may be ill-conditioned, or an operator's adjoint wrong"
)


def conjugate_gradients(product: Callable[[Array], Array], right: Array) -> Array:
    """The x with product(x) = right. It goes on while that helps, and cautions if it falls short.

    The residual that the method updates drifts from the true one, so each round is judged afresh.
    """
    size = np.linalg.norm(right)
    if not np.isfinite(size):  # the run has diverged already
        return np.full(len(right), np.nan)
    system = LinearOperator((len(right), len(right)), product, dtype=float)
    solution, error = np.zeros(len(right)), size
    for _ in range(MOST_ROUNDS):
        found = cg(system, right, x0=solution, rtol=AIM)[0]
        found_error = np.linalg.norm(right - product(found))
        if found_error <= GOOD_ENOUGH * size:
            return found
        is_progress = found_error < error / 2
        if found_error < error:
            solution, error = found, found_error
        if not is_progress:
            break
    caution(FELL_SHORT)
    return solution if error < size else found
