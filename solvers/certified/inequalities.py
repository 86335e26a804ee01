"""The lasso under Aβ ≤ b: an augmented Lagrangian, then an exact solve on the pattern it finds."""

from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np
from scipy import linalg, sparse

from ..arrays import Array
from ..parts.functions import Squares
from ..parts.operators import Operator, Stacked, to_dense
from ..result import Optimum
from .atoms import Coordinates
from .budget import ROUNDING, Budget
from .newton import Newton, relative_gap

MAX_ROUNDS = 80
INFEASIBILITY_TEST_ROUND = 6
"""A problem that is not solved by this round is tested for infeasibility."""


class LassoData(NamedTuple):
    """The terms of min ½‖Xβ − y‖² + lam·‖β‖₁ subject to Aβ ≤ b."""

    X: Operator
    y: Array
    lam: float
    A: Operator
    b: Array


class AugmentedLoss:
    """½Σ weights·(z − target)², where one-sided entries count only above the target."""

    def __init__(self, target: Array, weights: Array, first_one_sided: int) -> None:
        self.target, self.weights = target, weights
        self.two_sided = np.arange(len(target)) < first_one_sided

    def curvature(self, x: Array) -> Array:
        active = self.two_sided | (x > self.target)
        return self.weights * active

    def gradient(self, x: Array) -> Array:
        return self.curvature(x) * (x - self.target)

    def value(self, x: Array) -> Array:
        return 0.5 * np.vecdot(self.gradient(x), x - self.target)


def _entries(A: Operator) -> Any:
    return A.columns(np.arange(A.shape[1]))


def _positive(values: Array) -> Array:
    """Scales to divide by: a zero becomes the largest of them."""
    return np.where(values > 0, values, values.max(initial=0) or 1.0)


def solve_under_inequalities(
    data: LassoData,
    budget: Budget,
    start: Optimum,
    objective: Callable[[Array], float],
    prove_infeasible: Callable[[], Array | None],
) -> Optimum:
    """Minimise the lasso's objective subject to Aβ ≤ b.

    Args:
        data: the operators, vectors and penalty.
        budget: the tolerance and the limits.
        start: the first coefficients and, if it has one of the right shape, the first multiplier.
        objective: the objective at β, to which the duality gap is made relative.
        prove_infeasible: `farkas` on these constraints, which the caller may have cached.

    Returns:
        The best point found, or a proof of infeasibility. The multiplier has ADMM's sign: it is
        not positive.
    """
    X, y, b = data.X, data.y, data.b
    n = len(y)
    A = _entries(data.A)
    scales = _positive(X.column_norms)
    rho = 10 / _positive((A * A) @ scales**-2.0)
    if start.multiplier is not None and start.multiplier.shape == b.shape:
        mu = np.maximum(-np.asarray(start.multiplier), 0)
    else:
        mu = np.zeros(len(b))
    atoms = Coordinates(Stacked(X, data.A), data.lam)
    newton = Newton(Squares(y), atoms, start.solution, has_intercept=False)
    best = Optimum(start.solution, np.inf)
    last_residual = np.inf
    last_signs = None
    for count in range(MAX_ROUNDS):
        newton.loss = AugmentedLoss(
            target=np.append(y, b - mu / rho), weights=np.append(np.ones(n), rho), first_one_sided=n
        )
        beta = newton.run(budget, max(1e-3 * budget.tol, 100.0 ** -(count + 2))).solution
        change = np.maximum(rho * (A @ beta - b), -mu)
        mu = mu + change

        # A larger penalty converges faster, but rounds the multiplier more coarsely.
        residual = float(np.linalg.norm(change / rho))
        rounding = 1e-13 * np.linalg.norm(abs(A) @ np.abs(beta))
        if residual > max(last_residual / 30, rounding):
            rho = rho * 10
        last_residual = residual

        candidates = [(beta, mu)]
        signs = np.sign(np.append(beta, mu))
        if last_signs is not None and np.count_nonzero(signs != last_signs) <= 2:
            candidates.append(_polish(data, beta, mu, scales))
        last_signs = signs
        for point, multiplier in candidates:
            optimality = _optimality(data, abs(A), point, multiplier, objective(point))
            if optimality <= best.optimality:
                best = Optimum(point, optimality, multiplier=-multiplier)

        if best.optimality <= budget.tol or not budget.next_iteration():
            break
        if count == INFEASIBILITY_TEST_ROUND:
            proof = prove_infeasible()
            if proof is not None:
                return Optimum(beta, np.nan, multiplier=proof, infeasible=True)
    return best


