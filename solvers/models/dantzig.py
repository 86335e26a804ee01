"""The Dantzig selector and the linear programming discriminant, which are one problem."""

from typing import Any, ClassVar, Literal

import numpy as np

from ..arrays import (
    Array,
    InputError,
    as_classes,
    as_floats,
    as_vector,
    dots,
    norms,
    positive_weights,
)
from ..certified.boxed import solve_boxed
from ..certified.budget import Budget
from ..certified.gaps import BOUND_FLOOR, VIOLATION_WEIGHT, relative, relative_duality_gaps
from ..formulations.split import Form, Rule, Split
from ..parts.centring import centre
from ..parts.functions import L1, Box, shrink
from ..parts.operators import (
    Gram,
    Identity,
    Operator,
    as_operator,
    mean_curvature,
    on_support,
)
from ..problem import Problem, Weight, example_data
from ..result import Optimum


class BoxedL1(Problem):
    """min ‖β‖₁ subject to ‖Mβ − c‖∞ ≤ bound, with M = FᵀF.

    The base of `Dantzig` and `LPD`. A subclass sets `penalty_name`, and `dual_kind` to the dual
    residual of its stopping rule.

    Args:
        F: an operator of shape (n, d).
        c: shape (d,).
        bound: at least 0; None for `default_ratio` times `penalty_max`, which is ‖c‖∞.
        dual_size: its square root is the floor of the dual residual's scale.
    """

    constrained = True
    dual_kind: ClassVar[Literal["block", "image"]]

    def __init__(self, F: Operator, c: Array, bound: float | None, dual_size: int) -> None:
        self.F = F
        self.M = Gram(F)
        self.c = c
        self.n_features = len(c)
        self.dual_size = dual_size
        self.set_penalty(bound)

    def _premises(self) -> bool:
        return type(self.M) is Gram and self.M.factor is self.F

    @property
    def bound(self) -> float:
        """The bound on ‖Mβ − c‖∞, which is the model's penalty."""
        return self.penalty or 0.0

    @property
    def penalty_max(self) -> float:
        return float(np.abs(self.c).max())

    def objectives(self, solutions: Array) -> Array:
        return np.abs(solutions).sum(axis=1)

    def violations(self, solutions: Array) -> Array:
        return norms(shrink(self.M(solutions) - self.c, self.bound))

    def relative_violations(self, solutions: Array) -> Array:
        return self._relative_violations(self.M(solutions) - self.c)

    def _relative_violations(self, misfits: Array) -> Array:
        floor = max(self.bound, BOUND_FLOOR * self.penalty_max)
        return relative(norms(shrink(misfits, self.bound)), np.maximum(norms(misfits), floor))

    def objective_scale(self) -> float:
        return self.penalty_max / mean_curvature(self.F)

    def optimality_errors(self, solutions: Array, multipliers: Array) -> Array:
        # The dual is max cᵀγ − bound·‖γ‖₁ subject to ‖Mγ‖∞ ≤ 1.
        both = self.F.adjoint(on_support(self.F, np.vstack([solutions, multipliers])))
        fitted, dual_images = np.split(both, 2)
        sizes = np.abs(dual_images).max(axis=1)
        gamma = np.divide(multipliers, sizes[:, None], where=sizes[:, None] > 0, out=0 * fitted)
        dual = np.maximum(gamma @ self.c - self.bound * np.abs(gamma).sum(axis=1), 0)
        primal, floor = self.objectives(solutions), self.objective_floor()
        misfits = fitted - self.c
        # To first order, an infeasible point lies this far below the optimum.
        excess = np.abs(shrink(misfits, self.bound))
        shortfall = relative(dots(np.abs(gamma), excess), np.maximum(primal, floor))
        gap = relative_duality_gaps(primal, dual, floor)
        violation = VIOLATION_WEIGHT * self._relative_violations(misfits)
        return np.maximum(np.maximum(gap, 2 * shortfall), violation)

    def certify(self, budget: Budget, start: Optimum) -> Optimum:
        return solve_boxed(self.M, self.c, self.bound, budget, start)

    def make_split(self, form: Form) -> Split | None:
        if form not in ("linear", "stacked"):
            return None
        d, box = self.n_features, Box(-self.bound, self.bound)
        rho = 1 / (mean_curvature(self.F) * (self.penalty_max or 1.0))
        split = Split(L1(), box, self.M, Identity(d, -1), self.c, rho=rho)
        split.rule = Rule(
            primal_floor=np.sqrt(d),
            dual_floor=np.sqrt(self.dual_size),
            offset=split.rule.offset,
            dual=self.dual_kind,
        )
        return split


