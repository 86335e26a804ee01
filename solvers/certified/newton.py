"""min loss(Xβ + intercept) + penalty(β), by proximal Newton steps on a working set of atoms.

Every round starts with the full gradient. That prices the atoms and gives a duality gap: with
u = ∇loss and s ≤ 1 such that s·Xᵀu is dual feasible, the objective exceeds its minimum by at most

    penalty(β) + s·βᵀXᵀu + (1 − s)²·Σ uᵢ²/curvatureᵢ.

The last term bounds the Fenchel-Young gap of squares and of the logistic loss alike.
"""

from typing import Any, Protocol

import numpy as np
from scipy import sparse
from scipy.optimize import brentq

from ..arrays import Array, Scalars
from ..parts.operators import to_dense
from ..result import Optimum
from .atoms import Coordinates
from .budget import ROUNDING, Budget

MOST_IDLE_ROUNDS = 6
MOST_DAMPED_STEPS = 30


class Loss(Protocol):
    """A sum over samples, never negative."""

    def value(self, x: Array) -> Array: ...
    def gradient(self, x: Array) -> Array: ...
    def curvature(self, x: Array) -> Array: ...


def relative(gap: float, objective: float, at_zero: float) -> float:
    """An objective below a 10⁻¹² share of its value at zero counts as that share."""
    return max(min(gap, objective), 0.0) / (max(objective, 1e-12 * at_zero) or 1.0)


def intercept_gap(u: Array, error: float, intercept: float) -> float:
    """What a free intercept adds to a gap: its gradient Σu, beyond the rounding error of u."""
    return max(abs(u.sum()) - error * np.sqrt(len(u)), 0) * (1 + abs(intercept))


class Newton:
    """Holds the iterate, so that a changed loss or penalty continues from it."""

    def __init__(self, loss: Loss, atoms: Coordinates, start: Array, has_intercept: bool) -> None:
        self.loss, self.atoms, self.free = loss, atoms, int(has_intercept)
        self.keys, amounts = atoms.decompose(start[: atoms.size])
        self.amounts = np.append(amounts, start[atoms.size :])
        self._gather()

    def _gather(self) -> None:
        """The intercept is one more column, of weight zero."""
        self.columns = self.atoms.columns(self.keys)
        if self.free:
            stack: Any = sparse.hstack if sparse.issparse(self.columns) else np.hstack
            self.columns = stack([self.columns, np.ones((self.columns.shape[0], 1))])

    @property
    def solution(self) -> Array:
        used = np.flatnonzero(self.amounts[: len(self.keys)])
        beta = self.atoms.combine(self.keys[used], self.amounts[used])
        return np.append(beta, self.amounts[-1]) if self.free else beta

    def value(self, z: Array) -> float:
        return float(self.loss.value(z[None])[0])

    def noise(self, z: Array) -> float:
        """The norm of the rounding error in the loss's gradient."""
        terms = self.loss.curvature(z) * (abs(self.columns) @ np.abs(self.amounts))
        return ROUNDING * float(np.linalg.norm(terms + np.abs(self.loss.gradient(z))))

    def run(self, budget: Budget, tol: float) -> Optimum:
        atoms, idle, last = self.atoms, 0, (np.inf, np.inf)
        at_zero = self.value(np.zeros(atoms.X.shape[0]))
        while True:
            z, solution = self.columns @ self.amounts, self.solution
            objective = self.value(z) + atoms.penalty(solution[: atoms.size])
            flat = objective > last[0] * (1 - 1e-10)
            # Column norms cost a pass over the data, so rounding is ignored while it cannot matter.
            new, gap = self._examine(z, solution, self.noise(z) if flat or not atoms.lam else 0.0)
            optimality = relative(gap, objective, at_zero)
            idle = idle + 1 if flat and optimality > last[1] / 2 else 0
            if optimality <= tol or idle >= MOST_IDLE_ROUNDS or not budget.spend():
                return Optimum(solution, optimality)
            last = (objective, optimality)
            self._widen(new)
            for _ in range(MOST_DAMPED_STEPS):
                if self._step() == 1:
                    break

    def _examine(self, z: Array, solution: Array, error: float) -> tuple[Array, float]:
        """The atoms worth adding, and the duality gap."""
        atoms, beta = self.atoms, solution[: self.atoms.size]
        u, curvature = self.loss.gradient(z), self.loss.curvature(z)
        gradient = atoms.X.adjoint(u)
        noise: Scalars = error * atoms.X.column_norms if error else 0.0
        count = max(int(np.count_nonzero(self.amounts)), int(2 * np.sqrt(atoms.size)) + 8)
        new, s = atoms.price(gradient, noise, count)
        gap = atoms.penalty(beta) + s * (gradient @ beta) - np.sum(noise * np.abs(beta))
        gap = max(gap, 0) + (1 - s) ** 2 * np.sum(u**2 / np.maximum(curvature, 1e-200))
        if self.free:
            gap += intercept_gap(u, error, solution[-1])
        return new, float(gap)

    def _widen(self, new: Array) -> None:
        """Keep the atoms in use, and add the new ones."""
        used = np.flatnonzero(self.amounts[: len(self.keys)])
        keys = np.union1d(self.keys[used], new)
        amounts = np.append(np.zeros(len(keys)), self.amounts[len(self.keys) :])
        amounts[np.searchsorted(keys, self.keys[used])] = self.amounts[used]
        self.keys, self.amounts = keys, amounts
        self._gather()

    def _step(self) -> float:
        """Move toward the minimiser of the loss's quadratic model; returns the share of the way."""
        from .active_set import minimise_quadratic  # numba loads only when it is needed

        columns, loss = self.columns, self.loss
        z, weights = (
            columns @ self.amounts,
            np.append(self.atoms.weights(self.keys), [0.0] * self.free),
        )
        u, root = loss.gradient(z), np.sqrt(loss.curvature(z))
        scaled = columns if (root == 1).all() else columns * root[:, None]
        target = minimise_quadratic(to_dense(scaled.T @ scaled), u @ columns, weights, self.amounts)
        move, added = columns @ (target - self.amounts), weights @ (abs(target) - abs(self.amounts))

        def slope(t: float) -> float:
            return float(loss.gradient(z + t * move) @ move + added)

        promised, before = u @ move + added, self.value(z)
        enough = self.value(z + move) + added <= before + 1e-4 * promised + 1e-13 * before
        if not np.isfinite(promised + slope(1)):
            return 1.0
        if enough or slope(0) >= 0 or slope(1) <= 0:
            self.amounts = target
            return 1.0
        share = brentq(slope, 0, 1, xtol=1e-300, rtol=1e-6, disp=False)
        self.amounts = self.amounts + share * (target - self.amounts)
        return share
