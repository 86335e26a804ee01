"""Estimators that choose their penalty by cross-validation."""

from typing import Any

import numpy as np
from sklearn.base import is_classifier
from sklearn.model_selection import check_cv

from ..arrays import Array, InputError, as_floats
from ..paths import RATIOS, choose_ratio
from ..problem import Problem
from . import plain
from .base import LinearEstimator


class CrossValidated(LinearEstimator):
    """Tries `ratios` of the penalty that makes β zero, which each fold works out for itself.

    After `fit`: `ratios_`, `cv_errors_` with a row for each fold, and the chosen `ratio_`.
    """

    def _select_penalty(self, problem: Problem, X: Any, y: Array) -> Problem:
        ratios = as_floats("ratios", RATIOS if self.ratios is None else self.ratios)
        if ratios.ndim != 1 or len(ratios) == 0:
            raise InputError("ratios must be a list of numbers")
        splitter = check_cv(self.cv, y, classifier=is_classifier(self))
        errors = []
        for train, test in splitter.split(X, y):
            coefs, intercepts = self._solve_path(X[train], y[train], ratios, relative=True)
            errors.append(self._held_out_errors(X[test] @ coefs.T + intercepts, y[test]))
        self.ratios_ = ratios.copy()
        self.cv_errors_ = np.array(errors)
        self.ratio_ = choose_ratio(problem, ratios, self.cv_errors_)
        return problem.with_penalty(self.ratio_ * problem.penalty_max)


class DantzigSelectorCV(CrossValidated, plain.DantzigSelector):
    """`DantzigSelector`, with `delta` chosen by cross-validation.

    Args:
        ratios: The k penalties to try, as shares of the one that makes β zero on each fold; by
            default 24, from 0.83 down to 0.01.
        cv: The number of folds, or a scikit-learn splitter, or pairs of training and test indices.
        fit_intercept: Whether to fit an intercept, which is not penalised.
        tol: The relative duality gap and constraint violation to prove.
        max_iter: The limit on the solver's iterations.

    Attributes:
        coef_: The coefficients, of shape (d,).
        intercept_: The intercept.
        penalty_: The `delta` of the fit.
        n_iter_: The solver's iterations, plus one.
        result_: The solver's whole `Result`.
        ratios_: The shares that were tried, of shape (k,).
        cv_errors_: The held-out mean squared error, of shape (folds, k); NaN where a fold is
            infeasible.
        ratio_: The share of least mean error. A tie goes to the larger.

    Example:
        >>> import numpy as np
        >>> from admmsweep.solvers.estimators import DantzigSelectorCV
        >>> X = np.random.default_rng(0).standard_normal((30, 4))
        >>> model = DantzigSelectorCV(ratios=[0.5, 0.05], cv=3).fit(X, 2 * X[:, 0])
        >>> model.ratio_, model.cv_errors_.shape
        (0.05, (3, 2))
    """

    def __init__(
        self,
        *,
        ratios: Any = None,
        cv: Any = 5,
        fit_intercept: bool = True,
        tol: float = 1e-8,
        max_iter: int = 100_000,
    ) -> None:
        self.ratios = ratios
        self.cv = cv
        self.fit_intercept = fit_intercept
        self.tol = tol
        self.max_iter = max_iter


