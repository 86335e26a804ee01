"""min loss(Xβ + intercept) + penalty(β), by proximal Newton steps on a working set of atoms.

Every round starts with the full gradient. That shows which atoms to add, and gives a duality gap:
with u = ∇loss and s ≤ 1 such that s·Xᵀu is dual feasible, the objective exceeds its minimum by at
most

    penalty(β) + s·βᵀXᵀu + (1 − s)²·Σ uᵢ²/curvatureᵢ.

The last term bounds the Fenchel-Young gap of squares and of the logistic loss alike.
"""

from typing import Any, Protocol

import numpy as np
from scipy import sparse

from ..arrays import Array, Scalars
from ..parts.operators import to_dense
from ..result import Optimum
from .atoms import Coordinates
from .budget import ROUNDING, Budget

MAX_STALLED_ROUNDS = 6
MAX_DAMPED_STEPS = 30


class Loss(Protocol):
    """A sum over samples, never negative."""

    def value(self, x: Array) -> Array: ...
    def gradient(self, x: Array) -> Array: ...
    def curvature(self, x: Array) -> Array: ...


def relative_gap(gap: float, objective: float, at_zero: float) -> float:
    """An objective below a 10⁻¹² share of its value at zero counts as that share."""
    return max(min(gap, objective), 0.0) / (max(objective, 1e-12 * at_zero) or 1.0)


def intercept_gap(u: Array, error: float, intercept: float) -> float:
    """What a free intercept adds to a gap: its gradient Σu, beyond the rounding error of u."""
    return max(abs(u.sum()) - error * np.sqrt(len(u)), 0) * (1 + abs(intercept))


class Newton:
    """Holds the iterate, so that a changed loss or penalty continues from it.

    Args:
        loss: a function of the scores Xβ + intercept.
        atoms: the penalty, with the design X.
        start: β, followed by the intercept if there is one.
        has_intercept: whether there is an unpenalised intercept.
    """

    def __init__(self, loss: Loss, atoms: Coordinates, start: Array, has_intercept: bool) -> None:
        self.loss, self.atoms, self.has_intercept = loss, atoms, has_intercept
        self.keys, coefficients = atoms.decompose(start[: atoms.size])
        self.coefficients = np.append(coefficients, start[atoms.size :])
        self._load_columns()

    def _load_columns(self) -> None:
        """The intercept is one more column, of weight zero."""
        self.columns = self.atoms.columns(self.keys)
        if self.has_intercept:
            stack: Any = sparse.hstack if sparse.issparse(self.columns) else np.hstack
            self.columns = stack([self.columns, np.ones((self.columns.shape[0], 1))])

    @property
    def solution(self) -> Array:
        """β, followed by any intercept."""
        used = np.flatnonzero(self.coefficients[: len(self.keys)])
        beta = self.atoms.combine(self.keys[used], self.coefficients[used])
        return np.append(beta, self.coefficients[-1]) if self.has_intercept else beta

    def value(self, z: Array) -> float:
        """The loss at one vector of scores."""
        return float(self.loss.value(z[None])[0])

    def gradient_error(self, z: Array) -> float:
        """The norm of the rounding error in the loss's gradient."""
        terms = self.loss.curvature(z) * (abs(self.columns) @ np.abs(self.coefficients))
        return ROUNDING * float(np.linalg.norm(terms + np.abs(self.loss.gradient(z))))

    def run(self, budget: Budget, tol: float) -> Optimum:
        """Iterate until the relative gap is within `tol`, progress stalls or the budget ends."""
        atoms = self.atoms
        at_zero = self.value(np.zeros(atoms.X.shape[0]))
        last_objective = last_optimality = np.inf
        stalled_rounds = 0
        while True:
            z = self.columns @ self.coefficients
            solution = self.solution
            objective = self.value(z) + atoms.penalty(solution[: atoms.size])
            no_decrease = objective > last_objective * (1 - 1e-10)
            # Column norms cost a pass over the data, so rounding is ignored while it cannot matter.
            error = self.gradient_error(z) if no_decrease or not atoms.lam else 0.0
            new, gap = self._check_optimality(z, solution, error)
            optimality = relative_gap(gap, objective, at_zero)
            if no_decrease and optimality > last_optimality / 2:
                stalled_rounds += 1
            else:
                stalled_rounds = 0
            stalled = stalled_rounds >= MAX_STALLED_ROUNDS
            if optimality <= tol or stalled or not budget.next_iteration():
                return Optimum(solution, optimality)
            last_objective, last_optimality = objective, optimality
            self._update_working_set(new)
            for _ in range(MAX_DAMPED_STEPS):
                if self._step() == 1:
                    break

    def _check_optimality(self, z: Array, solution: Array, error: float) -> tuple[Array, float]:
        """The atoms worth adding, and the duality gap."""
        atoms, beta = self.atoms, solution[: self.atoms.size]
        u, curvature = self.loss.gradient(z), self.loss.curvature(z)
        gradient = atoms.X.adjoint(u)
        rounding: Scalars = error * atoms.X.column_norms if error else 0.0
        count = max(int(np.count_nonzero(self.coefficients)), int(2 * np.sqrt(atoms.size)) + 8)
        new, s = atoms.most_violated(gradient, rounding, count)
        gap = atoms.penalty(beta) + s * (gradient @ beta) - np.sum(rounding * np.abs(beta))
        gap = max(gap, 0) + (1 - s) ** 2 * np.sum(u**2 / np.maximum(curvature, 1e-200))
        if self.has_intercept:
            gap += intercept_gap(u, error, solution[-1])
        return new, float(gap)

    def _update_working_set(self, new: Array) -> None:
        """Keep the atoms in use, and add the new ones."""
        used = np.flatnonzero(self.coefficients[: len(self.keys)])
        keys = np.union1d(self.keys[used], new)
        coefficients = np.append(np.zeros(len(keys)), self.coefficients[len(self.keys) :])
        coefficients[np.searchsorted(keys, self.keys[used])] = self.coefficients[used]
        self.keys, self.coefficients = keys, coefficients
        self._load_columns()

    def _step(self) -> float:
        """Move toward the minimiser of the loss's quadratic model; returns the share of the way."""
        from .active_set import minimise_quadratic  # for start-up time: this loads numba

        columns, loss = self.columns, self.loss
        z = columns @ self.coefficients
        weights = self.atoms.weights(self.keys)
        if self.has_intercept:
            weights = np.append(weights, 0.0)
        u, root = loss.gradient(z), np.sqrt(loss.curvature(z))
        scaled = columns if (root == 1).all() else columns * root[:, None]
        target = minimise_quadratic(
            to_dense(scaled.T @ scaled), u @ columns, weights, self.coefficients
        )
        move = columns @ (target - self.coefficients)
        penalty_change = weights @ (abs(target) - abs(self.coefficients))

        def slope(t: float) -> float:
            return float(loss.gradient(z + t * move) @ move + penalty_change)

        predicted = u @ move + penalty_change
        before = self.value(z)
        after = self.value(z + move) + penalty_change
        sufficient_decrease = after <= before + 1e-4 * predicted + 1e-13 * before
        if not np.isfinite(predicted + slope(1)):
            return 1.0
        if sufficient_decrease or slope(0) >= 0 or slope(1) <= 0:
            self.coefficients = target
            return 1.0
        from scipy.optimize import brentq  # for start-up time

        share = brentq(slope, 0, 1, xtol=1e-300, rtol=1e-6, disp=False)
        self.coefficients = self.coefficients + share * (target - self.coefficients)
        return share
