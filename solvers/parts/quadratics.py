"""Functions whose steps are linear systems: a convex quadratic, and an affine set."""

from typing import Any, NamedTuple

import numpy as np
from scipy import linalg

from ..arrays import Array, Scalars, dots
from .factorisations import factorisation
from .functions import Function, Zero, places
from .normal_equations import normal_equations
from .operators import Identity, Matrix, Operator, Scaled, is_dense


class Quadratic(Function):
    """½xᵀPx + qᵀx + offset, for a symmetric positive semidefinite P."""

    proximal = smooth = True

    def __init__(self, P: Operator, q: Array, offset: float = 0.0) -> None:
        self.P, self.q, self.offset = P, q, offset
        self.identity = Identity(len(q))

    def value(self, x: Array) -> Array:
        return dots(x, 0.5 * self.P(x) + self.q) + self.offset

    def gradient(self, x: Array) -> Array:
        return self.P(x) + self.q

    def prox(self, v: Array, step: Scalars) -> Array:
        rho = np.ones((len(v), 1)) / step
        return normal_equations(self, self.identity).solve(rho * v - self.q, rho)

    @property
    def lipschitz(self) -> float:
        return float(np.sqrt(self.P.gram_norm)) if self.P.column_norms.any() else 0.0


class Equations(NamedTuple):
    """Wx = target. `combine` turns multipliers of these rows into those of the original ones."""

    W: Operator
    target: Array
    combine: Operator


class AffineSet(Function):
    """The indicator of Xx = y. If that has no solution, of the least-squares solutions."""

    proximal = True

    def __init__(self, X: Operator, y: Array) -> None:
        self.X, self.y = X, y
        self.transposed = X.H
        self.zero = Zero()

    @factorisation
    def equations(self) -> Equations:
        """The same set. For a dense X the rows of W are orthonormal."""
        if not is_dense(self.X):
            return Equations(self.X, self.y, Identity(len(self.y)))
        X: Any = np.asarray(self.X)
        lengths = np.linalg.norm(X, axis=1)
        lengths[lengths == 0] = 1.0
        U, singular, Vt = linalg.svd(X / lengths[:, None], full_matrices=False)
        if not singular[0]:
            return Equations(self.X, np.zeros_like(self.y), Scaled(Identity(len(self.y)), 0.0))
        kept = singular > 1e-15 * max(X.shape) * singular[0]
        combine = U[:, kept] / singular[kept] / lengths[:, None]
        return Equations(Matrix(Vt[kept]), self.y @ combine, Matrix(combine, counted=False))

    def prox(self, v: Array, step: Scalars) -> Array:
        W, target, _ = self.equations
        misfit = W(v) - target
        if not is_dense(W):
            system = normal_equations(self.zero, self.transposed)
            misfit = system.solve(misfit, np.ones((len(v), 1)))
        return v - W.adjoint(misfit)


class SumsTo(Function):
    """The indicator of y₁ + … + y_N = b, for the yᵢ one after another."""

    proximal = True

    def __init__(self, b: Array, count: int) -> None:
        self.b, self.places = b, places([len(b)] * count)

    def prox(self, v: Array, step: Scalars) -> Array:
        parts = [v[:, place] for place in self.places]
        excess = (sum(parts[1:], parts[0]) - self.b) / len(parts)
        return np.hstack([part - excess for part in parts])
