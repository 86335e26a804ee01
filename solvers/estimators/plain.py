"""Estimators at a given penalty."""

from typing import Any

from ..arrays import Array, InputError
from ..models.dantzig import LPD, Dantzig
from ..models.fused_lasso import FusedLasso
from ..models.lasso import ConstrainedLasso, Lasso
from ..models.logistic import FusedLogistic, SparseLogistic
from ..problem import Problem
from .base import Classifier, LogisticClassifier, Regressor


class DantzigSelector(Regressor):
    """min ‖β‖₁ subject to ‖Xᵀ(Xβ − y)‖∞ ≤ delta."""

    _model, _arguments = Dantzig, ("delta",)

    def __init__(
        self, delta: float | None = None, *, fit_intercept: bool = True, tol: float = 1e-8,
        max_iter: int = 100_000, warm_start: bool = False,
    ) -> None:  # fmt: skip
        self._keep(locals())


class ConstrainedLassoRegressor(Regressor):
    """The lasso subject to Aβ ≤ b; with neither A nor b, the plain lasso."""

    _model, _arguments = ConstrainedLasso, ("A", "b", "lam")

    def __init__(
        self, lam: float | None = None, *, A: Any = None, b: Any = None, fit_intercept: bool = True,
        tol: float = 1e-8, max_iter: int = 100_000, warm_start: bool = False,
    ) -> None:  # fmt: skip
        self._keep(locals())

    def _problem(self, X: Any, y: Array) -> Problem:
        if (self.A is None) != (self.b is None):
            raise InputError("give both A and b, or neither")
        return Lasso(X, y, getattr(self, "lam", None)) if self.A is None else super()._problem(X, y)


class FusedLassoRegressor(Regressor):
    """The lasso with a penalty `fusion` on the differences of neighbouring coefficients."""

    _model, _arguments = FusedLasso, ("lam", "fusion")

    def __init__(
        self, lam: float | None = None, fusion: float | None = None, *, fit_intercept: bool = True,
        tol: float = 1e-8, max_iter: int = 100_000, warm_start: bool = False,
    ) -> None:  # fmt: skip
        self._keep(locals())


class LPDClassifier(Classifier):
    """The linear programming discriminant. A `lam` too small to be feasible is an error."""

    _model, _arguments = LPD, ("lam",)

    def __init__(
        self, lam: float | None = None, *, tol: float = 1e-8, max_iter: int = 100_000,
        warm_start: bool = False,
    ) -> None:  # fmt: skip
        self._keep(locals())


class SparseLogisticRegression(LogisticClassifier):
    """Logistic regression with an ℓ1 penalty `lam`, or within an ℓ1 ball of this `radius`."""

    _model, _arguments = SparseLogistic, ("lam", "radius")

    def __init__(
        self, lam: float | None = None, *, radius: float | None = None, tol: float = 1e-8,
        max_iter: int = 100_000, warm_start: bool = False,
    ) -> None:  # fmt: skip
        self._keep(locals())


class FusedLogisticRegression(LogisticClassifier):
    """Sparse logistic regression with a penalty `fusion` on neighbours' differences."""

    _model, _arguments = FusedLogistic, ("lam", "fusion")

    def __init__(
        self, lam: float | None = None, fusion: float | None = None, *, tol: float = 1e-8,
        max_iter: int = 100_000, warm_start: bool = False,
    ) -> None:  # fmt: skip
        self._keep(locals())
