"""min ½‖Xβ − y‖² + λ‖β‖₁ + ridge/2·‖β‖², by whichever route suits the problem.

Every round takes the whole gradient, which gives the duality gap and screens the features. Those
that pass are then solved for:

- exactly, by an active set whose factor lasts along a path;
- or by coordinate descent, if a hundred passes cost less than the active set would. If they do not
  suffice, the active set takes over.

Tall data is read once, into its Gram matrix. What rounding keeps from being proved here is left to
`Newton`, which works on the data itself and accounts for rounding.
"""

from typing import NamedTuple

import numpy as np
from scipy import sparse

from ..arrays import Array
from ..parts.functions import LeastSquares, Squares
from ..parts.operators import Centred, Matrix, Operator, Stacked, is_dense
from ..result import Optimum
from .atoms import Coordinates, largest
from .budget import Budget
from .newton import Newton, relative_gap
from .working_set import WorkingSet

LEAST_FOR_DESCENT = 300
"""Fewer features are always solved for exactly."""
USUAL_PASSES = 100
MOST_UNSCREENED = 1000
"""A Gram matrix of up to this size costs less to use whole than to screen."""
GRAM_ROUNDING = 1e-15
"""Of a value from the Gram matrix, as a share of the sizes of its terms."""
LARGEST_OBJECTIVE_ERROR = 1e-11


class Measured(NamedTuple):
    """A β with what does not depend on λ."""

    beta: Array
    gradient: Array
    """Of the smooth terms."""
    smooth: float
    """Their value."""
    error: float = 0.0
    """A bound on its rounding error, if it came from the Gram matrix."""


