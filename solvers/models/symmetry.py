"""Taking a user's square matrix as a symmetric one, entry by entry."""

from typing import Any

import numpy as np
from scipy import sparse

from ..arrays import Array, InputError

LAST_DIGIT = 1.01e-5
"""Two roundings of one number to six digits differ by at most this share of it."""
SINGLE_NOISE, DOUBLE_NOISE = 1e-6, 1e-15
"""What arithmetic leaves of a zero, as a share of the terms that cancelled, in each precision."""
UNREMARKED = 1e-7
"""Rounding errors below this share of the largest entry get no note."""


class NotSymmetric(InputError):
    """A matrix that is neither symmetric to rounding nor one triangle."""


def _noise(matrix: Any, rows: Array, columns: Array, share: float) -> Array:
    """An entry is measured by its two diagonal entries, or by the largest if one is missing."""
    roots = np.sqrt(np.maximum(matrix.diagonal(), 0.0))
    sizes = roots[rows] * roots[columns]
    return np.where(sizes > 0, share * sizes, DOUBLE_NOISE * abs(matrix).max())


def _mirrored(matrix: Any) -> tuple[Any, str] | None:
    """The whole matrix and the triangle's name, if it is one triangle that is more than noise."""
    library = sparse if sparse.issparse(matrix) else np
    above, below = library.triu(matrix, 1), library.tril(matrix, -1)
    for side, given, other in (("upper", above, below), ("lower", below, above)):
        if not abs(other).max():
            entries = sparse.coo_array(given)
            if (
                np.abs(entries.data) > _noise(matrix, entries.row, entries.col, DOUBLE_NOISE)
            ).any():
                return matrix + given.T, side
    return None


def as_symmetric(name: str, matrix: Any) -> tuple[Any, str]:
    """The symmetric matrix that a dense or sparse one stands for, and a note if they differ.

    Raises:
        InputError: if it is not square, or if two entries differ by more than rounding.
    """
    if matrix.shape[0] != matrix.shape[1]:
        raise InputError(f"{name} must be square, not of shape {matrix.shape}")
    differences = matrix - matrix.T
    rows, columns = differences.nonzero()
    if not len(rows):
        return matrix, ""
    if found := _mirrored(matrix):
        return found[0], f"{name} holds only its {found[1]} triangle, which was mirrored"
    given, opposite = matrix[rows, columns], matrix[columns, rows]
    gaps = np.abs(given - opposite)
    allowed = LAST_DIGIT * np.maximum(np.abs(given), np.abs(opposite))
    is_wrong = gaps > allowed + _noise(matrix, rows, columns, SINGLE_NOISE)
    if is_wrong.any():
        at = np.argmax(gaps * (is_wrong & (rows < columns)))
        i, j, others = rows[at], columns[at], is_wrong.sum() // 2 - 1
        more = {0: "", 1: ", and 1 more pair differs"}.get(
            others, f", and {others} more pairs differ"
        )
        raise NotSymmetric(
            f"{name} is not symmetric: {name}[{i}, {j}] is {given[at]:.8g}, but {name}[{j}, {i}] "
            f"is {opposite[at]:.8g}{more}. Give a symmetric matrix, or one triangle of it"
        )
    note = ""
    if gaps.max() > UNREMARKED * abs(matrix).max():
        note = (
            f"{name} differs from its transpose by rounding, up to {gaps.max():.1e}, so the mean "
            "of the two was taken"
        )
    return (matrix + matrix.T) / 2, note
