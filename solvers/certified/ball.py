"""A loss over an ℓ1 ball: find the penalty whose solution has the ball's radius."""

from contextlib import suppress
from itertools import pairwise

import numpy as np
from scipy.optimize import brentq

from ..result import Optimum
from .budget import Budget
from .newton import Newton, intercept_gap, relative


class _Finished(Exception):
    pass


def within_ball(newton: Newton, radius: float, largest_penalty: float, budget: Budget) -> Optimum:
    """The certificate is the Frank-Wolfe gap, radius·‖∇‖∞ + ∇ᵀβ. There is an intercept."""
    X, loss = newton.atoms.X, newton.loss
    at_zero, best = newton.value(np.zeros(X.shape[0])), Optimum(newton.solution, np.inf)

    def overshoot(log_penalty: float) -> float:
        nonlocal best
        newton.atoms.lam = (largest_penalty or 1.0) * np.exp(log_penalty)
        solution = newton.run(budget, budget.tol * 1e-4).solution
        beta, size = solution[:-1], np.abs(solution[:-1]).sum()
        beta *= radius / size if size > radius else 1.0
        z = X(beta) + solution[-1]
        u, error = loss.gradient(z), newton.noise(z)
        gradient, noise = X.adjoint(u), error * X.column_norms
        gap = radius * np.max(np.abs(gradient) - noise, initial=0) + gradient @ beta
        gap = max(gap - noise @ np.abs(beta), 0)
        gap += intercept_gap(u, error, solution[-1])
        found = Optimum(solution, relative(gap, newton.value(z), at_zero))
        best = found if found.optimality <= best.optimality else best
        if best.optimality <= budget.tol or not budget.spend():
            raise _Finished
        return float(size - radius)

    with suppress(_Finished):
        overshoot(0.0)
        # Short steps at first: a penalty far too small can have a huge support.
        for high, low in pairwise(-np.cumsum([0, 0.05, 0.1, 0.15, 0.2, 0.3, 0.5, *[1] * 200])):
            if overshoot(low) > 0:
                with suppress(ValueError):  # rounding has moved the root out of its bracket
                    brentq(overshoot, low, high, xtol=1e-15, disp=False)
                break
    return best