class SquaresRoute:
    """Holds the last solution, so that the next penalty of a path continues from it."""

    def __init__(self, loss: LeastSquares, ridge: float = 0.0) -> None:
        self.loss, self.X, self.y, self.ridge = loss, loss.X, loss.y, ridge
        self.at_zero = float(self.y @ self.y / 2)
        self.working = WorkingSet(self.X, ridge, None)
        self.point = Measured(np.zeros(self.X.shape[1]), -loss.correlation, self.at_zero)
        self.last_lam: float | None = None
        self.descent_has_failed = False

    def _gap(self, at: Measured, lam: float) -> tuple[float, float]:
        """The objective, and the relative duality gap."""
        beta, gradient = at.beta, at.gradient
        penalty, steepest = lam * np.abs(beta).sum(), np.abs(gradient).max()
        scale = lam / steepest if steepest > lam else 1.0
        gap = abs(penalty + scale * (gradient @ beta)) + (1 - scale) ** 2 * at.smooth
        if not lam:  # there is no dual ball, but the ridge makes the objective strongly convex
            gap = gradient @ gradient / (2 * self.ridge)
        objective = float(at.smooth + penalty)
        return objective, relative_gap(float(gap) + at.error, objective, self.at_zero)

    def _from_residual(self, X: Operator, beta: Array, residual: Array) -> Measured:
        smooth = (residual @ residual + self.ridge * beta @ beta) / 2
        return Measured(beta, X.adjoint(residual) + self.ridge * beta, smooth)

    def _measure(self, beta: Array, is_in_working_set: bool = False) -> Measured:
        gram, correlation = self.working.whole_gram, self.loss.correlation
        if gram is None:
            fitted = self.working.fitted(beta) if is_in_working_set else self.X(beta)
            return self._from_residual(self.X, beta, fitted - self.y)
        gradient = gram @ beta + self.ridge * beta - correlation
        size = np.sqrt(gram.diagonal()) @ np.abs(beta) + np.sqrt(2 * self.at_zero)
        smooth = self.at_zero + beta @ (gradient - correlation) / 2
        return Measured(beta, gradient, smooth, GRAM_ROUNDING * size**2)

    @property
    def _takes_every_feature(self) -> bool:
        return self.working.whole_gram is not None and self.X.shape[1] <= MOST_UNSCREENED

    def _candidates(self, threshold: float) -> Array:
        """The support, and the features outside it whose gradients are largest."""
        beta, gradient = self.point[:2]
        if self._takes_every_feature:
            return np.arange(len(beta))
        support = np.flatnonzero(beta)
        count = max(len(support), int(2 * np.sqrt(len(beta))) + 8)
        if self.working.whole_gram is not None:
            count = len(beta)
        excess = np.where(beta == 0, np.abs(gradient) - threshold, 0.0)
        return np.union1d(support, largest(excess, count))

    def _affordable_passes(self, features: Array, lam: float) -> int:
        """Those of coordinate descent that cost as much as the active set is likely to."""
        X = self.X.matrix if isinstance(self.X, Centred) and len(self.X.means) == 1 else self.X
        is_possible = isinstance(X, Matrix) and self.working.whole_gram is None
        if not is_possible or self.descent_has_failed or len(features) < LEAST_FOR_DESCENT:
            return 0
        assert isinstance(X, Matrix)
        beta, gradient = self.point[:2]
        entering = int(np.count_nonzero(np.abs(gradient[beta == 0]) > lam))
        unfactorised = np.count_nonzero(beta) - self.working.factorised
        changes = min(entering, len(features)) + unfactorised / 6
        size = X.shape[0] if is_dense(X) else 4 * X.data.nnz / X.shape[1] + 20
        return int(changes * len(features) / size)

    def _descend(self, features: Array, lam: float, tol: float, passes: int) -> Measured:
        from .coordinate_descent import descend  # for start-up time: this loads numba

        X = self.X
        part = X.restricted(features) if isinstance(X, Centred) else Matrix(X.columns(features))

        def is_done(beta: Array, residual: Array) -> bool:
            return self._gap(self._from_residual(part, beta, residual), lam)[1] <= tol

        start = self.point.beta[features]
        found, is_solved = descend(part, self.y, (lam, self.ridge), start, is_done, passes)
        self.descent_has_failed, self.working.factorised = not is_solved, 0
        beta = np.zeros_like(self.point.beta)
        beta[features] = found
        return self._from_residual(X, beta, part(found) - self.y)

    def _solve_exactly(self, features: Array, lam: float) -> Measured:
        working, (n, d) = self.working, self.X.shape
        is_tall = is_dense(self.X) and n >= 2 * d and max(len(features), 2 * np.sqrt(d)) > d / 10
        if is_tall and working.whole_gram is None:
            self.working = working = WorkingSet(self.X, self.ridge, self.X.small_gram)
        if len(working) > 1.5 * len(features) + 100:
            working.keep_only(features)
        working.include(features)
        return self._measure(working.minimise(*self.point[:2], lam), is_in_working_set=True)

    def solve(self, lam: float, start: Array, budget: Budget) -> Optimum:
        if not lam and not self.ridge:
            return self._by_newton(lam, start, budget)
        if not np.array_equal(start, self.point.beta):
            self.point, self.working.factorised, self.last_lam = self._measure(start), 0, None
        # The strong rule expects a gradient to move no faster than λ.
        threshold = max(lam - abs((self.last_lam or lam) - lam), 0.8 * lam)
        self.last_lam, last_objective = lam, np.inf
        while True:
            objective, optimality = self._gap(self.point, lam)
            is_accurate = self.point.error <= LARGEST_OBJECTIVE_ERROR * objective
            found = Optimum(
                self.point.beta, optimality, objective=objective if is_accurate else None
            )
            if optimality <= budget.tol:
                return found
            if not objective < last_objective * (1 - 1e-13):
                return self._by_newton(lam, self.point.beta, budget)
            if not budget.next_iteration():
                return found
            features, last_objective = self._candidates(threshold), objective
            passes = self._affordable_passes(features, lam)
            if passes < USUAL_PASSES:
                self.point = self._solve_exactly(features, lam)
                continue
            left_out = np.delete(np.abs(self.point.gradient), features).max(initial=0.0) > lam
            tol = max(budget.tol / 3, optimality / 10 if left_out else 0.0)
            self.point = self._descend(features, lam, tol, passes)
            last_objective = np.inf if self.descent_has_failed else last_objective

    def _by_newton(self, lam: float, start: Array, budget: Budget) -> Optimum:
        X, y, size = self.X, self.y, len(start)
        if self.ridge:
            root = Matrix(np.sqrt(self.ridge) * sparse.eye_array(size, format="csc"))
            X, y = Stacked(X, root), np.pad(y, (0, size))
        newton = Newton(Squares(y), Coordinates(X, lam), start, has_intercept=False)
        return newton.run(budget, budget.tol)
