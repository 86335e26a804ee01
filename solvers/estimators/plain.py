"""Estimators at a given penalty."""

import warnings
from typing import Any, Self

from ..arrays import Array, InputError
from ..models.dantzig import LPD, Dantzig
from ..models.fused_lasso import FusedLasso
from ..models.lasso import ConstrainedLasso, Lasso
from ..models.logistic import FusedLogistic, SparseLogistic
from ..problem import Problem
from .base import CentredProblem, Classifier, LogisticClassifier, Regressor


class DantzigSelector(Regressor):
    """min ‖β‖₁ subject to ‖Xᵀ(Xβ − y)‖∞ ≤ delta.

    Args:
        delta: The bound on the correlations with the residual; by default a tenth of the value that
            makes β zero.
        fit_intercept: Whether to fit an intercept, which is not penalised.
        tol: The relative duality gap and constraint violation to prove.
        max_iter: The limit on the solver's iterations.
        warm_start: Whether `fit` starts from the last fit's solution.

    Attributes:
        coef_: The coefficients, of shape (d,).
        intercept_: The intercept.
        penalty_: The `delta` of the fit.
        n_iter_: The solver's iterations, plus one.
        result_: The solver's whole `Result`.

    Example:
        >>> import numpy as np
        >>> from admmsweep.solvers.estimators import DantzigSelector
        >>> model = DantzigSelector(delta=1.0, fit_intercept=False).fit(np.eye(2), [4.0, 2.0])
        >>> model.coef_.round(3).tolist()
        [3.0, 1.0]
    """

    _model = Dantzig
    _model_arguments = ("delta",)

    def __init__(
        self,
        delta: float | None = None,
        *,
        fit_intercept: bool = True,
        tol: float = 1e-8,
        max_iter: int = 100_000,
        warm_start: bool = False,
    ) -> None:
        self.delta = delta
        self.fit_intercept = fit_intercept
        self.tol = tol
        self.max_iter = max_iter
        self.warm_start = warm_start


class ConstrainedLassoRegressor(Regressor):
    """The lasso subject to Aβ ≤ b; with neither A nor b, the plain lasso.

    Args:
        lam: The weight of ‖β‖₁ beside ½‖Xβ − y‖², which is n times scikit-learn's `alpha`; by
            default a tenth of the value that makes β zero.
        A: The constraint's matrix, of shape (m, d).
        b: The constraint's bound, of shape (m,). Give both `A` and `b`, or neither.
        fit_intercept: Whether to fit an intercept, which is not penalised.
        tol: The relative duality gap and constraint violation to prove.
        max_iter: The limit on the solver's iterations.
        warm_start: Whether `fit` starts from the last fit's solution.

    Attributes:
        coef_: The coefficients, of shape (d,).
        intercept_: The intercept.
        penalty_: The `lam` of the fit.
        n_iter_: The solver's iterations, plus one.
        result_: The solver's whole `Result`.

    Example:
        >>> import numpy as np
        >>> from admmsweep.solvers.estimators import ConstrainedLassoRegressor
        >>> model = ConstrainedLassoRegressor(1.0, A=np.eye(2), b=[2.0, 2.0], fit_intercept=False)
        >>> model.fit(np.eye(2), [4.0, 2.0]).coef_.round(3).tolist()
        [2.0, 1.0]
    """

    _model = ConstrainedLasso
    _model_arguments = ("A", "b", "lam")

    def __init__(
        self,
        lam: float | None = None,
        *,
        A: Any = None,
        b: Any = None,
        fit_intercept: bool = True,
        tol: float = 1e-8,
        max_iter: int = 100_000,
        warm_start: bool = False,
    ) -> None:
        self.lam = lam
        self.A = A
        self.b = b
        self.fit_intercept = fit_intercept
        self.tol = tol
        self.max_iter = max_iter
        self.warm_start = warm_start

    def _make_problem(self, X: Any, y: Array, **further: Any) -> Problem:
        if (self.A is None) != (self.b is None):
            raise InputError("give both A and b, or neither")
        if self.A is None:
            return Lasso(X, y, getattr(self, "lam", None))  # the CV subclass has no lam
        return super()._make_problem(X, y)


