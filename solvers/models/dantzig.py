"""The Dantzig selector and the linear programming discriminant, which are one problem."""

from typing import Any, ClassVar, Literal

import numpy as np

from ..arrays import Array, as_classes, as_vector, norms
from ..certified.boxed import within_box
from ..certified.budget import Budget
from ..parts.functions import L1, Box, shrink
from ..parts.operators import Gram, Identity, Operator, as_operator, centre, mean_curvature
from ..parts.split import Form, Rule, Split
from ..problem import Problem, Weight, example_data
from ..result import Optimum


class BoxedL1(Problem):
    """min ‖β‖₁ subject to ‖Mβ − c‖∞ ≤ bound, with M = FᵀF."""

    constrained = True
    dual_kind: ClassVar[Literal["block", "image"]]

    def __init__(self, F: Operator, c: Array, bound: float | None, dual_size: int) -> None:
        self.F, self.M, self.c, self.n_features, self.dual_size = F, Gram(F), c, len(c), dual_size
        self.set_penalty(bound)

    @property
    def bound(self) -> float:
        return self.penalty or 0.0

    @property
    def penalty_max(self) -> float:
        return float(np.abs(self.c).max())

    def objectives(self, solutions: Array) -> Array:
        return np.abs(solutions).sum(axis=1)

    def violations(self, solutions: Array) -> Array:
        return norms(shrink(self.M(solutions) - self.c, self.bound))

    def certify(self, budget: Budget, start: Optimum) -> Optimum:
        return within_box(self, budget, start)

    def make_split(self, form: Form) -> Split | None:
        if form not in ("linear", "stacked"):
            return None
        d, box = self.n_features, Box(-self.bound, self.bound)
        rho = 1 / (mean_curvature(self.F) * (self.penalty_max or 1.0))
        split = Split(L1(), box, self.M, Identity(d, -1), self.c, rho=rho)
        split.rule = Rule(np.sqrt(d), np.sqrt(self.dual_size), split.rule.offset, self.dual_kind)
        return split


class Dantzig(BoxedL1):
    """min ‖β‖₁ subject to ‖Xᵀ(Xβ − y)‖∞ ≤ δ."""

    name = "dantzig"
    penalty_name = "delta"
    dual_kind = "image"
    delta: float

    def __init__(self, X: Any, y: Any, delta: Weight | None = None) -> None:
        self.X = as_operator("X", X)
        self.y = as_vector("y", y, self.X.shape[0], "rows of X")
        super().__init__(self.X, self.X.adjoint(self.y), delta, len(self.y))

    @classmethod
    def example(cls) -> Problem:
        return cls(*example_data())


class LPD(BoxedL1):
    """min ‖β‖₁ subject to ‖Σ̂β − (μ̂₁ − μ̂₀)‖∞ ≤ λ, with Σ̂ the pooled covariance.

    Class 1 is the later label in sorted order. The intercept puts the boundary midway between
    the class means. With more features than samples a small λ is infeasible.
    """

    name = "lpd"
    penalty_name = "lam"
    dual_kind = "block"
    default_ratio = 0.5
    may_be_infeasible = True
    lam: float

    def __init__(self, X: Any, labels: Any, lam: Weight | None = None) -> None:
        self.X = as_operator("X", X)
        n, d = self.X.shape
        self.classes, second = as_classes(labels, n)
        factor, means = centre(self.X, second.astype(int), n**-0.5)
        self.midpoint = means.mean(axis=0)
        super().__init__(factor, means[1] - means[0], lam, d)

    @classmethod
    def example(cls) -> Problem:
        return cls(*example_data())

    def infeasibility(self) -> Array | None:
        from ..batch import other_run

        result = other_run(self, "auto")
        return result.certificate if result.status == "infeasible" else None

    def unpack(self, solution: Array) -> tuple[Array, float]:
        return solution.copy(), float(-self.midpoint @ solution)
