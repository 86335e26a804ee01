"""What the estimators share: checking input, fitting, paths and prediction."""

import warnings
from collections.abc import Iterable
from typing import Any, ClassVar, NamedTuple, Self

import numpy as np
from scipy.special import expit
from sklearn.base import BaseEstimator, ClassifierMixin, RegressorMixin
from sklearn.exceptions import ConvergenceWarning
from sklearn.utils.class_weight import compute_class_weight
from sklearn.utils.multiclass import check_classification_targets, type_of_target
from sklearn.utils.validation import check_is_fitted, validate_data

from ...checks import refuse_masked
from ..api import solve
from ..arrays import Array, InputError, as_floats, as_sample_weights
from ..models.dantzig import LPD
from ..parameters import TheoryWarning
from ..parts.centring import centre, scale_rows
from ..parts.operators import Matrix, as_operator
from ..paths import solve_path
from ..problem import Problem
from ..result import Result, Status

_INPUT_CHECKS: dict[str, Any] = {"accept_sparse": ("csr", "csc"), "dtype": np.float64}


class Samples(NamedTuple):
    """Checked training data."""

    X: Any
    y: Array
    weights: Array | None

    def rows(self, index: Array) -> "Samples":
        weights = None if self.weights is None else self.weights[index]
        return Samples(self.X[index], self.y[index], weights)

    def counted(self) -> "Samples":
        """Without the rows whose weight is zero."""
        if self.weights is None or self.weights.all():
            return self
        return self.rows(np.flatnonzero(self.weights))


class CentredProblem(NamedTuple):
    """A problem, and the means that were taken from X and y to make it."""

    problem: Problem
    X_means: Array
    y_mean: float


