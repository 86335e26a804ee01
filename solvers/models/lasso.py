"""Least squares with an ℓ1 penalty, free or under linear inequalities."""

from typing import Any

import numpy as np

from ..arrays import Array, InputError, as_vector, norms
from ..certified.atoms import Coordinates
from ..certified.budget import Budget
from ..certified.inequalities import farkas, under_inequalities
from ..certified.newton import Newton
from ..parts.functions import L1, Box, Function, LeastSquares, Separable, Squares, shrink
from ..parts.operators import Identity, Stacked, as_operator, mean_curvature
from ..parts.split import Form, Rule, Split
from ..problem import Problem, Weight, example_data
from ..result import Optimum


class PenalisedSquares(Problem):
    """½‖Xβ − y‖² plus a penalty that has a proximal map."""

    penalty_name = "lam"
    lam: float

    def __init__(self, X: Any, y: Any, lam: Weight | None = None) -> None:
        self.loss = LeastSquares(X, y)
        self.X, self.y, self.n_features = self.loss.X, self.loss.y, self.loss.X.shape[1]
        self.set_penalty(lam)

    @classmethod
    def example(cls) -> Problem:
        return cls(*example_data())

    @property
    def regulariser(self) -> Function:
        return L1(self.lam)

    @property
    def penalty_max(self) -> float:
        return float(np.abs(self.loss.correlation).max())

    def objectives(self, solutions: Array) -> Array:
        return self.loss.value(solutions) + self.regulariser.value(solutions)

    def atoms(self) -> Coordinates:
        return Coordinates(self.X, self.lam)

    def certify(self, budget: Budget, start: Optimum) -> Optimum:
        return Newton(Squares(self.y), self.atoms(), start.solution, False).run(budget, budget.tol)

    def make_split(self, form: Form) -> Split | None:
        (n, d), penalty = self.X.shape, self.regulariser
        if form in ("linear", "stacked"):
            return Split(penalty, self.loss.outer, self.X, Identity(n, -1), np.zeros(n))
        equal = (Identity(d), Identity(d, -1), np.zeros(d))
        if form == "loss-first":
            return Split(
                self.loss, penalty, *equal, rho=mean_curvature(self.X), read=lambda x, y: y
            )
        return Split(penalty, self.loss, *equal, rho=mean_curvature(self.X))


class Lasso(PenalisedSquares):
    """min ½‖Xβ − y‖² + λ‖β‖₁. Without `lam`, λ is a tenth of the value that makes β zero."""

    name = "lasso"
    default_stop = "subgradient"

    def subgradient_distances(self, solutions: Array) -> Array:
        return l1_distances(self.loss.gradient(solutions), solutions, self.lam)


class ConstrainedLasso(PenalisedSquares):
    """min ½‖Xβ − y‖² + λ‖β‖₁ subject to Aβ ≤ b."""

    name = "constrained-lasso"
    constrained = may_be_infeasible = True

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

    def certify(self, budget: Budget, start: Optimum) -> Optimum:
        return under_inequalities(self, budget, start)

    def infeasibility(self) -> Array | None:
        return self.remember("infeasibility", lambda: farkas(self.A, self.b))

    def make_split(self, form: Form) -> Split | None:
        (m, d), n, bound = self.A.shape, len(self.y), Box(upper=self.b)
        if form == "stacked":
            both, stack = Separable([self.loss.outer, bound], [n, m]), Stacked(self.X, self.A)
            return Split(self.regulariser, both, stack, Identity(n + m, -1), np.zeros(n + m))
        if form != "linear":
            return None
        rho = self.X.gram_norm / self.A.gram_norm
        split = Split(self.regulariser, bound, self.A, Identity(m, -1), np.zeros(m), self.loss, rho)
        split.rule = Rule(np.sqrt(d), np.sqrt(m), float(np.linalg.norm(self.b)), "multiplier")
        return split


def l1_distances(gradient: Array, x: Array, weight: Array | float) -> Array:
    """The ∞-distance from 0 to gradient + ∂(weight·‖x‖₁), for each row."""
    nearest = np.where(x == 0, shrink(gradient, weight), gradient + weight * np.sign(x))
    return np.abs(nearest).max(axis=1)
