"""Taking the mean row, or each group's, from a matrix. A sparse one stays sparse."""

import numpy as np
from scipy import sparse

from ..arrays import Array, InputError
from .operators import Centred, Matrix, Operator, dense_matrix, is_dense


def centre(
    matrix: Operator, groups: Array, scale: float = 1.0, weights: Array | None = None
) -> tuple[Operator, Array]:
    """`scale` times the matrix less each group's mean row, and those means.

    With `weights` the means are weighted, and each row is multiplied by the root of its weight.
    """
    members = (groups == np.arange(groups.max() + 1)[:, None]).astype(float)
    weighted = members if weights is None else members * weights
    means = matrix.adjoint(weighted) / weighted.sum(axis=1, keepdims=True)
    factors = np.full(len(groups), scale) if weights is None else scale * np.sqrt(weights)
    if isinstance(matrix, Centred) and has_common_shift(matrix):
        return centre(matrix.matrix, groups, scale, weights)[0], means
    if isinstance(matrix, Centred):
        matrix = Matrix(dense_matrix(matrix))
    if not isinstance(matrix, Matrix):
        raise InputError("centring needs a dense or sparse matrix, not a matrix-free operator")
    if not is_dense(matrix):
        return Centred(scale_rows(matrix, factors), members * factors, means), means
    centred = matrix.data - means[groups]
    # What is left of a constant column is rounding error, not a very small feature.
    centred[:, np.abs(centred).max(axis=0) <= 1e-14 * np.abs(means).max(axis=0)] = 0.0
    centred *= factors[:, None]
    return Matrix(centred), means


def has_common_shift(matrix: Centred) -> bool:
    """Whether every row has lost the same vector."""
    return bool((matrix.members == 1).all())


def scale_rows(matrix: Matrix, factors: Array) -> Matrix:
    if is_dense(matrix):
        return Matrix(matrix.data * factors[:, None])
    return Matrix(sparse.csc_array(matrix.data.multiply(factors[:, None])))
