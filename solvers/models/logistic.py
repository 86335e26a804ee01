"""Logistic regression with a free intercept, under sparse and fused penalties."""

from functools import cached_property
from typing import Any

import numpy as np

from ..arrays import Array, InputError, as_classes, as_weight, positive_weights
from ..certified.atoms import Coordinates, fused_atoms
from ..certified.ball import solve_in_ball
from ..certified.budget import Budget
from ..certified.gaps import (
    balanced_errors,
    dual_scales,
    logistic_dual,
    relative,
    relative_duality_gaps,
)
from ..certified.newton import Newton
from ..certified.separation import are_separable
from ..formulations.split import Form, Split, smooth_split
from ..parts.centring import has_common_shift
from ..parts.functions import (
    L1,
    Composed,
    Function,
    Separable,
    Zero,
    is_composed,
    outer_and_operator,
)
from ..parts.losses import Logistic
from ..parts.operators import (
    Centred,
    Identity,
    Matrix,
    Operator,
    as_operator,
    mean_curvature,
)
from ..parts.penalties import FusedL1, L1Ball
from ..parts.structure import Bordered, Copies, fused_weights
from ..problem import Problem, Weight, errors_against_optimum, example_data
from ..result import Optimum
from .fused_lasso import fusion_weight, zeroing_penalty
from .lasso import WEAK_PENALTY, l1_distances

SEPARABLE = (
    "the classes are separable, so without a penalty the coefficients grow without limit, and "
    "their size means nothing. Give lam above 0"
)


def has_plain_parts(problem: Any) -> bool:
    """Whether its `loss` is still its `logistic` of the scores of its X, and λ is one number."""
    loss = problem.loss
    if not is_composed(loss) or type(loss.X) is not Bordered or loss.X.inner is not problem.X:
        return False
    is_logistic = loss.outer is problem.logistic and type(loss.outer) is Logistic
    return is_logistic and not np.ndim(getattr(problem, "lam", 0.0))


class PenalisedLogistic(Problem):
    """The mean logistic loss plus a penalty. The later label in sorted order is class +1.

    The base of the logistic models. The intercept is not penalised. A subclass defines
    `regulariser` and `penalty_max`, and calls `set_penalty`.

    Args:
        X: the design, of shape (n, d): an array, a sparse matrix or a SciPy `LinearOperator`.
        labels: each sample's class, of shape (n,), with exactly two distinct values.
        sample_weight: positive, of shape (n,), to weight the mean.
    """

    has_intercept = True
    data_arguments = (*Problem.data_arguments, "sample_weight")
    penalty_name = "lam"
    lam: float
    _premises = has_plain_parts

    def __init__(self, X: Any, labels: Any, sample_weight: Any = None) -> None:
        self.X = as_operator("X", X)
        self.n_features = self.X.shape[1]
        self.classes, second = as_classes(labels, self.X.shape[0])
        weights = positive_weights(sample_weight, len(second))
        self.logistic = Logistic(np.where(second, 1.0, -1.0), weights)
        self.loss = Composed(self.logistic, Bordered(self.X))

    @classmethod
    def example(cls) -> Problem:
        model: Any = cls
        return model(*example_data(), lam=0.1)

    @property
    def regulariser(self) -> Function:
        """The penalty on β as a `Function`, with its weights."""
        raise NotImplementedError

    @cached_property
    def null_gradient(self) -> Array:
        """The gradient in β at β = 0, with the best intercept."""
        signs = self.logistic.signs
        mean = np.average(signs, weights=self.logistic.weights)
        return self.X.adjoint((mean - signs) / (2 * self.logistic.divisors))

    def objectives(self, solutions: Array) -> Array:
        return self.loss.value(solutions) + self.regulariser.value(solutions[:, :-1])

    def objective_scale(self) -> float:
        return float(np.log(2))

    def _dual_points(self, solutions: Array) -> tuple[Array, Array]:
        """Each sample's dual variable, and the gradient in β that goes with them."""
        signs, divisors = self.logistic.signs, self.logistic.divisors
        errors = balanced_errors(self.loss.X(solutions), signs, divisors)
        return errors, self.X.adjoint(errors * signs / -divisors)

    def _unpenalised_design(self) -> Operator | None:
        """The scores of the directions in β that cost nothing, if there are any."""
        return None

    def why_no_minimiser(self) -> str:
        design = self._unpenalised_design()
        if design is None:
            return ""

        def check() -> bool:
            assert design is not None
            signs = self.logistic.signs
            start = np.zeros(design.shape[1] + 1)
            newton = Newton(self.logistic, Coordinates(design, 0.0), start, has_intercept=True)
            with np.errstate(all="ignore"):
                scores = Bordered(design)(newton.run(Budget(), 1e-8).solution)
            return are_separable(design, signs, signs * scores)

        return SEPARABLE if self.remember("separable", check) else ""

    def _penalised_errors(self, solutions: Array, atoms: Coordinates) -> Array:
        if self.lam <= WEAK_PENALTY * np.abs(self.null_gradient).max():
            return errors_against_optimum(self, solutions)
        errors, gradients = self._dual_points(solutions)
        dual = logistic_dual(
            errors * dual_scales(atoms, gradients)[:, None], self.logistic.divisors
        )
        return relative_duality_gaps(self.objectives(solutions), dual, self.objective_floor())

    def make_split(self, form: Form) -> Split | None:
        d = self.n_features
        outer, design = outer_and_operator(self.loss, d + 1)
        n = design.shape[0]
        if form == "smooth":
            return smooth_split(self.regulariser, self.loss, Copies(d, fused=False, intercept=True))
        penalty = Separable([self.regulariser, Zero()], [d, 1])
        if form == "consensus":
            rho = mean_curvature(design) * self.logistic.lipschitz
            return Split(
                penalty, self.loss, Identity(d + 1), Identity(d + 1, -1), np.zeros(d + 1), rho=rho
            )
        if form == "loss-first":
            return None
        rho = self.logistic.lipschitz / 10  # the loss is mostly far flatter than its bound
        return Split(penalty, outer, design, Identity(n, -1), np.zeros(n), rho=rho)