class LinearEstimator(BaseEstimator):  # type: ignore[misc]
    """A linear model that `auto` fits. A subclass names the model and stores its parameters."""

    _model: ClassVar[Any]
    _model_arguments: ClassVar[tuple[str, ...]]
    """The parameters that go to the model. Those that a subclass lacks are left at None."""
    penalty = "l1"
    """This tells `SelectFromModel` to keep every nonzero coefficient."""

    def __sklearn_tags__(self) -> Any:
        tags = super().__sklearn_tags__()
        tags.input_tags.sparse = True
        return tags

    def _validate_training_data(self, X: Any, y: Any) -> tuple[Any, Array]:
        raise NotImplementedError

    def _samples(self, X: Any, y: Any, sample_weight: Any) -> Samples:
        refuse_masked("X", X, InputError)  # scikit-learn would take what lies under the mask
        refuse_masked("y", y, InputError)
        X, y = self._validate_training_data(X, y)
        weights = None if sample_weight is None else as_sample_weights(sample_weight, len(y))
        return Samples(X, y, weights)

    def _with_class_weights(self, samples: Samples) -> Samples:
        return samples

    def _make_problem(self, X: Any, y: Array, **further: Any) -> Problem:
        arguments = {name: getattr(self, name, None) for name in self._model_arguments}
        return self._model(X, y, **arguments, **further)

    def _centred_problem(self, samples: Samples) -> CentredProblem:
        raise NotImplementedError

    @property
    def _solver_options(self) -> dict[str, Any]:
        return {"tol": self.tol, "max_iter": self.max_iter}

    def _warn_if_unconverged(self, results: Iterable[Result]) -> None:
        for result in results:
            if result.status not in (Status.CONVERGED, Status.INFEASIBLE):
                message = "; ".join(result.cautions) or (
                    f"stopped at a relative gap of {result.optimality:.2g}, above tol; raise "
                    "max_iter or tol"
                )
                warnings.warn(message, ConvergenceWarning, stacklevel=4)
                return

    def _starting_point(self, n_features: int) -> Result | None:
        """The last fit's result, if `warm_start` is set and the number of features is the same."""
        if not getattr(self, "warm_start", False):
            return None
        previous = getattr(self, "result_", None)
        if previous is None or len(previous.coef) != n_features:
            return None
        return previous

    def fit(self, X: Any, y: Any, sample_weight: Any = None) -> Self:
        """Solve the problem to a certified optimum.

        Args:
            X: The samples, dense or sparse, of shape (n, d).
            y: The response, or for a classifier labels of two classes, of shape (n,).
            sample_weight: Of shape (n,). A weight of k counts as k copies of the sample.

        Returns:
            The estimator, with the attributes that its class lists.

        Raises:
            ValueError: The input is unfit, or the problem is infeasible.

        Warns:
            ConvergenceWarning: The solver stopped before it reached `tol`, or the classes are
                separable and there is no penalty.

        Example:
            >>> import numpy as np
            >>> from admmsweep.solvers.estimators import ConstrainedLassoRegressor
            >>> model = ConstrainedLassoRegressor(lam=1.0, fit_intercept=False)
            >>> model.fit(np.eye(2), [4.0, 2.0]).coef_.round(3).tolist()
            [3.0, 1.0]
        """
        return self._fit(self._centred_problem(self._samples(X, y, sample_weight)))

    def _fit(self, centred: CentredProblem) -> Self:
        problem, start = centred.problem, self._starting_point(centred.problem.n_features)
        with warnings.catch_warnings(action="ignore", category=TheoryWarning):
            result = solve(problem, start=start, **self._solver_options)
        if result.status == Status.INFEASIBLE:
            advice = "raise lam" if isinstance(problem, LPD) else "no β has Aβ ≤ b"
            raise InputError(f"the {problem.name} problem is infeasible: {advice}")
        self._warn_if_unconverged([result])
        self.result_ = result
        self.penalty_ = problem.penalty
        self.n_iter_ = result.iterations + 1  # scikit-learn requires at least 1
        self.coef_ = result.coef
        self.intercept_ = result.intercept + centred.y_mean - centred.X_means @ result.coef
        return self

    def _solve_path(self, samples: Samples, penalties: Any, relative: bool) -> tuple[Array, Array]:
        """If `relative`, the penalties are shares of the one that makes β zero."""
        centred = self._centred_problem(samples)
        scale = centred.problem.penalty_max if relative else 1.0
        values = scale * as_floats("penalties", penalties)
        with warnings.catch_warnings(action="ignore", category=TheoryWarning):
            results = solve_path(centred.problem, values, **self._solver_options)
        self._warn_if_unconverged(results)
        coefs = np.array([result.coef for result in results])
        intercepts = np.array([result.intercept for result in results])
        return coefs, intercepts + centred.y_mean - coefs @ centred.X_means

    def path(
        self, X: Any, y: Any, penalties: Any, sample_weight: Any = None
    ) -> tuple[Array, Array]:
        """Solve at each of several penalties, with warm starts. The estimator is left as it is.

        Args:
            X: The samples, dense or sparse, of shape (n, d).
            y: The response, or for a classifier labels of two classes, of shape (n,).
            penalties: k values of `lam`, or of the Dantzig selector's `delta`, in any order.
            sample_weight: As for `fit`.

        Returns:
            Coefficients of shape (k, d) and intercepts of shape (k,), in the order of
            `penalties`. They are NaN where the problem is infeasible.

        Example:
            >>> import numpy as np
            >>> from admmsweep.solvers.estimators import ConstrainedLassoRegressor
            >>> model = ConstrainedLassoRegressor(fit_intercept=False)
            >>> coefs, intercepts = model.path(np.eye(2), [4.0, 2.0], [0.5, 1.0])
            >>> coefs.round(3).tolist()
            [[3.5, 1.5], [3.0, 1.0]]
        """
        unfitted = type(self)(**self.get_params())
        samples = unfitted._samples(X, y, sample_weight)
        return unfitted._solve_path(samples, penalties, relative=False)

    def _linear_predictor(self, X: Any) -> Array:
        check_is_fitted(self, "coef_")
        refuse_masked("X", X, InputError)
        X = validate_data(self, X, reset=False, **_INPUT_CHECKS)
        return X @ self.coef_ + self.intercept_


class Regressor(RegressorMixin, LinearEstimator):  # type: ignore[misc]
    """A least-squares model, whose intercept comes from centring X and y."""

    def _validate_training_data(self, X: Any, y: Any) -> tuple[Any, Array]:
        X, y = validate_data(self, X, y, y_numeric=True, **_INPUT_CHECKS)
        return X, y.astype(float)

    def _centred_problem(self, samples: Samples) -> CentredProblem:
        X, y, weights = samples.counted()
        matrix, X_means, y_mean = as_operator("X", X), np.zeros(X.shape[1]), 0.0
        assert isinstance(matrix, Matrix)
        roots = np.ones(len(y)) if weights is None else np.sqrt(weights)
        if self.fit_intercept:
            one_group = np.zeros(len(y), dtype=int)
            X, (X_means,) = centre(matrix, one_group, weights=weights)
            y_mean = float(np.average(y, weights=weights))
        else:
            X = matrix if weights is None else scale_rows(matrix, roots)
        return CentredProblem(self._make_problem(X, roots * (y - y_mean)), X_means, y_mean)

    def _held_out_errors(self, scores: Array, test: Samples) -> Array:
        """The mean squared error of each column of scores."""
        return np.average((scores - test.y[:, None]) ** 2, axis=0, weights=test.weights)

    def predict(self, X: Any) -> Array:
        """Predict the response.

        Args:
            X: The samples, dense or sparse, of shape (n, d).

        Returns:
            `X @ coef_ + intercept_`, of shape (n,).

        Example:
            >>> from admmsweep.solvers.estimators import DantzigSelector
            >>> model = DantzigSelector(delta=1e-6).fit([[0.0], [1.0], [2.0]], [1.0, 3.0, 5.0])
            >>> model.predict([[10.0]]).round(3).tolist()
            [21.0]
        """
        return self._linear_predictor(X)


