"""What the estimators share: checking input, fitting, paths and prediction."""

import warnings
from collections.abc import Iterable
from typing import Any, ClassVar, Self

import numpy as np
from scipy.special import expit
from sklearn.base import BaseEstimator, ClassifierMixin, RegressorMixin
from sklearn.exceptions import ConvergenceWarning
from sklearn.utils.multiclass import check_classification_targets, type_of_target
from sklearn.utils.validation import check_is_fitted, validate_data

from ..api import solve
from ..arrays import Array, InputError
from ..models.dantzig import LPD
from ..parts.operators import as_operator, centre
from ..paths import solve_path
from ..problem import Problem
from ..result import Result, Status

_INPUT: dict[str, Any] = {"accept_sparse": ("csr", "csc"), "dtype": np.float64}


class Linear(BaseEstimator):  # type: ignore[misc]
    """After `fit`: `coef_`, `intercept_`, `penalty_`, `n_iter_` and the whole `result_`."""

    _model: ClassVar[Any]
    _arguments: ClassVar[tuple[str, ...]]
    """The parameters that go to the model. Those that a subclass lacks are left at None."""

    def _keep(self, given: dict[str, Any]) -> None:
        self.__dict__.update({k: v for k, v in given.items() if k not in ("self", "__class__")})

    def __sklearn_tags__(self) -> Any:
        tags = super().__sklearn_tags__()
        tags.input_tags.sparse = True
        return tags

    def _checked(self, X: Any, y: Any) -> tuple[Any, Array]:
        raise NotImplementedError

    def _problem(self, X: Any, y: Array) -> Problem:
        return self._model(X, y, **{name: getattr(self, name, None) for name in self._arguments})

    def _pose(self, X: Any, y: Array) -> tuple[Problem, Array, float]:
        """The problem, and the means that were taken from X and y to make it."""
        return self._problem(X, y), np.zeros(X.shape[1]), 0.0

    @property
    def _options(self) -> dict[str, Any]:
        return {"tol": self.tol, "max_iter": self.max_iter}

    def _warn(self, results: Iterable[Result]) -> None:
        for result in results:
            if result.status not in (Status.CONVERGED, Status.INFEASIBLE):
                message = f"stopped at a relative gap of {result.optimality:.2g}, above tol"
                warnings.warn(f"{message}; raise max_iter or tol", ConvergenceWarning, stacklevel=3)
                return

    def _choose(self, problem: Problem, X: Any, y: Array) -> Problem:
        return problem

    def fit(self, X: Any, y: Any) -> Self:
        X, y = self._checked(X, y)
        problem, means, offset = self._pose(X, y)
        problem = self._choose(problem, X, y)
        earlier = getattr(self, "result_", None) if getattr(self, "warm_start", False) else None
        start = earlier if earlier and len(earlier.coef) == X.shape[1] else None
        result = solve(problem, start=start, **self._options)
        if result.status == Status.INFEASIBLE:
            cure = "raise lam" if isinstance(problem, LPD) else "no β has Aβ ≤ b"
            raise InputError(f"the {problem.name} problem is infeasible: {cure}")
        self._warn([result])
        self.result_, self.penalty_, self.n_iter_ = result, problem.penalty, result.iterations + 1
        self.coef_, self.intercept_ = result.coef, result.intercept + offset - means @ result.coef
        return self

    def _path(self, X: Any, y: Array, penalties: Any, relative: bool) -> tuple[Array, Array]:
        problem, means, offset = self._pose(X, y)
        scale = problem.penalty_max if relative else 1.0
        results = solve_path(problem, scale * np.asarray(penalties), **self._options)
        self._warn(results)
        coefs = np.array([result.coef for result in results])
        return coefs, np.array([result.intercept for result in results]) + offset - coefs @ means

    def path(self, X: Any, y: Any, penalties: Any) -> tuple[Array, Array]:
        """A row of coefficients and an intercept for each penalty; NaN where it is infeasible."""
        fresh = type(self)(**self.get_params())
        return fresh._path(*fresh._checked(X, y), penalties, relative=False)

    def _scores(self, X: Any) -> Array:
        check_is_fitted(self, "coef_")
        return validate_data(self, X, reset=False, **_INPUT) @ self.coef_ + self.intercept_


class Regressor(RegressorMixin, Linear):  # type: ignore[misc]
    def _checked(self, X: Any, y: Any) -> tuple[Any, Array]:
        X, y = validate_data(self, X, y, y_numeric=True, **_INPUT)
        return X, y.astype(float)

    def _pose(self, X: Any, y: Array) -> tuple[Problem, Array, float]:
        if not self.fit_intercept:
            return super()._pose(X, y)
        centred, means = centre(as_operator("X", X), np.zeros(len(y), dtype=int))
        return self._problem(centred, y - y.mean()), means[0], float(y.mean())

    def _errors(self, scores: Array, y: Array) -> Array:
        return np.mean((scores - y[:, None]) ** 2, axis=0)

    def predict(self, X: Any) -> Array:
        return self._scores(X)


class Classifier(ClassifierMixin, Linear):  # type: ignore[misc]
    def __sklearn_tags__(self) -> Any:
        tags = super().__sklearn_tags__()
        tags.classifier_tags.multi_class = False
        return tags

    def _checked(self, X: Any, y: Any) -> tuple[Any, Array]:
        X, y = validate_data(self, X, y, **_INPUT)
        check_classification_targets(y)
        if type_of_target(y) != "binary":
            raise ValueError("Only binary classification is supported. Use OneVsRestClassifier.")
        self.classes_, codes = np.unique(y, return_inverse=True)
        if len(self.classes_) == 1:
            raise ValueError("y has only one class, and two are needed")
        return X, codes

    def _errors(self, scores: Array, y: Array) -> Array:
        """The share misclassified; NaN where the scores are."""
        return np.mean(((scores > 0) != y[:, None]) + 0 * scores, axis=0)

    def decision_function(self, X: Any) -> Array:
        return self._scores(X)

    def predict(self, X: Any) -> Array:
        positive = self._scores(X) > 0
        return self.classes_[positive.astype(int)]


class LogisticClassifier(Classifier):
    def predict_proba(self, X: Any) -> Array:
        return expit(np.outer(self._scores(X), [-1, 1]))
