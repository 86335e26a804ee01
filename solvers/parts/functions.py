"""The convex parts that problems are assembled from. Each acts on the rows of a batch."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from ..arrays import Array, Scalars, as_floats, as_vector, dots
from .operators import Operator, as_operator


class Function:
    """A convex function with a proximal map, a Lipschitz gradient, or both.

    `value` leaves out indicator functions: constraints are measured by `violation`.
    """

    proximal = False
    smooth = False
    convexity = 0.0
    """The modulus of strong convexity."""

    def value(self, x: Array) -> Array:
        return np.zeros(len(x))

    def prox(self, v: Array, step: Scalars) -> Array:
        """argmin f(x) + ‖x − v‖²/(2·step)."""
        raise NotImplementedError

    def gradient(self, x: Array) -> Array:
        raise NotImplementedError

    @property
    def lipschitz(self) -> float:
        raise NotImplementedError


def shrink(v: Array, threshold: Scalars) -> Array:
    """Soft thresholding."""
    return v - np.minimum(np.maximum(v, -threshold), threshold)


class Zero(Function):
    """The zero function."""

    proximal = smooth = True

    def prox(self, v: Array, step: Scalars) -> Array:
        return v

    def gradient(self, x: Array) -> Array:
        return np.zeros_like(x)

    @property
    def lipschitz(self) -> float:
        return 0.0


class L1(Function):
    """Σ weightⱼ|xⱼ|, with one weight or one for each entry."""

    proximal = True

    def __init__(self, weight: Scalars = 1.0) -> None:
        self.weight = weight

    def value(self, x: Array) -> Array:
        return (self.weight * np.abs(x)).sum(axis=1)

    def prox(self, v: Array, step: Scalars) -> Array:
        return shrink(v, self.weight * step)


class Box(Function):
    """The indicator of lower ≤ x ≤ upper."""

    proximal = True

    def __init__(self, lower: Scalars = -np.inf, upper: Scalars = np.inf) -> None:
        self.lower, self.upper = lower, upper

    def prox(self, v: Array, step: Scalars) -> Array:
        return np.minimum(np.maximum(v, self.lower), self.upper)


class Squares(Function):
    """½‖x − target‖²."""

    proximal = smooth = True
    convexity = 1.0

    def __init__(self, target: Scalars = 0.0) -> None:
        self.target = as_floats("target", target)

    def value(self, x: Array) -> Array:
        return 0.5 * dots(x - self.target, x - self.target)

    def prox(self, v: Array, step: Scalars) -> Array:
        return (v + step * self.target) / (1 + step)

    def gradient(self, x: Array) -> Array:
        return x - self.target

    def curvature(self, x: Array) -> Array:
        return np.ones_like(x)

    @property
    def lipschitz(self) -> float:
        return 1.0


class Composed(Function):
    """outer(Xx) for a smooth `outer`."""

    smooth = True

    def __init__(self, outer: Function, X: Any) -> None:
        self.outer, self.X = outer, as_operator("X", X)

    def value(self, x: Array) -> Array:
        return self.outer.value(self.X(x))

    def gradient(self, x: Array) -> Array:
        return self.X.adjoint(self.outer.gradient(self.X(x)))

    @property
    def lipschitz(self) -> float:
        return self.outer.lipschitz * self.X.gram_norm


class LeastSquares(Composed):
    """½‖Xx − y‖²."""

    proximal = True

    def __init__(self, X: Any, y: Any) -> None:
        operator: Operator = as_operator("X", X)
        self.y = as_vector("y", y, operator.shape[0], "rows of X")
        super().__init__(Squares(self.y), operator)
        self.correlation = self.X.adjoint(self.y)

    def prox(self, v: Array, step: Scalars) -> Array:
        return self.X.solve_shifted(v + step * self.correlation, step, 1.0)


class Separable(Function):
    """A sum of proximal parts, each on the next so many entries."""

    proximal = True

    def __init__(self, parts: Sequence[Function], sizes: Sequence[int]) -> None:
        ends = np.cumsum(sizes)
        self.pieces = [(f, slice(end - size, end)) for f, size, end in zip(parts, sizes, ends)]

    def value(self, x: Array) -> Array:
        return np.sum([f.value(x[:, place]) for f, place in self.pieces], axis=0)

    def prox(self, v: Array, step: Scalars) -> Array:
        return np.hstack([f.prox(v[:, place], step) for f, place in self.pieces])
