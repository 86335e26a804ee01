"""A least-squares loss ½‖Xx − y‖² as ½‖Wx − t‖² plus a constant, where W has orthogonal rows."""

from typing import Any, NamedTuple

import numpy as np

from ..arrays import Array
from .operators import Matrix


class Rotation(NamedTuple):
    W: Matrix
    values: Array
    """The diagonal of WWᵀ."""
    response: Array
    unexplained: float


def rotate(X: Any, y: Array) -> Rotation:
    """X is a dense `Matrix`. W has no more rows than X has rows or columns."""
    if X.wide:
        values, U = X.spectrum
        return Rotation(Matrix(U.T @ X.data), values, y @ U, 0.0)
    # The triangle of [X y] holds Qᵀy and what Q leaves of y, so Q is never formed.
    d = X.shape[1]
    triangle: Any = np.linalg.qr(np.column_stack([X.data, y]), mode="r")
    U, singular, Vt = np.linalg.svd(triangle[:d, :d])
    unexplained = float(np.sum(triangle[d:, d] ** 2) / 2)
    return Rotation(Matrix(singular[:, None] * Vt), singular**2, triangle[:d, d] @ U, unexplained)
