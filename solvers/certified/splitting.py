"""min f₁(x) + f₂(x) from two proximal maps, until a duality gap proves the answer.

It is Douglas–Rachford splitting with Anderson acceleration. The penalty balances the two relative
residuals, so nothing depends on the data's units.
"""

from collections import deque
from collections.abc import Callable

import numpy as np

from ..arrays import Array, norms
from ..parts.functions import Function
from ..result import Optimum
from .budget import Budget

MEMORY = 8
CHECK_EVERY = 5
IMBALANCE = 5.0
FIRST_REVIEW = 5
PATIENCE = 500
"""It gives up after this many iterations without halving the error, plus as many as it took to."""


class Extrapolation:
    """Anderson's, of a fixed-point iteration. A point whose residual grows is taken back."""

    def __init__(self) -> None:
        self.images: deque[Array] = deque(maxlen=MEMORY + 1)
        self.residuals: deque[Array] = deque(maxlen=MEMORY + 1)

    def clear(self) -> None:
        self.images.clear()
        self.residuals.clear()

    def next_point(self, point: Array, image: Array) -> Array:
        residual = image - point
        if len(self.images) > 1 and not norms(residual) <= norms(self.residuals[-1]):
            plain = self.images[-1]
            self.clear()
            return plain
        self.images.append(image)
        self.residuals.append(residual)
        if len(self.images) == 1:
            return image
        changes, moves = np.diff(self.residuals, axis=0), np.diff(self.images, axis=0)
        gram = changes @ changes.T
        gram += 1e-10 * (np.trace(gram) + np.vdot(moves, moves)) * np.eye(len(gram))
        return image - np.linalg.lstsq(gram, changes @ residual)[0] @ moves


def split_until_proved(
    f1: Function,
    f2: Function,
    error_of: Callable[[Array, Array], float],
    start: Optimum,
    rho: float,
    budget: Budget,
) -> Optimum:
    """The best x that f₁'s proximal map gave, with its subgradient γ of f₁ as the multiplier.

    Args:
        f1: the function whose structure, such as sparsity, the answer is to have.
        f2: the other one.
        error_of: the relative duality gap of x and γ.
        start: x, and γ if it is known.
        rho: the first penalty.
        budget: the tolerance and limits.
    """
    x = last_x = start.solution
    has_multiplier = start.multiplier is not None and start.multiplier.shape == x.shape
    gamma = start.multiplier if start.multiplier is not None and has_multiplier else 0 * x
    best = Optimum(x, error_of(x, gamma), gamma)
    point, extrapolation = x + gamma / rho, Extrapolation()
    count, next_review, halved_at, to_halve = 0, FIRST_REVIEW, 0, np.inf
    while not best.optimality <= budget.tol and budget.next_iteration():
        count += 1
        last_x, x = x, f1.prox(point[None], 1 / rho)[0]
        gamma = rho * (point - x)
        y = f2.prox((2 * x - point)[None], 1 / rho)[0]
        if (
            count % (CHECK_EVERY * (1 + count // PATIENCE)) == 0
            or budget.iterations == budget.max_iter
        ):
            error = error_of(x, gamma)
            if not error > best.optimality:
                best = Optimum(x, error, gamma)
            if error < to_halve:
                halved_at, to_halve = count, error / 2
            if count > PATIENCE + 2 * halved_at:
                break
        point = extrapolation.next_point(point, point + y - x)
        if count == next_review:
            next_review += FIRST_REVIEW + count // 4
            factor = _penalty_factor(x, y, rho * (x - last_x), gamma)
            if factor != 1:
                rho *= factor
                point = y + gamma / rho
                extrapolation.clear()
    return best


def _penalty_factor(x: Array, y: Array, dual_residual: Array, gamma: Array) -> float:
    primal = norms(x - y) / max(norms(x), norms(y))
    dual = norms(dual_residual) / norms(gamma)
    ratio = primal / dual
    if np.isnan(ratio) or 1 / IMBALANCE < ratio < IMBALANCE:
        return 1.0
    return float(np.clip(np.sqrt(ratio), 0.1, 10))