class SparseLogistic(PenalisedLogistic):
    """min mean logistic loss + λ‖β‖₁, or the loss subject to ‖β‖₁ ≤ radius.

    The intercept is not penalised. The later label in sorted order is class +1.

    Args:
        X: the design, of shape (n, d): an array, a sparse matrix or a SciPy `LinearOperator`.
        labels: each sample's class, of shape (n,), with exactly two distinct values.
        lam: λ, at least 0. By default a tenth of `penalty_max`, the least that makes β zero.
        radius: the bound on ‖β‖₁, in place of `lam`.
        sample_weight: positive, of shape (n,), to weight the mean.

    Example:
        >>> import numpy as np
        >>> from admmsweep.solvers import SparseLogistic, solve
        >>> X = np.array([[0.0], [1.0], [2.0], [3.0]])
        >>> problem = SparseLogistic(X, ["no", "no", "yes", "yes"], lam=0.1)
        >>> result = solve(problem)
        >>> problem.predict(X, result.coef, result.intercept).tolist()
        ['no', 'no', 'yes', 'yes']
    """

    name = "sparse-logistic"
    penalty_rivals = ("radius",)
    why_no_minimiser = PenalisedLogistic.why_no_minimiser
    _premises = has_plain_parts

    def __init__(
        self,
        X: Any,
        labels: Any,
        lam: Weight | None = None,
        radius: Weight | None = None,
        *,
        sample_weight: Any = None,
    ) -> None:
        if lam is not None and radius is not None:
            raise InputError("give lam or radius, not both")
        super().__init__(X, labels, sample_weight)
        self.set_penalty(lam if radius is None else 0.0)
        self.radius = None if radius is None else as_weight("radius", radius)

    def set_penalty(self, value: float | None) -> None:
        """Set λ, as `Problem.set_penalty` does, and drop any `radius`."""
        super().set_penalty(value)
        self.radius = None

    @property
    def regulariser(self) -> Function:
        return L1(self.lam) if self.radius is None else L1Ball(self.radius)

    @property
    def penalty_max(self) -> float:
        return float(np.abs(self.null_gradient).max())

    def certify(self, budget: Budget, start: Optimum) -> Optimum:
        X, means = self.X, np.zeros(self.n_features)
        if isinstance(X, Centred) and has_common_shift(X):  # the intercept can absorb the shift
            means, X = X.means[0], X.matrix
        first = np.append(start.solution[:-1], start.solution[-1] - means @ start.solution[:-1])
        newton = Newton(self.logistic, Coordinates(X, self.lam), first, has_intercept=True)
        if self.radius is None:
            found = newton.run(budget, budget.tol)
        else:
            found = solve_in_ball(newton, self.radius, self.penalty_max, budget)
        found.solution[-1] += means @ found.solution[:-1]
        return found

    def _unpenalised_design(self) -> Operator | None:
        return self.X if not self.lam and self.radius is None else None

    def violations(self, solutions: Array) -> Array:
        ball = self.regulariser
        limit = ball.radius if isinstance(ball, L1Ball) else np.inf
        return np.maximum(np.abs(solutions[:, :-1]).sum(axis=1) - limit, 0)

    def relative_violations(self, solutions: Array) -> Array:
        if self.radius is None:
            return self.violations(solutions)
        return relative(self.violations(solutions), np.abs(solutions[:, :-1]).sum(axis=1))

    def optimality_errors(self, solutions: Array, multipliers: Array) -> Array:
        if self.radius is None:
            return self._penalised_errors(solutions, Coordinates(self.X, self.lam))
        errors, gradients = self._dual_points(solutions)
        dual = logistic_dual(errors, self.logistic.divisors) - self.radius * np.abs(gradients).max(
            axis=1
        )
        dual = np.maximum(dual, 0)
        gap = relative_duality_gaps(self.objectives(solutions), dual, self.objective_floor())
        return np.maximum(gap, self.relative_violations(solutions))

    def subgradient_distances(self, solutions: Array) -> Array:
        if self.radius is not None:
            return super().subgradient_distances(solutions)
        weights = np.append(np.full(self.n_features, self.lam), 0.0)
        return l1_distances(self.loss.gradient(solutions), solutions, weights)


