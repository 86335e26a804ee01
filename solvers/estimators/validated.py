"""Estimators that choose their penalty by cross-validation."""

import warnings
from typing import Any, Self

import numpy as np
from sklearn.base import is_classifier
from sklearn.model_selection import check_cv

from ..arrays import Array, InputError, as_floats, unaltered
from ..models.dantzig import LPD
from ..validation import RATIOS, choose_penalty
from . import plain
from .base import LinearEstimator, Samples


class CrossValidated(LinearEstimator):
    """Tries `ratios` of the penalty that makes β zero, which each fold works out for itself.

    After `fit`: `ratios_`, `cv_errors_` with a row for each fold, and the chosen `ratio_`.
    """

    def _folds(self, samples: Samples, groups: Any) -> list[tuple[Array, Array]]:
        """A splitter that draws its own folds does not see the samples whose weight is zero."""
        splitter = check_cv(self.cv, samples.y, classifier=is_classifier(self))
        seen = np.arange(len(samples.y))
        weights = np.ones(len(seen)) if samples.weights is None else samples.weights
        if groups is not None and len(groups) != len(seen):
            raise InputError(f"there are {len(groups)} groups, but {len(seen)} rows of X")
        if hasattr(splitter, "n_splits"):
            seen = np.flatnonzero(weights)
        groups = None if groups is None else np.asarray(unaltered("groups", groups))[seen]
        X = samples.X if weights.all() else samples.X[seen]
        folds = [(seen[a], seen[b]) for a, b in splitter.split(X, samples.y[seen], groups)]
        return [(train, test) for train, test in folds if weights[test].any()]

    def fit(self, X: Any, y: Any, sample_weight: Any = None, groups: Any = None) -> Self:
        """Choose the penalty, and fit at it.

        Args:
            X: The samples, dense or sparse, of shape (n, d).
            y: The response, or for a classifier labels of two classes, of shape (n,).
            sample_weight: Of shape (n,). It weights the fits and the held-out errors.
            groups: Of shape (n,), for a splitter such as `GroupKFold`.

        Returns:
            The estimator, with the attributes that its class lists.

        Warns:
            UserWarning: The best penalty lies on the edge of the grid. The default grid is first
                extended, up to 1 or down to 10⁻⁸.
        """
        samples = self._samples(X, y, sample_weight)
        ratios = as_floats("ratios", RATIOS if self.ratios is None else self.ratios).copy()
        if ratios.ndim != 1 or len(ratios) == 0:
            raise InputError("ratios must be a list of numbers")
        centred, folds = self._centred_problem(samples), self._folds(samples, groups)
        weighted = self._with_class_weights(samples)

        def score(ratios: Array) -> Array:
            errors = []
            for train, test in folds:
                coefs, intercepts = self._solve_path(samples.rows(train), ratios, relative=True)
                held_out = weighted.rows(test)
                errors.append(self._held_out_errors(held_out.X @ coefs.T + intercepts, held_out))
            return np.array(errors)

        problem, errors = centred.problem, score(ratios)
        extension = score if self.ratios is None else None
        try:
            choice = choose_penalty(problem, ratios, errors, extension)
        except InputError:
            if not isinstance(problem, LPD):  # for which the ratio 1 is always feasible
                raise
            ratios, errors = np.append(1.0, ratios), np.hstack([score(np.ones(1)), errors])
            choice = choose_penalty(problem, ratios, errors, None)
        if choice.warning:
            warnings.warn(choice.warning, stacklevel=2)
        self.ratio_, self.ratios_, self.cv_errors_ = choice.ratio, choice.ratios, choice.errors
        problem = problem.with_penalty(choice.ratio * problem.penalty_max)
        return self._fit(centred._replace(problem=problem))


class DantzigSelectorCV(CrossValidated, plain.DantzigSelector):
    """`DantzigSelector`, with `delta` chosen by cross-validation.

    Args:
        ratios: The k penalties to try, as shares of the one that makes β zero on each fold; by
            default 24, from 0.83 down to 0.01, and more if the best is on an edge.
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
            default 24, from 0.83 down to 0.01, and more if the best is on an edge.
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
            default 24, from 0.83 down to 0.01, and more if the best is on an edge.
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
            default 24, from 0.83 down to 0.01, and more if the best is on an edge.
        cv: The number of folds, or a scikit-learn splitter, or pairs of training and test indices.
        priors: The two classes' probabilities, in the order of `classes_`; by default equal.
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
        self,
        *,
        ratios: Any = None,
        cv: Any = 5,
        priors: Any = None,
        tol: float = 1e-8,
        max_iter: int = 100_000,
    ) -> None:
        self.ratios = ratios
        self.cv = cv
        self.priors = priors
        self.tol = tol
        self.max_iter = max_iter


class SparseLogisticRegressionCV(CrossValidated, plain.SparseLogisticRegression):
    """`SparseLogisticRegression`, with `lam` chosen by cross-validation.

    Args:
        ratios: The k penalties to try, as shares of the one that makes β zero on each fold; by
            default 24, from 0.83 down to 0.01, and more if the best is on an edge.
        cv: The number of folds, or a scikit-learn splitter, or pairs of training and test indices.
        class_weight: A dict from labels to weights, or "balanced" to give both classes the same
            total. It multiplies any `sample_weight`.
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
        self,
        *,
        ratios: Any = None,
        cv: Any = 5,
        class_weight: Any = None,
        tol: float = 1e-8,
        max_iter: int = 100_000,
    ) -> None:
        self.ratios = ratios
        self.cv = cv
        self.class_weight = class_weight
        self.tol = tol
        self.max_iter = max_iter


class FusedLogisticRegressionCV(CrossValidated, plain.FusedLogisticRegression):
    """`FusedLogisticRegression`, with `lam` chosen by cross-validation.

    Args:
        fusion: The weight of Σ|βⱼ − βⱼ₋₁|; by default a tenth of the largest magnitude in the
            loss's gradient at zero.
        ratios: The k penalties to try, as shares of the one that makes β zero on each fold; by
            default 24, from 0.83 down to 0.01, and more if the best is on an edge.
        cv: The number of folds, or a scikit-learn splitter, or pairs of training and test indices.
        class_weight: A dict from labels to weights, or "balanced" to give both classes the same
            total. It multiplies any `sample_weight`.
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
        class_weight: Any = None,
        tol: float = 1e-8,
        max_iter: int = 100_000,
    ) -> None:
        self.fusion = fusion
        self.ratios = ratios
        self.cv = cv
        self.class_weight = class_weight
        self.tol = tol
        self.max_iter = max_iter