class ConstrainedLassoRegressorCV(CrossValidated, plain.ConstrainedLassoRegressor):
    """`ConstrainedLassoRegressor`, with `lam` chosen by cross-validation.

    Args:
        A: The constraint's matrix, of shape (m, d).
        b: The constraint's bound, of shape (m,). Give both `A` and `b`, or neither.
        ratios: The k penalties to try, as shares of the one that makes β zero on each fold; by
            default 24, from 0.83 down to 0.01.
        cv: The number of folds, or a scikit-learn splitter, or pairs of training and test indices.
        fit_intercept: Whether to fit an intercept, which is not penalised.
        tol: The relative duality gap and constraint violation to prove.
        max_iter: The limit on the solver's iterations.

    Attributes:
        coef_: The coefficients, of shape (d,).
        intercept_: The intercept.
        penalty_: The `lam` of the fit.
        n_iter_: The solver's iterations, plus one.
        result_: The solver's whole `Result`.
        ratios_: The shares that were tried, of shape (k,).
        cv_errors_: The held-out mean squared error, of shape (folds, k); NaN where a fold is
            infeasible.
        ratio_: The share of least mean error. A tie goes to the larger.

    Example:
        >>> import numpy as np
        >>> from admmsweep.solvers.estimators import ConstrainedLassoRegressorCV
        >>> X = np.random.default_rng(0).standard_normal((30, 4))
        >>> model = ConstrainedLassoRegressorCV(ratios=[0.5, 0.05], cv=3).fit(X, 2 * X[:, 0])
        >>> model.ratio_, model.cv_errors_.shape
        (0.05, (3, 2))
    """

    def __init__(
        self,
        *,
        A: Any = None,
        b: Any = None,
        ratios: Any = None,
        cv: Any = 5,
        fit_intercept: bool = True,
        tol: float = 1e-8,
        max_iter: int = 100_000,
    ) -> None:
        self.A = A
        self.b = b
        self.ratios = ratios
        self.cv = cv
        self.fit_intercept = fit_intercept
        self.tol = tol
        self.max_iter = max_iter


class FusedLassoRegressorCV(CrossValidated, plain.FusedLassoRegressor):
    """`FusedLassoRegressor`, with `lam` chosen by cross-validation.

    Args:
        fusion: The weight of Σ|βⱼ − βⱼ₋₁|; by default a tenth of the largest magnitude in the
            loss's gradient at zero.
        ratios: The k penalties to try, as shares of the one that makes β zero on each fold; by
            default 24, from 0.83 down to 0.01.
        cv: The number of folds, or a scikit-learn splitter, or pairs of training and test indices.
        fit_intercept: Whether to fit an intercept, which is not penalised.
        tol: The relative duality gap and constraint violation to prove.
        max_iter: The limit on the solver's iterations.

    Attributes:
        coef_: The coefficients, of shape (d,).
        intercept_: The intercept.
        penalty_: The `lam` of the fit.
        n_iter_: The solver's iterations, plus one.
        result_: The solver's whole `Result`.
        ratios_: The shares that were tried, of shape (k,).
        cv_errors_: The held-out mean squared error, of shape (folds, k); NaN where a fold is
            infeasible.
        ratio_: The share of least mean error. A tie goes to the larger.

    Example:
        >>> import numpy as np
        >>> from admmsweep.solvers.estimators import FusedLassoRegressorCV
        >>> X = np.random.default_rng(0).standard_normal((30, 4))
        >>> model = FusedLassoRegressorCV(ratios=[0.5, 0.05], cv=3).fit(X, 2 * X[:, 0])
        >>> model.ratio_, model.cv_errors_.shape
        (0.05, (3, 2))
    """

    def __init__(
        self,
        *,
        fusion: float | None = None,
        ratios: Any = None,
        cv: Any = 5,
        fit_intercept: bool = True,
        tol: float = 1e-8,
        max_iter: int = 100_000,
    ) -> None:
        self.fusion = fusion
        self.ratios = ratios
        self.cv = cv
        self.fit_intercept = fit_intercept
        self.tol = tol
        self.max_iter = max_iter


class LPDClassifierCV(CrossValidated, plain.LPDClassifier):
    """`LPDClassifier`, with `lam` chosen by cross-validation.

    Args:
        ratios: The k penalties to try, as shares of the one that makes β zero on each fold; by
            default 24, from 0.83 down to 0.01.
        cv: The number of folds, or a scikit-learn splitter, or pairs of training and test indices.
        tol: The relative duality gap and constraint violation to prove.
        max_iter: The limit on the solver's iterations.

    Attributes:
        coef_: The coefficients, of shape (d,).
        intercept_: The intercept.
        classes_: The two labels, in sorted order.
        penalty_: The `lam` of the fit.
        n_iter_: The solver's iterations, plus one.
        result_: The solver's whole `Result`.
        ratios_: The shares that were tried, of shape (k,).
        cv_errors_: The held-out share misclassified, of shape (folds, k); NaN where a fold is
            infeasible.
        ratio_: The share of least mean error. A tie goes to the larger.

    Example:
        >>> import numpy as np
        >>> from admmsweep.solvers.estimators import LPDClassifierCV
        >>> X = np.random.default_rng(0).standard_normal((30, 4))
        >>> model = LPDClassifierCV(ratios=[0.5, 0.05], cv=3).fit(X, X[:, 0] > 0)
        >>> model.coef_.shape, model.cv_errors_.shape
        ((4,), (3, 2))
    """

    def __init__(
        self, *, ratios: Any = None, cv: Any = 5, tol: float = 1e-8, max_iter: int = 100_000
    ) -> None:
        self.ratios = ratios
        self.cv = cv
        self.tol = tol
        self.max_iter = max_iter