class FusedLassoRegressor(Regressor):
    """The lasso with a penalty `fusion` on the differences of neighbouring coefficients.

    Args:
        lam: The weight of ‖β‖₁ beside ½‖Xβ − y‖², which is n times scikit-learn's `alpha`; by
            default a tenth of the value that makes β zero.
        fusion: The weight of Σ|βⱼ − βⱼ₋₁|; by default a tenth of the largest magnitude in the
            loss's gradient at zero.
        fit_intercept: Whether to fit an intercept, which is not penalised.
        tol: The relative duality gap and constraint violation to prove.
        max_iter: The limit on the solver's iterations.
        warm_start: Whether `fit` starts from the last fit's solution.

    Attributes:
        coef_: The coefficients, of shape (d,).
        intercept_: The intercept.
        penalty_: The `lam` of the fit.
        n_iter_: The solver's iterations, plus one.
        result_: The solver's whole `Result`.

    Example:
        >>> import numpy as np
        >>> from admmsweep.solvers.estimators import FusedLassoRegressor
        >>> model = FusedLassoRegressor(lam=1.0, fusion=2.0, fit_intercept=False)
        >>> model.fit(np.eye(2), [4.0, 2.0]).coef_.round(3).tolist()
        [2.0, 2.0]
    """

    _model = FusedLasso
    _model_arguments = ("lam", "fusion")

    def __init__(
        self,
        lam: float | None = None,
        fusion: float | None = None,
        *,
        fit_intercept: bool = True,
        tol: float = 1e-8,
        max_iter: int = 100_000,
        warm_start: bool = False,
    ) -> None:
        self.lam = lam
        self.fusion = fusion
        self.fit_intercept = fit_intercept
        self.tol = tol
        self.max_iter = max_iter
        self.warm_start = warm_start


class LPDClassifier(Classifier):
    """The linear programming discriminant. A `lam` too small to be feasible is an error.

    Args:
        lam: The bound in ‖Σ̂β − (μ̂₁ − μ̂₀)‖∞ ≤ lam, under which ‖β‖₁ is minimised; by default half
            of the value that makes β zero, or more, with a warning, if that is infeasible.
        priors: The two classes' probabilities, in the order of `classes_`; by default equal.
        tol: The relative duality gap and constraint violation to prove.
        max_iter: The limit on the solver's iterations.
        warm_start: Whether `fit` starts from the last fit's solution.

    Attributes:
        coef_: The coefficients, of shape (d,).
        intercept_: The intercept.
        classes_: The two labels, in sorted order.
        penalty_: The `lam` of the fit.
        n_iter_: The solver's iterations, plus one.
        result_: The solver's whole `Result`.

    Example:
        >>> from admmsweep.solvers.estimators import LPDClassifier
        >>> X = [[-2.0], [-1.0], [1.0], [2.0]]
        >>> model = LPDClassifier(lam=0.5).fit(X, ["no", "no", "yes", "yes"])
        >>> model.predict([[-3.0], [3.0]]).tolist()
        ['no', 'yes']
    """

    _model = LPD
    _model_arguments = ("lam", "priors")

    def __init__(
        self,
        lam: float | None = None,
        *,
        priors: Any = None,
        tol: float = 1e-8,
        max_iter: int = 100_000,
        warm_start: bool = False,
    ) -> None:
        self.lam = lam
        self.priors = priors
        self.tol = tol
        self.max_iter = max_iter
        self.warm_start = warm_start

    def _fit(self, centred: CentredProblem) -> Self:
        problem = centred.problem
        if getattr(self, "lam", 0.0) is None and problem.infeasibility() is not None:
            for ratio in (0.6, 0.7, 0.8, 0.9, 1.0):
                problem = problem.with_penalty(ratio * problem.penalty_max)
                if problem.infeasibility() is None:
                    break
            message = f"the default lam is infeasible, so it is raised to {problem.penalty:.4g}"
            warnings.warn(message, stacklevel=3)
        return super()._fit(centred._replace(problem=problem))