class FusedLogistic(PenalisedLogistic):
    """min mean logistic loss + λ‖β‖₁ + fusion·Σ|βⱼ − βⱼ₋₁|.

    The intercept is not penalised. The later label in sorted order is class +1.

    Args:
        X: the design, of shape (n, d): an array, a sparse matrix or a SciPy `LinearOperator`.
        labels: each sample's class, of shape (n,), with exactly two distinct values.
        lam: λ, at least 0. By default a tenth of `penalty_max`, the least that makes β zero.
        fusion: the weight of the differences, at least 0. By default a tenth of the largest
            magnitude in `null_gradient`.
        sample_weight: positive, of shape (n,), to weight the mean.

    Example:
        >>> import numpy as np
        >>> from admmsweep.solvers import FusedLogistic, solve
        >>> X = np.array([[0.0, 1.0], [1.0, 0.0], [2.0, 3.0], [3.0, 2.0]])
        >>> coef = solve(FusedLogistic(X, [0, 0, 1, 1], lam=0.1, fusion=0.1)).coef
        >>> bool(coef[0] > 0 and np.isclose(coef[0], coef[1]))
        True
    """

    name = "fused-logistic"
    why_no_minimiser = PenalisedLogistic.why_no_minimiser
    _premises = has_plain_parts

    def __init__(
        self,
        X: Any,
        labels: Any,
        lam: Weight | None = None,
        fusion: Weight | None = None,
        *,
        sample_weight: Any = None,
    ) -> None:
        super().__init__(X, labels, sample_weight)
        self.fusion = fusion_weight(fusion, self.null_gradient)
        self.set_penalty(lam)

    @property
    def regulariser(self) -> Function:
        return FusedL1(self.lam, self.fusion)

    @property
    def penalty_max(self) -> float:
        return zeroing_penalty(self.null_gradient, self.fusion)

    def optimality_errors(self, solutions: Array, multipliers: Array) -> Array:
        return self._penalised_errors(solutions, fused_atoms(self.X, self.lam, self.fusion))

    def certify(self, budget: Budget, start: Optimum) -> Optimum:
        atoms = fused_atoms(self.X, self.lam, self.fusion)
        newton = Newton(self.logistic, atoms, start.solution, has_intercept=True)
        return newton.run(budget, budget.tol)

    def _unpenalised_design(self) -> Operator | None:
        if self.lam:
            return None
        return Matrix(self.X(np.ones(self.n_features))[:, None]) if self.fusion else self.X

    def make_split(self, form: Form) -> Split | None:
        fused = self.regulariser
        if form != "smooth" or type(fused) is not FusedL1:
            return super().make_split(form)
        penalty = fused_weights(self.n_features, fused.weight, fused.fusion)
        return smooth_split(penalty, self.loss, Copies(self.n_features, fused=True, intercept=True))
