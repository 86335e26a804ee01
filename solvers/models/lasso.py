"""Least squares with an ℓ1 penalty, free or under linear inequalities."""

from typing import Any, Self

import numpy as np

from ..arrays import Array, InputError, as_vector, dots, is_same, norms
from ..certified.atoms import Coordinates
from ..certified.budget import Budget
from ..certified.gaps import (
    BOUND_FLOOR,
    VIOLATION_WEIGHT,
    dual_scales,
    relative,
    relative_duality_gaps,
    squares_dual,
)
from ..certified.inequalities import LassoData, farkas, solve_under_inequalities
from ..certified.newton import Newton
from ..certified.squares import SquaresRoute
from ..formulations.split import Form, Rule, Split
from ..parts.functions import (
    L1,
    Box,
    Function,
    LeastSquares,
    Separable,
    Squares,
    is_least_squares,
    outer_and_operator,
    shrink,
)
from ..parts.operators import Identity, Stacked, as_operator, mean_curvature, on_support
from ..problem import Problem, Weight, errors_against_optimum, example_data
from ..result import Optimum

WEAK_PENALTY = 1e-4
"""Below this share of the gradient at zero, a penalty's dual ball is too small to give a useful
bound from a run's own residual, and the certified optimum is used."""


def has_plain_parts(problem: Any) -> bool:
    """Whether its `loss` is still ½‖Xβ − y‖², for its own X and y, and λ is one number."""
    loss = problem.loss
    if np.ndim(problem.lam):
        return False
    return is_least_squares(loss) and loss.X is problem.X and is_same(loss.y, problem.y)


class PenalisedSquares(Problem):
    """½‖Xβ − y‖² plus a penalty that has a proximal map.

    The base of the least-squares models. A subclass with another penalty overrides
    `regulariser`, `penalty_max` and, for `auto`, `atoms` or `certify`.

    Args:
        X: the design, of shape (n, d): an array, a sparse matrix or a SciPy `LinearOperator`.
        y: the response, of shape (n,).
        lam: λ, at least 0. By default a tenth of `penalty_max`, the least that makes β zero.
    """

    penalty_name = "lam"
    lam: float
    _premises = has_plain_parts
    _reads_atoms = True

    def __init__(self, X: Any, y: Any, lam: Weight | None = None) -> None:
        self.loss = LeastSquares(X, y)
        self.X, self.y = self.loss.X, self.loss.y
        self.n_features = self.X.shape[1]
        self.set_penalty(lam)

    @classmethod
    def example(cls) -> Problem:
        return cls(*example_data())

    @property
    def regulariser(self) -> Function:
        """The penalty term as a `Function`, with its weights."""
        return L1(self.lam)

    @property
    def penalty_max(self) -> float:
        return float(np.abs(self.loss.correlation).max())

    def objectives(self, solutions: Array) -> Array:
        return self.loss.value(solutions) + self.regulariser.value(solutions)

    def atoms(self) -> Coordinates:
        """The penalty as a weighted ℓ1 norm over atoms, which the certified route works on."""
        return Coordinates(self.X, self.lam)

    def objective_scale(self) -> float:
        return float(self.y @ self.y / 2)

    @property
    def weakly_penalised(self) -> bool:
        """Whether λ is below `WEAK_PENALTY`."""
        return self.lam <= WEAK_PENALTY * np.abs(self.loss.correlation).max()

    def optimality_errors(self, solutions: Array, multipliers: Array) -> Array:
        if self.weakly_penalised:
            return errors_against_optimum(self, solutions)
        residuals = on_support(self.X, solutions) - self.y
        primal = dots(residuals, residuals) / 2 + self.regulariser.value(solutions)
        scales = dual_scales(self.atoms(), self.X.adjoint(residuals))
        dual = squares_dual(residuals, self.y, scales)
        return relative_duality_gaps(primal, dual, self.objective_floor())

    def certify(self, budget: Budget, start: Optimum) -> Optimum:
        newton = Newton(Squares(self.y), self.atoms(), start.solution, has_intercept=False)
        return newton.run(budget, budget.tol)

    def make_split(self, form: Form) -> Split | None:
        d, penalty = self.n_features, self.regulariser
        if form in ("linear", "stacked"):
            outer, X = outer_and_operator(self.loss, d)
            return Split(penalty, outer, X, Identity(X.shape[0], -1), np.zeros(X.shape[0]))
        A, B, b = Identity(d), Identity(d, -1), np.zeros(d)
        rho = mean_curvature(self.X)
        if form == "loss-first":
            return Split(self.loss, penalty, A, B, b, rho=rho, read=lambda x, y: y)
        return Split(penalty, self.loss, A, B, b, rho=rho)


class SeparableSquares(PenalisedSquares):
    """The lasso and the elastic net, whose penalties are sums over the coefficients."""

    _route: SquaresRoute | None = None
    _premises = has_plain_parts

    @property
    def _ridge(self) -> float:
        return 0.0

    def for_a_path(self) -> Self:
        other = self.with_penalty(self.lam)
        other._route = SquaresRoute(self.loss, self._ridge)
        return other

    def certify(self, budget: Budget, start: Optimum) -> Optimum:
        route = self._route or SquaresRoute(self.loss, self._ridge)
        found = route.solve(self.lam, start.solution, budget)
        return found._replace(solution=found.solution.copy())