class Classifier(ClassifierMixin, LinearEstimator):  # type: ignore[misc]
    """A classifier of two classes, whose model finds its own intercept."""

    def __sklearn_tags__(self) -> Any:
        tags = super().__sklearn_tags__()
        tags.classifier_tags.multi_class = False
        return tags

    def _validate_training_data(self, X: Any, y: Any) -> tuple[Any, Array]:
        X, y = validate_data(self, X, y, **_INPUT_CHECKS)
        check_classification_targets(y)
        if type_of_target(y) != "binary":
            raise ValueError("Only binary classification is supported. Use OneVsRestClassifier.")
        self.classes_, codes = np.unique(y, return_inverse=True)
        if len(self.classes_) == 1:
            raise ValueError("y has only one class, and two are needed")
        return X, codes

    def _with_class_weights(self, samples: Samples) -> Samples:
        class_weight = getattr(self, "class_weight", None)
        if class_weight is None:
            return samples
        weights = np.ones(len(samples.y)) if samples.weights is None else samples.weights
        if class_weight == "balanced":
            totals = np.bincount(samples.y, weights, minlength=2)
            of_classes = totals.sum() / (2 * np.where(totals > 0, totals, 1.0))
        elif isinstance(class_weight, dict):
            of_classes = compute_class_weight(class_weight, classes=self.classes_, y=self.classes_)
        else:
            raise InputError(f'class_weight must be "balanced" or a dict, not {class_weight!r}')
        return samples._replace(weights=weights * of_classes[samples.y])

    def _centred_problem(self, samples: Samples) -> CentredProblem:
        X, y, weights = self._with_class_weights(samples).counted()
        if len(set(y)) < 2:
            lacking = self.classes_.tolist()[1 - y[0]]
            raise InputError(
                f"the class {lacking!r} has too few samples: a fit, or one of the folds, would "
                "train on only one class"
            )
        problem = self._make_problem(X, y, sample_weight=weights)
        return CentredProblem(problem, X_means=np.zeros(X.shape[1]), y_mean=0.0)

    def _held_out_errors(self, scores: Array, test: Samples) -> Array:
        """The share that each column of scores misclassifies; NaN if it is not finite."""
        wrong = np.where(np.isfinite(scores), (scores > 0) != test.y[:, None], np.nan)
        return np.average(wrong, axis=0, weights=test.weights)

    def decision_function(self, X: Any) -> Array:
        """Score the samples.

        Args:
            X: The samples, dense or sparse, of shape (n, d).

        Returns:
            `X @ coef_ + intercept_`, of shape (n,). A positive score predicts `classes_[1]`.

        Example:
            >>> from admmsweep.solvers.estimators import LPDClassifier
            >>> X = [[-2.0], [-1.0], [1.0], [2.0]]
            >>> model = LPDClassifier().fit(X, ["no", "no", "yes", "yes"])
            >>> (model.decision_function([[-3.0], [3.0]]) > 0).tolist()
            [False, True]
        """
        return self._linear_predictor(X)

    def predict(self, X: Any) -> Array:
        """Predict the class.

        Args:
            X: The samples, dense or sparse, of shape (n, d).

        Returns:
            Labels from `classes_`, of shape (n,).

        Example:
            >>> from admmsweep.solvers.estimators import LPDClassifier
            >>> X = [[-2.0], [-1.0], [1.0], [2.0]]
            >>> model = LPDClassifier().fit(X, ["no", "no", "yes", "yes"])
            >>> model.predict([[-3.0], [3.0]]).tolist()
            ['no', 'yes']
        """
        positive = self._linear_predictor(X) > 0
        return self.classes_[positive.astype(int)]


class LogisticClassifier(Classifier):
    """A classifier whose scores are log-odds."""

    def predict_proba(self, X: Any) -> Array:
        """Estimate each class's probability.

        Args:
            X: The samples, dense or sparse, of shape (n, d).

        Returns:
            An array of shape (n, 2), with the columns in the order of `classes_`.

        Example:
            >>> from admmsweep.solvers.estimators import SparseLogisticRegression
            >>> X = [[-2.0], [-1.0], [1.0], [2.0]]
            >>> model = SparseLogisticRegression().fit(X, ["no", "no", "yes", "yes"])
            >>> model.predict_proba([[0.0]]).round(3).tolist()
            [[0.5, 0.5]]
        """
        log_odds = self._linear_predictor(X)
        return expit(np.column_stack([-log_odds, log_odds]))
