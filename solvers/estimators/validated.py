"""Estimators that choose their penalty by cross-validation."""

from typing import Any

import numpy as np
from sklearn.base import is_classifier
from sklearn.model_selection import check_cv

from ..arrays import Array, InputError, as_floats
from ..paths import RATIOS, choose_ratio
from ..problem import Problem
from . import plain
from .base import Linear


class Validated(Linear):
    """Tries `ratios` of the penalty that makes β zero, which each fold works out for itself.

    After `fit`: `ratios_`, `cv_errors_` with a row for each fold, and the chosen `ratio_`.
    """

    def _choose(self, problem: Problem, X: Any, y: Array) -> Problem:
        ratios = as_floats("ratios", RATIOS if self.ratios is None else self.ratios)
        if ratios.ndim != 1 or not len(ratios):
            raise InputError("ratios must be a list of numbers")
        errors = []
        for train, test in check_cv(self.cv, y, classifier=is_classifier(self)).split(X, y):
            coefs, intercepts = self._path(X[train], y[train], ratios, relative=True)
            errors.append(self._errors(X[test] @ coefs.T + intercepts, y[test]))
        self.ratios_, self.cv_errors_ = ratios.copy(), np.array(errors)
        self.ratio_ = choose_ratio(problem, ratios, self.cv_errors_)
        return problem.with_penalty(self.ratio_ * problem.penalty_max)


class DantzigSelectorCV(Validated, plain.DantzigSelector):
    def __init__(
        self, *, ratios: Any = None, cv: Any = 5, fit_intercept: bool = True, tol: float = 1e-8,
        max_iter: int = 100_000,
    ) -> None:  # fmt: skip
        self._keep(locals())


class ConstrainedLassoRegressorCV(Validated, plain.ConstrainedLassoRegressor):
    def __init__(
        self, *, A: Any = None, b: Any = None, ratios: Any = None, cv: Any = 5,
        fit_intercept: bool = True, tol: float = 1e-8, max_iter: int = 100_000,
    ) -> None:  # fmt: skip
        self._keep(locals())


class FusedLassoRegressorCV(Validated, plain.FusedLassoRegressor):
    def __init__(
        self, *, fusion: float | None = None, ratios: Any = None, cv: Any = 5,
        fit_intercept: bool = True, tol: float = 1e-8, max_iter: int = 100_000,
    ) -> None:  # fmt: skip
        self._keep(locals())


class LPDClassifierCV(Validated, plain.LPDClassifier):
    def __init__(
        self, *, ratios: Any = None, cv: Any = 5, tol: float = 1e-8, max_iter: int = 100_000
    ) -> None:
        self._keep(locals())


class SparseLogisticRegressionCV(Validated, plain.SparseLogisticRegression):
    def __init__(
        self, *, ratios: Any = None, cv: Any = 5, tol: float = 1e-8, max_iter: int = 100_000
    ) -> None:
        self._keep(locals())


class FusedLogisticRegressionCV(Validated, plain.FusedLogisticRegression):
    def __init__(
        self, *, fusion: float | None = None, ratios: Any = None, cv: Any = 5, tol: float = 1e-8,
        max_iter: int = 100_000,
    ) -> None:  # fmt: skip
        self._keep(locals())
