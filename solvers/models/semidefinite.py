"""Whether a user's symmetric matrix is positive semidefinite, exactly or to rounding."""

from collections.abc import Callable
from typing import Any

import numpy as np
from scipy import sparse

from ..arrays import Array, InputError
from ..parts.sparse_systems import is_definite, scaled_symmetrically
from .symmetry import as_symmetric

SIX_DIGITS = 5e-6
"""The largest relative error of a number that was saved with six significant digits."""
FULL_PRECISION = 1e-14
"""The same for one that was computed in double precision."""
LEAST_SHORTFALL = 1e-12
NO_DIAGONAL = 1e-16
"""A diagonal entry that is not positive may be this share of the largest entry too small."""


def _plus_diagonal(matrix: Any, added: Array) -> Any:
    return matrix + (sparse.diags_array(added) if sparse.issparse(matrix) else np.diag(added))


def _least_that_passes(
    passes: Callable[[float], bool], low: float, high: float, ratio: float
) -> float:
    """By bisection of the logarithm. The answer passes, and is at most `ratio` times too large."""
    while high > ratio * low:
        middle = float(np.sqrt(low) * np.sqrt(high))
        low, high = (low, middle) if passes(middle) else (middle, high)
    return high


def _least_eigenvalue(matrix: Any) -> float:
    """That of an indefinite matrix. Factorisations find it even beside entries that dwarf it."""
    bound = 2 * float(abs(matrix).sum(axis=0).max())
    unit = matrix / bound
    return -bound * _least_that_passes(lambda shift: is_definite(unit, shift), 1e-100, 1.0, 1.001)


def _shortfall(matrix: Any) -> float | None:
    """The share of its diagonal that it lacks to be definite; None if that is beyond rounding."""
    largest = abs(matrix).max()
    if not largest:
        return 0.0
    matrix = _plus_diagonal(matrix / largest, NO_DIAGONAL * (matrix.diagonal() <= 0))
    if matrix.diagonal().min() <= 0:
        return None
    unit = scaled_symmetrically(matrix, 1 / np.sqrt(matrix.diagonal()))
    if abs(unit).max() > 2:  # a semidefinite matrix has no such entry above 1
        return None
    # Errors move an eigenvalue by at most their sum along a row, and many of them mostly cancel.
    row_sum, row_norm = abs(unit).sum(axis=0).max(), np.sqrt((unit * unit).sum(axis=0).max())
    least = max(LEAST_SHORTFALL, FULL_PRECISION * float(row_sum))
    if is_definite(unit, least):
        return 0.0
    most = SIX_DIGITS * float(min(row_sum, 4 * row_norm))
    if not is_definite(unit, most):
        return None
    return _least_that_passes(lambda shift: is_definite(unit, shift), least, most, 1.2)


def as_semidefinite(name: str, matrix: Any, consequence: str) -> tuple[Any, float, list[str]]:
    """Check a dense or sparse matrix that should be symmetric and positive semidefinite.

    Args:
        name: what messages call it.
        matrix: with finite entries.
        consequence: what follows if it is indefinite, for the message.

    Returns:
        The symmetric matrix; the share of its diagonal that rounding has left it short of being
        semidefinite, usually 0; and the notes on its symmetry.
    """
    matrix, note = as_symmetric(name, matrix)
    shortfall = _shortfall(matrix)
    if shortfall is None:
        message = (
            f"{name} is not positive semidefinite, so {consequence}. Its least eigenvalue is "
            f"{_least_eigenvalue(matrix):.3g} and its largest entry {abs(matrix).max():.3g}, which "
            "rounding to six significant digits does not explain. If it was saved with fewer, save "
            "it again, or set its negative eigenvalues to zero"
        )
        raise InputError(f"{note}; then {message}" if note else message)
    return matrix, shortfall, [note] if note else []


def rounding_note(name: str, shortfall: float) -> str:
    return (
        f"{name} is positive semidefinite only to rounding: with its diagonal scaled to 1, its "
        f"least eigenvalue is about {-shortfall:.0e}"
    )


def with_raised_diagonal(matrix: Any, share: float) -> Any:
    """A copy in which each positive diagonal entry has grown by this share."""
    return _plus_diagonal(matrix, share * np.maximum(matrix.diagonal(), 0.0))
