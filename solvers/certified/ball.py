"""A loss over an ℓ1 ball: find the penalty whose solution has the ball's radius."""

from contextlib import suppress
from itertools import pairwise

import numpy as np

from ..result import Optimum
from .budget import Budget
from .newton import Newton, intercept_gap, relative_gap

LOG_RATIOS = -np.cumsum([0, 0.05, 0.1, 0.15, 0.2, 0.3, 0.5] + [1] * 200)
"""The values of log(penalty / penalty_max) that are tried until the root is bracketed. The steps
are short at first: a penalty far too small can have a huge support."""


class _Finished(Exception):
    """Ends the root search from inside its callback."""


def solve_in_ball(newton: Newton, radius: float, penalty_max: float, budget: Budget) -> Optimum:
    """Minimise a loss with an intercept subject to ‖β‖₁ ≤ radius.

    The certificate is the Frank-Wolfe gap, radius·‖∇‖∞ + ∇ᵀβ.

    Args:
        newton: the solver of the penalised problem, whose penalty this function varies.
        radius: the bound on ‖β‖₁.
        penalty_max: the smallest penalty that makes β zero, where the search starts.
        budget: the tolerance and the limits.
    """
    X, loss = newton.atoms.X, newton.loss
    at_zero = newton.value(np.zeros(X.shape[0]))
    best = Optimum(newton.solution, np.inf)

    def excess_norm(log_ratio: float) -> float:
        """‖β‖₁ − radius at a penalty. Keeps the best point, and raises once the search is over."""
        nonlocal best
        newton.atoms.lam = (penalty_max or 1.0) * np.exp(log_ratio)
        solution = newton.run(budget, budget.tol * 1e-4).solution
        beta, intercept = solution[:-1], solution[-1]
        norm = np.abs(beta).sum()
        if norm > radius:
            beta *= radius / norm  # in place, so that `solution` is feasible too
        z = X(beta) + intercept
        u = loss.gradient(z)
        error = newton.gradient_error(z)
        gradient = X.adjoint(u)
        rounding = error * X.column_norms
        gap = radius * np.max(np.abs(gradient) - rounding, initial=0) + gradient @ beta
        gap = max(gap - rounding @ np.abs(beta), 0)
        gap += intercept_gap(u, error, intercept)
        optimality = relative_gap(gap, newton.value(z), at_zero)
        if optimality <= best.optimality:
            best = Optimum(solution, optimality)
        if best.optimality <= budget.tol or not budget.next_iteration():
            raise _Finished
        return float(norm - radius)

    from scipy.optimize import brentq  # for start-up time

    with suppress(_Finished):
        excess_norm(0.0)
        for high, low in pairwise(LOG_RATIOS):
            if excess_norm(low) > 0:
                with suppress(ValueError):  # rounding has moved the root out of its bracket
                    brentq(excess_norm, low, high, xtol=1e-15, disp=False)
                break
    return best
