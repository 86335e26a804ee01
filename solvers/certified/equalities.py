"""min ‖β‖₁ subject to Wβ = t, by the method of multipliers, whose every step is an exact lasso."""

from collections.abc import Callable

import numpy as np

from ..arrays import Array
from ..parts.functions import Squares
from ..parts.operators import Operator
from ..result import Optimum
from .atoms import Coordinates
from .budget import Budget
from .newton import Newton

FIRST_RATIO, LAST_RATIO = 0.1, 1e-6
"""The lasso's λ over the one that makes β zero. A smaller one loses the multiplier's digits."""
MOST_STALLED_ROUNDS = 30


def solve_under_equalities(
    W: Operator,
    target: Array,
    error_of: Callable[[Array, Array], float],
    start: Array,
    budget: Budget,
) -> Optimum:
    """`error_of` judges β with a multiplier ν, for which ‖Wᵀν‖∞ ≤ 1 at the optimum."""
    multiplier = np.zeros_like(target)
    largest = float(np.abs(W.adjoint(target)).max())
    if not largest:
        return Optimum(0 * start, error_of(0 * start, multiplier), multiplier)
    best = Optimum(start, error_of(start, multiplier), multiplier)
    beta, ratio, stalled_rounds = start, FIRST_RATIO, 0
    while not best.optimality <= budget.tol and stalled_rounds < MOST_STALLED_ROUNDS:
        if not budget.next_iteration():
            break
        lam = ratio * largest
        lasso = Newton(Squares(target + lam * multiplier), Coordinates(W, lam), beta, False)
        beta = lasso.run(budget, 1e-13).solution
        multiplier = multiplier + (target - W(beta)) / lam
        error = error_of(beta, multiplier)
        stalled_rounds = 0 if error < 0.9 * best.optimality else stalled_rounds + 1
        if error < best.optimality:
            best = Optimum(beta, error, multiplier)
        ratio = max(ratio / 5, LAST_RATIO)
    return best