def _polish(data: LassoData, beta: Array, mu: Array, scales: Array) -> tuple[Array, Array]:
    """The smallest change that meets the optimality equations of this support and these bounds."""
    support, tight = np.flatnonzero(beta), np.flatnonzero(mu)
    if not len(support):
        return beta, mu
    X = data.X.columns(support)
    A = to_dense(data.A.columns(support)[tight])
    system = np.block([[to_dense(X.T @ X), A.T], [A, np.zeros((len(tight), len(tight)))]])
    right = np.append(data.y @ X - data.lam * np.sign(beta[support]), data.b[tight])
    scale = np.append(scales[support], _positive(np.linalg.norm(A / scales[support], axis=1)))
    point = np.append(beta[support], mu[tight])
    scaled = system / scale / scale[:, None]
    correction = linalg.lstsq(scaled, (right - system @ point) / scale, lapack_driver="gelsy")[0]
    point += correction / scale
    beta, mu = np.zeros_like(beta), np.zeros_like(mu)
    beta[support] = point[: len(support)]
    mu[tight] = np.maximum(point[len(support) :], 0)
    return beta, mu


def _optimality(data: LassoData, abs_A: Any, beta: Array, mu: Array, objective: float) -> float:
    """The larger of the relative duality gap and the worst relative violation."""
    X, y, lam, A, b = data.X, data.y, data.lam, data.A, data.b
    abs_beta = np.abs(beta)
    residual = X(beta) - y
    slack = b - A(beta)
    gradient = X.adjoint(residual) + A.adjoint(mu)

    # Rounding errors are in proportion to the total size of the terms that were summed.
    constraint_sizes = abs_A @ abs_beta + np.abs(b)
    fit_size = X.column_norms @ abs_beta
    rounding = ROUNDING * (X.column_norms * (fit_size + np.linalg.norm(y)) + mu @ abs_A)

    s = Coordinates(X, lam).most_violated(gradient, rounding, count=1).dual_scale
    gap = lam * abs_beta.sum() + s * (gradient @ beta) + (1 - s) ** 2 * (residual @ residual) / 2
    gap += s * mu @ np.abs(slack) - rounding @ abs_beta - ROUNDING * mu @ constraint_sizes

    typical_entry = max(abs_beta.max(), np.linalg.norm(y) / _positive(X.column_norms).max())
    excess = -slack - ROUNDING * typical_entry * abs_A.sum(axis=1)
    violation = np.max(excess / np.maximum(constraint_sizes, 1e-300), initial=0)
    return max(relative_gap(gap, objective, y @ y / 2), float(violation))


def farkas(operator: Operator, b: Array) -> Array | None:
    """A v ≥ 0 with Aᵀv = 0 and bᵀv < 0, if HiGHS finds one that holds up when it is checked."""
    if b.min() >= 0:
        return None
    A = sparse.csr_array(_entries(operator))
    scaled = A / _positive(operator.column_norms)
    rows = _positive(np.sqrt((scaled * scaled).sum(axis=1)))
    cost = b / rows
    from scipy.optimize import linprog  # for start-up time

    found = linprog(
        cost / -cost.min(),
        A_eq=(scaled / rows[:, None]).T,
        b_eq=np.zeros(A.shape[1]),
        bounds=(0, 1),
        options={"primal_feasibility_tolerance": 1e-10, "dual_feasibility_tolerance": 1e-10},
    )
    if found.x is None:
        return None
    v = np.maximum(found.x, 0) / rows
    in_null_space = (np.abs(v @ A) <= 1e-11 * operator.column_norms * (rows @ v)).all()
    if in_null_space and b @ v < -1e-10 * (np.abs(b) @ v):
        return v / v.sum()
    return None
