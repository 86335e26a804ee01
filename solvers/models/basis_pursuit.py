"""Basis pursuit, of Chen, Donoho and Saunders, "Atomic decomposition by basis pursuit"."""

from typing import Any

import numpy as np

from ..arrays import Array, as_vector, is_same, norms
from ..certified.budget import Budget
from ..certified.equalities import solve_under_equalities
from ..certified.gaps import VIOLATION_WEIGHT, relative, relative_duality_gaps
from ..formulations.split import Form, Split, consensus_split
from ..parts.functions import L1, Box
from ..parts.operators import Identity, as_operator, is_dense, mean_curvature, on_support
from ..parts.quadratics import AffineSet
from ..problem import Problem, example_data
from ..result import Optimum

INCONSISTENT = 1e-9
"""The share of y outside X's range from which the equations count as having no solution."""


class BasisPursuit(Problem):
    """min ‖β‖₁ subject to Xβ = y.

    If no β meets the equations, `infeasibility` gives a v with Xᵀv = 0 and yᵀv < 0. Otherwise the
    certificate of `auto` is a ν with ‖Xᵀν‖∞ ≤ 1 and yᵀν = ‖β‖₁.

    Args:
        X: the design, of shape (n, d): an array, a sparse matrix or a SciPy `LinearOperator`.
        y: the response, of shape (n,).

    Example:
        >>> from admmsweep.solvers import BasisPursuit, solve
        >>> solve(BasisPursuit([[1.0, 2.0]], [4.0])).coef.round(6)
        array([0., 2.])
    """

    name = "basis-pursuit"
    constrained = may_be_infeasible = explains_failure = True

    def __init__(self, X: Any, y: Any) -> None:
        self.X = as_operator("X", X)
        self.y = as_vector("y", y, self.X.shape[0], "rows of X")
        self.n_features = self.X.shape[1]
        self.solutions = AffineSet(self.X, self.y)

    def _premises(self) -> bool:
        solutions = self.solutions
        return (
            type(solutions) is AffineSet and solutions.X is self.X and is_same(solutions.y, self.y)
        )

    @classmethod
    def example(cls) -> Problem:
        X, y = example_data()
        return cls(X.T, X.T @ y)

    def objectives(self, solutions: Array) -> Array:
        return np.abs(solutions).sum(axis=1)

    def violations(self, solutions: Array) -> Array:
        return norms(self.X(solutions) - self.y)

    def relative_violations(self, solutions: Array) -> Array:
        return self.violations(solutions) / (norms(self.y) or 1.0)

    def objective_scale(self) -> float:
        """A lower bound on the optimum."""
        return float(relative(self.y @ self.y, np.abs(self.X.adjoint(self.y)).max())) or 1.0

    def _errors(self, solutions: Array, gains: Array, images: Array) -> Array:
        """From each dual point's yᵀν and Xᵀν."""
        dual = relative(gains, np.abs(images).max(axis=1))
        return relative_duality_gaps(self.objectives(solutions), dual, self.objective_floor())

    def optimality_errors(self, solutions: Array, multipliers: Array) -> Array:
        gaps = np.full(len(solutions), np.inf)
        if multipliers.shape[1] == len(self.y):
            gaps = self._errors(solutions, multipliers @ self.y, self.X.adjoint(multipliers))
        if multipliers.shape[1] == self.n_features:  # of x = y; its part in X's row space is Xᵀν
            shortest = self._shortest_solution()
            images = multipliers - self.solutions.prox(multipliers, 1.0) + shortest
            gaps = np.minimum(gaps, self._errors(solutions, np.abs(images @ shortest), images))
        return np.maximum(gaps, VIOLATION_WEIGHT * self.relative_violations(solutions))

    def _shortest_solution(self) -> Array:
        zero = np.zeros((1, self.n_features))
        return self.remember("shortest", lambda: self.solutions.prox(zero, 1.0)[0])

    def infeasibility(self) -> Array | None:
        return self.remember("infeasibility", self._outside_the_range)

    def _outside_the_range(self) -> Array | None:
        from scipy.sparse.linalg import LinearOperator, lsmr

        lengths = np.where(self.X.column_norms > 0, self.X.column_norms, 1.0)
        scaled = LinearOperator(
            self.X.shape,
            matvec=lambda x: self.X(x / lengths),
            rmatvec=lambda v: self.X.adjoint(v) / lengths,
            dtype=float,
        )
        allowed = INCONSISTENT * norms(self.y)
        if is_dense(self.X) and self.violation(self._shortest_solution()) <= allowed:
            return None
        rest = -self.y
        for _ in range(2):
            if is_dense(self.X):
                fit = np.linalg.lstsq(np.asarray(self.X) / lengths, rest)[0]
            else:
                fit = lsmr(scaled, rest, atol=1e-14, btol=1e-14, maxiter=20 * min(self.X.shape))[0]
            rest = rest - scaled @ fit
            if norms(rest) <= allowed:
                return None
        proof = rest / norms(rest)
        return proof if np.abs(scaled.rmatvec(proof)).max() <= INCONSISTENT else None

    def certify(self, budget: Budget, start: Optimum) -> Optimum:
        if proof := self.without_solution():
            return proof
        W, target, combine = self.solutions.equations

        def error_of(beta: Array, multiplier: Array) -> float:
            gap = self._errors(
                beta[None], target @ multiplier[:, None], W.adjoint(multiplier[None])
            )
            misfit = norms(on_support(W, beta[None]) - target) / (norms(target) or 1.0)
            return float(np.max([gap, misfit, self.relative_violations(beta[None])]))

        found = solve_under_equalities(W, target, error_of, start.solution, budget)
        assert found.multiplier is not None
        return found._replace(multiplier=combine(found.multiplier))

    def split_multiplier(self, split: Split, certificate: Array) -> Array:
        if not split.consensus:
            return certificate
        return self.X.adjoint(-certificate if split.form == "loss-first" else certificate)

    def make_split(self, form: Form) -> Split | None:
        n, d = self.X.shape
        # The inverse of an entry's size, if β were spread over half as many entries as X has rows.
        curvature = mean_curvature(self.X)
        rho = float(np.sqrt(curvature * n / 2) / (norms(self.y) or 1.0))
        if form in ("linear", "stacked"):
            bound = Box(self.y, self.y)
            return Split(L1(), bound, self.X, Identity(n, -1), np.zeros(n), rho=rho / curvature)
        return consensus_split(L1(), self.solutions, d, rho, form) if self._premises() else None