class Dantzig(BoxedL1):
    """min ‖β‖₁ subject to ‖Xᵀ(Xβ − y)‖∞ ≤ δ.

    The Dantzig selector. XᵀX is never formed.

    Args:
        X: the design, of shape (n, d): an array, a sparse matrix or a SciPy `LinearOperator`.
        y: the response, of shape (n,).
        delta: δ, at least 0. By default a tenth of `penalty_max`, which is ‖Xᵀy‖∞.

    Example:
        >>> import numpy as np
        >>> from admmsweep.solvers import Dantzig, solve
        >>> solve(Dantzig(np.eye(3), [3.0, 0.5, -2.0], delta=1.0)).coef.round(6)
        array([ 2.,  0., -1.])
    """

    name = "dantzig"
    penalty_name = "delta"
    dual_kind = "image"
    delta: float

    def __init__(self, X: Any, y: Any, delta: Weight | None = None) -> None:
        self.X = as_operator("X", X)
        self.y = as_vector("y", y, self.X.shape[0], "rows of X")
        super().__init__(self.X, self.X.adjoint(self.y), delta, dual_size=len(self.y))

    @classmethod
    def example(cls) -> Problem:
        return cls(*example_data())


class LPD(BoxedL1):
    """min ‖β‖₁ subject to ‖Σ̂β − (μ̂₁ − μ̂₀)‖∞ ≤ λ, with Σ̂ the pooled covariance.

    Class 1 is the later label in sorted order. The intercept puts the boundary midway between
    the class means. With more features than samples a small λ is infeasible.

    Args:
        X: the samples, of shape (n, d): an array or a sparse matrix.
        labels: each sample's class, of shape (n,), with exactly two distinct values.
        lam: λ, at least 0. By default half of `penalty_max`, which is ‖μ̂₁ − μ̂₀‖∞.
        sample_weight: positive, of shape (n,), to weight the means and the covariance.
        priors: the two classes' probabilities, in the labels' sorted order; by default equal. The
            logarithm of their ratio is added to the intercept.

    Example:
        >>> import numpy as np
        >>> from admmsweep.solvers import LPD, solve
        >>> X = np.array([[0.0], [2.0], [4.0], [6.0]])
        >>> problem = LPD(X, ["a", "a", "b", "b"], lam=1.0)
        >>> result = solve(problem)
        >>> problem.predict(X, result.coef, result.intercept).tolist()
        ['a', 'a', 'b', 'b']
    """

    name = "lpd"
    penalty_name = "lam"
    dual_kind = "block"
    default_ratio = 0.5
    may_be_infeasible = True
    data_arguments = (*Problem.data_arguments, "sample_weight", "priors")
    lam: float
    log_prior_odds = 0.0

    def __init__(
        self,
        X: Any,
        labels: Any,
        lam: Weight | None = None,
        *,
        sample_weight: Any = None,
        priors: Any = None,
    ) -> None:
        self.X = as_operator("X", X)
        n, d = self.X.shape
        self.classes, second = as_classes(labels, n)
        weights = positive_weights(sample_weight, n)
        total = n if weights is None else weights.sum()
        factor, means = centre(self.X, second.astype(int), total**-0.5, weights)
        if priors is not None:
            shares = as_floats("priors", priors)
            if shares.shape != (2,) or not (np.isfinite(shares) & (shares > 0)).all():
                raise InputError(f"priors must be two positive numbers, not {priors!r}")
            self.log_prior_odds = float(np.log(shares[1] / shares[0]))
        self.midpoint = means.mean(axis=0)
        super().__init__(factor, means[1] - means[0], lam, dual_size=d)

    @classmethod
    def example(cls) -> Problem:
        return cls(*example_data())

    def infeasibility(self) -> Array | None:
        """A v of shape (d,) with Σ̂v = 0 and (μ̂₁ − μ̂₀)ᵀv > λ‖v‖₁, or None if none was found.

        It costs one certified solve, which `certified` then returns too.
        """
        optimum = self.certified()
        if optimum is not None and optimum.infeasible:
            return optimum.multiplier
        return None

    def unpack(self, solution: Array) -> tuple[Array, float]:
        """A copy of β, and the intercept: midway between the means if the priors are equal."""
        return solution.copy(), float(self.log_prior_odds - self.midpoint @ solution)
