"""Whether a hyperplane separates two classes, so that the logistic loss has no minimiser."""

import numpy as np
from scipy import sparse

from ..arrays import Array
from ..parts.centring import has_common_shift
from ..parts.factorisations import caution
from ..parts.operators import Centred, Operator

SATURATED = 10.0
"""A fit that runs off along a separating direction has margins beyond this."""


def are_separable(X: Operator, signs: Array, margins: Array) -> bool:
    """Whether some scores Xβ + c have no wrong sign, and are not all zero.

    `margins` are the signed scores of a fit without a penalty. They settle most cases, and a linear
    program the rest.
    """
    from scipy.optimize import LinearConstraint, milp  # for start-up time

    if margins.min() > 0 or margins.max() < SATURATED:
        return bool(margins.min() > 0)
    X = X.matrix if isinstance(X, Centred) and has_common_shift(X) else X
    lengths = np.where(X.column_norms > 0, X.column_norms, 1.0)
    design = sparse.csc_array(X.columns(np.arange(X.shape[1]))).multiply(1 / lengths)
    signed = sparse.hstack([design, np.ones((len(signs), 1))]).multiply(signs[:, None])
    total = np.ravel(signed.sum(axis=0))
    found = milp(-total, constraints=LinearConstraint(signed, 0, 1), bounds=(-np.inf, np.inf))
    if not found.success:
        caution("it could not be decided whether the classes are separable")
    return bool(found.success and -found.fun > 0.5)
