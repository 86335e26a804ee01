"""The lasso under Aβ ≤ b: an augmented Lagrangian, then an exact solve on the pattern it finds."""

from typing import TYPE_CHECKING, Any

import numpy as np
from scipy import linalg, sparse
from scipy.optimize import linprog

from ..arrays import Array
from ..parts.functions import Squares
from ..parts.operators import Operator, Stacked, to_dense
from ..result import Optimum
from .atoms import Coordinates
from .budget import ROUNDING, Budget
from .newton import Newton, relative

if TYPE_CHECKING:
    from ..models.lasso import ConstrainedLasso

MOST_ROUNDS = 80
DOUBTFUL_ROUND = 6
"""A problem that is not solved by this round is tested for infeasibility."""


class Augmented:
    """½Σ stiffness·(z − target)², where entries from `first` on count only above the target."""

    def __init__(self, target: Array, stiffness: Array, first: int) -> None:
        self.target, self.stiffness = target, stiffness
        self.two_sided = np.arange(len(target)) < first

    def curvature(self, x: Array) -> Array:
        return self.stiffness * (self.two_sided | (x > self.target))

    def gradient(self, x: Array) -> Array:
        return self.curvature(x) * (x - self.target)

    def value(self, x: Array) -> Array:
        return 0.5 * np.vecdot(self.gradient(x), x - self.target)


def _entries(A: Operator) -> Any:
    return A.columns(np.arange(A.shape[1]))


def _positive(values: Array) -> Array:
    """Scales to divide by: a zero becomes the largest of them."""
    return np.where(values > 0, values, values.max(initial=0) or 1.0)


def under_inequalities(problem: "ConstrainedLasso", budget: Budget, start: Optimum) -> Optimum:
    """The multiplier is returned with ADMM's sign: it is not positive."""
    X, y, b, n = problem.X, problem.y, problem.b, len(problem.y)
    A, scales = _entries(problem.A), _positive(X.column_norms)
    rho, missed = 10 / _positive((A * A) @ scales**-2.0), np.inf
    known = start.multiplier is not None and start.multiplier.shape == b.shape
    mu = np.maximum(-np.asarray(start.multiplier), 0) if known else np.zeros(len(b))
    atoms = Coordinates(Stacked(X, problem.A), problem.lam)
    newton = Newton(Squares(y), atoms, start.solution, False)
    best, pattern = Optimum(start.solution, np.inf), None
    for count in range(MOST_ROUNDS):
        newton.loss = Augmented(np.append(y, b - mu / rho), np.append(np.ones(n), rho), n)
        beta = newton.run(budget, max(1e-3 * budget.tol, 100.0 ** -(count + 2))).solution
        change = np.maximum(rho * (A @ beta - b), -mu)
        mu, miss = mu + change, float(np.linalg.norm(change / rho))
        # A larger penalty converges faster, but rounds the multiplier more coarsely.
        rounding = 1e-13 * np.linalg.norm(abs(A) @ np.abs(beta))
        rho, missed = rho * (10 if miss > max(missed / 30, rounding) else 1), miss
        candidates, before, pattern = [(beta, mu)], pattern, np.sign(np.append(beta, mu))
        if before is not None and np.count_nonzero(pattern != before) <= 2:
            candidates.append(_polish(problem, beta, mu, scales))
        for point, multiplier in candidates:
            optimality = _optimality(problem, abs(A), point, multiplier)
            best = (
                Optimum(point, optimality, -multiplier) if optimality <= best.optimality else best
            )
        if best.optimality <= budget.tol or not budget.spend():
            break
        if count == DOUBTFUL_ROUND and (proof := problem.infeasibility()) is not None:
            return Optimum(beta, np.nan, proof, infeasible=True)
    return best


def _polish(
    problem: "ConstrainedLasso", beta: Array, mu: Array, scales: Array
) -> tuple[Array, Array]:
    """The smallest change that meets the optimality equations of this support and these bounds."""
    support, tight = np.flatnonzero(beta), np.flatnonzero(mu)
    if not len(support):
        return beta, mu
    X, A = problem.X.columns(support), to_dense(problem.A.columns(support)[tight])
    system = np.block([[to_dense(X.T @ X), A.T], [A, np.zeros((len(tight), len(tight)))]])
    scale = np.append(scales[support], _positive(np.linalg.norm(A / scales[support], axis=1)))
    point, signs = np.append(beta[support], mu[tight]), np.sign(beta[support])
    right = np.append(problem.y @ X - problem.lam * signs, problem.b[tight])
    scaled = system / scale / scale[:, None]
    point += (
        linalg.lstsq(scaled, (right - system @ point) / scale, lapack_driver="gelsy")[0] / scale
    )
    beta, mu = np.zeros_like(beta), np.zeros_like(mu)
    beta[support], mu[tight] = point[: len(support)], np.maximum(point[len(support) :], 0)
    return beta, mu


def _optimality(problem: "ConstrainedLasso", magnitudes: Any, beta: Array, mu: Array) -> float:
    """The larger of the relative duality gap and the worst relative violation."""
    X, y, b, size = problem.X, problem.y, problem.b, np.abs(beta)
    residual, slack, terms = X(beta) - y, b - problem.A(beta), magnitudes @ size + np.abs(b)
    gradient, extent = X.adjoint(residual) + problem.A.adjoint(mu), X.column_norms @ size
    noise = ROUNDING * (X.column_norms * (extent + np.linalg.norm(y)) + mu @ magnitudes)
    s = Coordinates(X, problem.lam).price(gradient, noise, 1)[1]
    gap = (
        problem.lam * size.sum() + s * (gradient @ beta) + (1 - s) ** 2 * (residual @ residual) / 2
    )
    gap += s * mu @ np.abs(slack) - noise @ size - ROUNDING * mu @ terms
    typical = max(size.max(), np.linalg.norm(y) / _positive(X.column_norms).max())
    beyond = -slack - ROUNDING * typical * magnitudes.sum(axis=1)
    violation = np.max(beyond / np.maximum(terms, 1e-300), initial=0)
    return max(relative(gap, problem.objective(beta), y @ y / 2), float(violation))


def farkas(operator: Operator, b: Array) -> Array | None:
    """A v ≥ 0 with Aᵀv = 0 and bᵀv < 0, if HiGHS finds one that holds up when it is checked."""
    if b.min() >= 0:
        return None
    A = sparse.csr_array(_entries(operator))
    scaled = A / _positive(operator.column_norms)
    rows = _positive(np.sqrt((scaled * scaled).sum(axis=1)))
    cost = b / rows
    found = linprog(
        cost / -cost.min(), A_eq=(scaled / rows[:, None]).T, b_eq=np.zeros(A.shape[1]),
        bounds=(0, 1), options={f"{s}_feasibility_tolerance": 1e-10 for s in ("primal", "dual")},
    )  # fmt: skip
    if found.x is None:
        return None
    v = np.maximum(found.x, 0) / rows
    balanced = (np.abs(v @ A) <= 1e-11 * operator.column_norms * (rows @ v)).all()
    return v / v.sum() if balanced and b @ v < -1e-10 * (np.abs(b) @ v) else None
