"""Further convex parts: structured penalties, the logistic loss, and wrappers for a user's own."""

from collections.abc import Callable

import numpy as np
from scipy.special import expit

from ..arrays import Array, Scalars
from .functions import Function, shrink


def _each(step: Scalars, rows: Array) -> Array:
    return np.broadcast_to(step, (len(rows), 1))[:, 0]


class FusedL1(Function):
    """weight·‖x‖₁ + fusion·Σ|xⱼ − xⱼ₋₁|. Its proximal map shrinks the total-variation one."""

    proximal = True

    def __init__(self, weight: float, fusion: float) -> None:
        self.weight, self.fusion = weight, fusion

    def value(self, x: Array) -> Array:
        return self.weight * np.abs(x).sum(axis=1) + self.fusion * np.abs(np.diff(x)).sum(axis=1)

    def prox(self, v: Array, step: Scalars) -> Array:
        from .taut_string import denoise

        pairs = zip(np.ascontiguousarray(v), self.fusion * _each(step, v))
        return shrink(np.array([denoise(row, width) for row, width in pairs]), self.weight * step)


class L1Ball(Function):
    """The indicator of ‖x‖₁ ≤ radius."""

    proximal = True

    def __init__(self, radius: float) -> None:
        self.radius = radius

    def prox(self, v: Array, step: Scalars) -> Array:
        sums = np.cumsum(-np.sort(-np.abs(v)), axis=1)
        levels = (sums - self.radius) / np.arange(1, v.shape[1] + 1)
        return shrink(v, levels.max(axis=1, keepdims=True, initial=0.0))


class Nuclear(Function):
    """weight times the sum of the singular values of x, read as a matrix of the given shape."""

    proximal = True

    def __init__(self, shape: tuple[int, int], weight: float = 1.0) -> None:
        self.shape, self.weight = shape, weight

    def value(self, x: Array) -> Array:
        return self.weight * np.linalg.svdvals(x.reshape(-1, *self.shape)).sum(axis=1)

    def prox(self, v: Array, step: Scalars) -> Array:
        U, singular, Vt = np.linalg.svd(v.reshape(-1, *self.shape), full_matrices=False)
        return (U * shrink(singular, self.weight * step)[:, None] @ Vt).reshape(v.shape)


class Logistic(Function):
    """The mean of log(1 + exp(−sᵢxᵢ)) over signs s. Finite for every finite x."""

    proximal = smooth = True

    def __init__(self, signs: Array) -> None:
        self.signs = np.asarray(signs, dtype=float)

    def value(self, x: Array) -> Array:
        return np.logaddexp(0, -self.signs * x).sum(axis=1) / len(self.signs)

    def gradient(self, x: Array) -> Array:
        return expit(-self.signs * x) * (self.signs / -len(self.signs))

    def curvature(self, x: Array) -> Array:
        return expit(x) * expit(-x) / len(self.signs)

    @property
    def lipschitz(self) -> float:
        return 0.25 / len(self.signs)

    def prox(self, v: Array, step: Scalars) -> Array:
        """Newton's method, started between the root and the inflection, where it is monotone."""
        start, pull = self.signs * v, step / len(self.signs)
        margin = np.minimum(np.maximum(start, 0), start + pull)
        for _ in range(200):
            miss = expit(-margin)
            move = (margin - start - pull * miss) / (1 + pull * miss * (1 - miss))
            margin = margin - move
            if not np.abs(move).max() > 1e-8:  # what remains is of the order of its square
                break
        return self.signs * margin


class Proximal(Function):
    """A user's function of one vector, from `value(x)` and `prox(v, step)`."""

    proximal = True

    def __init__(
        self, value: Callable[[Array], float], prox: Callable[[Array, float], Array]
    ) -> None:
        self._value, self._prox = value, prox

    def value(self, x: Array) -> Array:
        return np.array([self._value(row) for row in x], dtype=float)

    def prox(self, v: Array, step: Scalars) -> Array:
        return np.array([self._prox(row, size) for row, size in zip(v, _each(step, v))])


class Smooth(Function):
    """A user's function of one vector, from `value(x)`, `gradient(x)` and a Lipschitz constant."""

    smooth = True

    def __init__(
        self, value: Callable[[Array], float], gradient: Callable[[Array], Array], lipschitz: float
    ) -> None:
        self._value, self._gradient, self._lipschitz = value, gradient, lipschitz

    def value(self, x: Array) -> Array:
        return np.array([self._value(row) for row in x], dtype=float)

    def gradient(self, x: Array) -> Array:
        return np.array([self._gradient(row) for row in x])

    @property
    def lipschitz(self) -> float:
        return self._lipschitz