class Lasso(SeparableSquares):
    """min ½‖Xβ − y‖² + λ‖β‖₁. Without `lam`, λ is a tenth of the value that makes β zero.

    There is no intercept, and the loss is not divided by the number of samples.

    Args:
        X: the design, of shape (n, d): an array, a sparse matrix or a SciPy `LinearOperator`.
        y: the response, of shape (n,).
        lam: λ, at least 0. By default a tenth of `penalty_max`, which is ‖Xᵀy‖∞.

    Example:
        >>> import numpy as np
        >>> from admmsweep.solvers import Lasso, solve
        >>> solve(Lasso(np.eye(3), [3.0, 0.5, -2.0], lam=1.0)).coef.round(6)
        array([ 2.,  0., -1.])
    """

    name = "lasso"
    default_stop = "subgradient"

    def _premises(self) -> bool:
        return self.loss.smooth

    def subgradient_distances(self, solutions: Array) -> Array:
        return l1_distances(self.loss.gradient(solutions), solutions, self.lam)


class ConstrainedLasso(PenalisedSquares):
    """min ½‖Xβ − y‖² + λ‖β‖₁ subject to Aβ ≤ b.

    If no β meets the constraints, `infeasibility` gives a v ≥ 0 with Aᵀv = 0 and bᵀv < 0.

    Args:
        X: the design, of shape (n, d): an array, a sparse matrix or a SciPy `LinearOperator`.
        y: the response, of shape (n,).
        A: the constraints' matrix, of shape (m, d), in any of the forms that X may take.
        b: their bounds, of shape (m,).
        lam: λ, at least 0. By default a tenth of `penalty_max`, which is ‖Xᵀy‖∞.

    Example:
        >>> import numpy as np
        >>> from admmsweep.solvers import ConstrainedLasso, solve
        >>> problem = ConstrainedLasso(np.eye(2), [3.0, 4.0], A=[[1.0, 0.0]], b=[1.0], lam=1.0)
        >>> solve(problem).coef.round(4)
        array([1., 3.])
    """

    name = "constrained-lasso"
    constrained = may_be_infeasible = True
    _premises = has_plain_parts

    def __init__(self, X: Any, y: Any, A: Any, b: Any, lam: Weight | None = None) -> None:
        super().__init__(X, y, lam)
        self.A = as_operator("A", A)
        if self.A.shape[1] != self.n_features:
            raise InputError(f"A has {self.A.shape[1]} columns, but X has {self.n_features}")
        self.b = as_vector("b", b, self.A.shape[0], "rows of A")

    @classmethod
    def example(cls) -> Problem:
        return cls(*example_data(), *example_data())

    def violations(self, solutions: Array) -> Array:
        return norms(np.maximum(self.A(solutions) - self.b, 0))

    def relative_violations(self, solutions: Array) -> Array:
        size = np.maximum(norms(self.A(solutions)), np.maximum(norms(self.b), self._bound_floor()))
        return relative(self.violations(solutions), size)

    def _bound_floor(self) -> float:
        def floor() -> float:
            coefficient = norms(self.y) / np.sqrt(mean_curvature(self.X))
            return float(BOUND_FLOOR * np.sqrt(mean_curvature(self.A)) * coefficient)

        return self.remember("bound floor", floor)

    def optimality_errors(self, solutions: Array, multipliers: Array) -> Array:
        if self.weakly_penalised:
            return errors_against_optimum(self, solutions)
        mu = np.maximum(-multipliers[:, -len(self.b) :], 0)  # the stacked split has them last
        residuals = on_support(self.X, solutions) - self.y
        primal = dots(residuals, residuals) / 2 + self.regulariser.value(solutions)
        scales = dual_scales(self.atoms(), self.X.adjoint(residuals) + self.A.adjoint(mu))
        dual = squares_dual(residuals, self.y, scales) - scales * (mu @ self.b)
        images = self.A(solutions)
        excess = np.maximum(images - self.b, 0)
        # A loose bound says nothing about the size of those that are broken.
        size = np.maximum(norms(images), norms(self.b * (excess > 0)))
        violation = relative(norms(excess), np.maximum(size, self._bound_floor()))
        floor = self.objective_floor()
        # To first order, an infeasible point lies this far below the optimum.
        shortfall = relative(dots(mu, excess), np.maximum(primal, floor))
        gap = relative_duality_gaps(primal, dual, floor)
        return np.maximum(np.maximum(gap, 2 * shortfall), VIOLATION_WEIGHT * violation)

    def certify(self, budget: Budget, start: Optimum) -> Optimum:
        data = LassoData(self.X, self.y, self.lam, self.A, self.b)
        return solve_under_inequalities(data, budget, start, self.objective, self.infeasibility)

    def infeasibility(self) -> Array | None:
        return self.remember("infeasibility", lambda: farkas(self.A, self.b))

    def make_split(self, form: Form) -> Split | None:
        m, d = self.A.shape
        bound = Box(upper=self.b)
        if form not in ("linear", "stacked"):
            return None
        if form == "stacked" or not is_least_squares(self.loss):
            outer, X = outer_and_operator(self.loss, d)
            n = X.shape[0]
            both, stack = Separable([outer, bound], [n, m]), Stacked(X, self.A)
            return Split(self.regulariser, both, stack, Identity(n + m, -1), np.zeros(n + m))
        rho = self.X.gram_norm / self.A.gram_norm
        split = Split(
            self.regulariser, bound, self.A, Identity(m, -1), np.zeros(m), loss=self.loss, rho=rho
        )
        split.rule = Rule(
            primal_floor=np.sqrt(d),
            dual_floor=np.sqrt(m),
            offset=float(np.linalg.norm(self.b)),
            dual="multiplier",
        )
        return split


def l1_distances(gradient: Array, x: Array, weight: Array | float) -> Array:
    """The ∞-distance from 0 to gradient + ∂(weight·‖x‖₁), for each row."""
    nearest = np.where(x == 0, shrink(gradient, weight), gradient + weight * np.sign(x))
    return np.abs(nearest).max(axis=1)