class SparseLogisticRegression(LogisticClassifier):
    """Logistic regression with an ℓ1 penalty `lam`, or within an ℓ1 ball of this `radius`.

    Args:
        lam: The weight of ‖β‖₁ beside the mean loss; by default a tenth of the value that makes β
            zero.
        radius: A bound on ‖β‖₁, in place of `lam`.
        class_weight: A dict from labels to weights, or "balanced" to give both classes the same
            total. It multiplies any `sample_weight`.
        tol: The relative duality gap and constraint violation to prove.
        max_iter: The limit on the solver's iterations.
        warm_start: Whether `fit` starts from the last fit's solution.

    Attributes:
        coef_: The coefficients, of shape (d,).
        intercept_: The intercept.
        classes_: The two labels, in sorted order.
        penalty_: The `lam` of the fit.
        n_iter_: The solver's iterations, plus one.
        result_: The solver's whole `Result`.

    Example:
        >>> from admmsweep.solvers.estimators import SparseLogisticRegression
        >>> X = [[-2.0], [-1.0], [1.0], [2.0]]
        >>> model = SparseLogisticRegression(lam=0.1).fit(X, ["no", "no", "yes", "yes"])
        >>> model.predict([[-3.0], [3.0]]).tolist()
        ['no', 'yes']
    """

    _model = SparseLogistic
    _model_arguments = ("lam", "radius")

    def __init__(
        self,
        lam: float | None = None,
        *,
        radius: float | None = None,
        class_weight: Any = None,
        tol: float = 1e-8,
        max_iter: int = 100_000,
        warm_start: bool = False,
    ) -> None:
        self.lam = lam
        self.radius = radius
        self.class_weight = class_weight
        self.tol = tol
        self.max_iter = max_iter
        self.warm_start = warm_start


class FusedLogisticRegression(LogisticClassifier):
    """Sparse logistic regression with a penalty `fusion` on neighbours' differences.

    Args:
        lam: The weight of ‖β‖₁ beside the mean loss; by default a tenth of the value that makes β
            zero.
        fusion: The weight of Σ|βⱼ − βⱼ₋₁|; by default a tenth of the largest magnitude in the
            loss's gradient at zero.
        class_weight: A dict from labels to weights, or "balanced" to give both classes the same
            total. It multiplies any `sample_weight`.
        tol: The relative duality gap and constraint violation to prove.
        max_iter: The limit on the solver's iterations.
        warm_start: Whether `fit` starts from the last fit's solution.

    Attributes:
        coef_: The coefficients, of shape (d,).
        intercept_: The intercept.
        classes_: The two labels, in sorted order.
        penalty_: The `lam` of the fit.
        n_iter_: The solver's iterations, plus one.
        result_: The solver's whole `Result`.

    Example:
        >>> from admmsweep.solvers.estimators import FusedLogisticRegression
        >>> X = [[-2.0, -1.0], [-1.0, -2.0], [1.0, 2.0], [2.0, 1.0]]
        >>> model = FusedLogisticRegression(lam=0.1, fusion=0.1).fit(X, ["no", "no", "yes", "yes"])
        >>> model.predict([[-3.0, -3.0], [3.0, 3.0]]).tolist()
        ['no', 'yes']
    """

    _model = FusedLogistic
    _model_arguments = ("lam", "fusion")

    def __init__(
        self,
        lam: float | None = None,
        fusion: float | None = None,
        *,
        class_weight: Any = None,
        tol: float = 1e-8,
        max_iter: int = 100_000,
        warm_start: bool = False,
    ) -> None:
        self.lam = lam
        self.fusion = fusion
        self.class_weight = class_weight
        self.tol = tol
        self.max_iter = max_iter
        self.warm_start = warm_start