class SparseLogisticRegressionCV(CrossValidated, plain.SparseLogisticRegression):
    """`SparseLogisticRegression`, with `lam` chosen by cross-validation.

    Args:
        ratios: The k penalties to try, as shares of the one that makes β zero on each fold; by
            default 24, from 0.83 down to 0.01.
        cv: The number of folds, or a scikit-learn splitter, or pairs of training and test indices.
        tol: The relative duality gap and constraint violation to prove.
        max_iter: The limit on the solver's iterations.

    Attributes:
        coef_: The coefficients, of shape (d,).
        intercept_: The intercept.
        classes_: The two labels, in sorted order.
        penalty_: The `lam` of the fit.
        n_iter_: The solver's iterations, plus one.
        result_: The solver's whole `Result`.
        ratios_: The shares that were tried, of shape (k,).
        cv_errors_: The held-out share misclassified, of shape (folds, k); NaN where a fold is
            infeasible.
        ratio_: The share of least mean error. A tie goes to the larger.

    Example:
        >>> import numpy as np
        >>> from admmsweep.solvers.estimators import SparseLogisticRegressionCV
        >>> X = np.random.default_rng(0).standard_normal((30, 4))
        >>> model = SparseLogisticRegressionCV(ratios=[0.5, 0.05], cv=3).fit(X, X[:, 0] > 0)
        >>> model.coef_.shape, model.cv_errors_.shape
        ((4,), (3, 2))
    """

    def __init__(
        self, *, ratios: Any = None, cv: Any = 5, tol: float = 1e-8, max_iter: int = 100_000
    ) -> None:
        self.ratios = ratios
        self.cv = cv
        self.tol = tol
        self.max_iter = max_iter


class FusedLogisticRegressionCV(CrossValidated, plain.FusedLogisticRegression):
    """`FusedLogisticRegression`, with `lam` chosen by cross-validation.

    Args:
        fusion: The weight of Σ|βⱼ − βⱼ₋₁|; by default a tenth of the largest magnitude in the
            loss's gradient at zero.
        ratios: The k penalties to try, as shares of the one that makes β zero on each fold; by
            default 24, from 0.83 down to 0.01.
        cv: The number of folds, or a scikit-learn splitter, or pairs of training and test indices.
        tol: The relative duality gap and constraint violation to prove.
        max_iter: The limit on the solver's iterations.

    Attributes:
        coef_: The coefficients, of shape (d,).
        intercept_: The intercept.
        classes_: The two labels, in sorted order.
        penalty_: The `lam` of the fit.
        n_iter_: The solver's iterations, plus one.
        result_: The solver's whole `Result`.
        ratios_: The shares that were tried, of shape (k,).
        cv_errors_: The held-out share misclassified, of shape (folds, k); NaN where a fold is
            infeasible.
        ratio_: The share of least mean error. A tie goes to the larger.

    Example:
        >>> import numpy as np
        >>> from admmsweep.solvers.estimators import FusedLogisticRegressionCV
        >>> X = np.random.default_rng(0).standard_normal((30, 4))
        >>> model = FusedLogisticRegressionCV(ratios=[0.5, 0.05], cv=3).fit(X, X[:, 0] > 0)
        >>> model.coef_.shape, model.cv_errors_.shape
        ((4,), (3, 2))
    """

    def __init__(
        self,
        *,
        fusion: float | None = None,
        ratios: Any = None,
        cv: Any = 5,
        tol: float = 1e-8,
        max_iter: int = 100_000,
    ) -> None:
        self.fusion = fusion
        self.ratios = ratios
        self.cv = cv
        self.tol = tol
        self.max_iter = max_iter
