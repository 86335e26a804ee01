"""The models as scikit-learn estimators, solved by `auto`.

A penalty left as None is a share of the one that makes β zero: a tenth, or half for LPD. The
squared loss is summed, so `lam` is n times scikit-learn's `alpha`; the logistic loss is a mean.
`coef_` has the shape (d,) and `intercept_` is a number, in the classifiers too.
"""

from .plain import (
    ConstrainedLassoRegressor,
    DantzigSelector,
    FusedLassoRegressor,
    FusedLogisticRegression,
    LPDClassifier,
    SparseLogisticRegression,
)
from .validated import (
    ConstrainedLassoRegressorCV,
    DantzigSelectorCV,
    FusedLassoRegressorCV,
    FusedLogisticRegressionCV,
    LPDClassifierCV,
    SparseLogisticRegressionCV,
)

__all__ = [
    "ConstrainedLassoRegressor",
    "ConstrainedLassoRegressorCV",
    "DantzigSelector",
    "DantzigSelectorCV",
    "FusedLassoRegressor",
    "FusedLassoRegressorCV",
    "FusedLogisticRegression",
    "FusedLogisticRegressionCV",
    "LPDClassifier",
    "LPDClassifierCV",
    "SparseLogisticRegression",
    "SparseLogisticRegressionCV",
]
