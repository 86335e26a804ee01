"""The group lasso, by Newton's method on the groups' sizes.

Since λ‖β_g‖ = min (‖β_g‖²/η_g + λ²η_g)/2 over η_g ≥ 0, the optimum is the least value of a ridge
regression's, which is a smooth convex function φ of η. With g = Xᵀ(y − Xβ) at that regression's β,

    ∂φ/∂η_g = (λ² − ‖g_g‖²)/2.

Each round minimises φ's quadratic model over η ≥ 0 on a working set of groups.
"""

from typing import NamedTuple

import numpy as np
from scipy import linalg

from ..arrays import Array
from ..parts.functions import LeastSquares
from ..parts.operators import to_dense
from ..parts.penalties import GroupL2
from ..result import Optimum
from .atoms import largest
from .budget import ROUNDING, Budget
from .newton import MAX_STALLED_ROUNDS, relative_gap

MOST_NEWTON_STEPS = 60


class _Ridge(NamedTuple):
    """The ridge regression at one η."""

    beta: Array
    correlation: Array
    value: float
    factor: Array
    roots: Array


class _WorkingSet:
    """The problem on some groups, through their Gram matrix."""

    def __init__(self, loss: LeastSquares, penalty: GroupL2, chosen: Array) -> None:
        self.features = np.flatnonzero(np.isin(penalty.groups, chosen))
        self.columns = loss.X.columns(self.features)
        self.gram = to_dense(self.columns.T @ self.columns)
        self.y, self.target = loss.y, loss.correlation[self.features]
        self.penalty = GroupL2(np.searchsorted(chosen, penalty.groups[self.features]), 1.0)
        self.lam = penalty.weight

    def ridge(self, eta: Array) -> _Ridge:
        roots = np.sqrt(eta)[self.penalty.groups]
        system = self.gram * np.outer(roots, roots)
        system[np.diag_indices(len(roots))] += 1 + ROUNDING * system.diagonal()
        factor = linalg.cholesky(system, lower=True, check_finite=False)
        scaled = np.zeros(len(roots))
        correlation = self.target
        for _ in range(2):  # the second pass removes the error of the Gram matrix
            scaled += linalg.cho_solve((factor, True), roots * correlation - scaled)
            residual = self.y - self.columns @ (roots * scaled)
            correlation = residual @ self.columns
        value = (residual @ residual + scaled @ scaled + self.lam**2 * eta.sum()) / 2
        return _Ridge(roots * scaled, correlation, value, factor, roots)

    def newton_point(self, eta: Array, at: _Ridge) -> Array:
        from scipy.optimize import nnls

        lengths = self.penalty.lengths(at.correlation)
        slope = (self.lam**2 - lengths**2) / 2
        spread = self.penalty.members.data.multiply(at.correlation).tocsr()
        images = (spread @ self.gram).T
        explained = linalg.solve_triangular(at.factor, at.roots[:, None] * images, lower=True)
        hessian = spread @ images - explained.T @ explained
        scales = np.sqrt(np.maximum(hessian.diagonal(), 1e-300))
        values, vectors = linalg.eigh(hessian / np.outer(scales, scales))
        roots = np.sqrt(np.maximum(values, 1e-12 * max(values[-1], 1)))
        root = roots[:, None] * vectors.T
        right = root @ (scales * eta) - (slope / scales) @ vectors / roots
        return nnls(root, right, maxiter=30 * len(eta) + 100)[0] / scales

    def minimise(self, eta: Array, tol: float) -> Array:
        """β, once the groups' optimality conditions hold to a relative `tol`."""
        at = self.ridge(eta)
        for _ in range(MOST_NEWTON_STEPS):
            excess = self.penalty.lengths(at.correlation) / self.lam - 1
            if np.where(eta > 0, np.abs(excess), excess).max() <= tol:
                break
            move = self.newton_point(eta, at) - eta
            for share in 0.5 ** np.arange(30):
                trial = self.ridge(eta + share * move)
                if trial.value <= at.value * (1 + ROUNDING):
                    break
            else:
                break
            eta, at = eta + share * move, trial
        return at.beta


def _check(loss: LeastSquares, penalty: GroupL2, beta: Array) -> tuple[Array, float]:
    """How far each group's gradient lies outside the dual ball, and the relative gap."""
    scores = loss.X(beta)
    residual = scores - loss.y
    gradient = loss.X.adjoint(residual)
    error = ROUNDING * (loss.X.column_norms @ np.abs(beta) + np.linalg.norm(loss.y))
    rounding = error * loss.X.column_norms
    excess = penalty.lengths(gradient) - penalty.lengths(rounding) - penalty.weight
    scale = penalty.weight / (penalty.weight + excess.max()) if excess.max() > 0 else 1.0
    size, squares = float(penalty.value(beta[None])[0]), residual @ residual / 2
    gap = max(size + scale * (gradient @ beta) - rounding @ np.abs(beta), 0)
    gap += (1 - scale) ** 2 * squares
    return excess, relative_gap(gap, squares + size, loss.y @ loss.y / 2)


def solve_groups(loss: LeastSquares, penalty: GroupL2, start: Array, budget: Budget) -> Optimum:
    """The minimiser of loss + penalty, whose weight must be positive."""
    beta, least, stalled_rounds = start, np.inf, 0
    while True:
        excess, optimality = _check(loss, penalty, beta)
        sizes = penalty.lengths(beta)
        used = np.flatnonzero(sizes)
        new = largest(np.where(sizes > 0, 0.0, excess), max(len(used), 10))
        stalled_rounds = 0 if optimality < 0.9 * least else stalled_rounds + (not len(new))
        least = min(least, optimality)
        is_over = optimality <= budget.tol or stalled_rounds >= MAX_STALLED_ROUNDS
        if is_over or not budget.next_iteration():
            return Optimum(beta, optimality)
        chosen = np.union1d(used, new)
        working = _WorkingSet(loss, penalty, chosen)
        tol = max(budget.tol / 10, 1e-3 * optimality if len(new) else 0.0)
        beta = np.zeros_like(beta)
        beta[working.features] = working.minimise(sizes[chosen] / penalty.weight, tol)
