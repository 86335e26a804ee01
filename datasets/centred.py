"""A sparse matrix whose columns are centred without filling it in."""

from typing import Any

import numpy as np
from scipy import sparse
from scipy.sparse.linalg import LinearOperator

from .dataset import Array


class CentredSparse(LinearOperator):  # type: ignore[misc]
    """`uncentred` − outer(`shares`, `means`), which every model takes in place of a matrix.

    Attributes:
        uncentred: the sparse matrix.
        means: what is taken from each column.
        shares: how much of that each row loses; 1 unless the rows have been scaled.
    """

    def __init__(self, uncentred: Any, means: Array, shares: Array | None = None) -> None:
        super().__init__(float, uncentred.shape)
        self.uncentred, self.means = sparse.csr_array(uncentred), means
        self.shares = np.ones(self.shape[0]) if shares is None else shares

    def _matmat(self, columns: Array) -> Array:
        return self.uncentred @ columns - np.outer(self.shares, self.means @ columns)

    def _rmatmat(self, columns: Array) -> Array:
        return self.uncentred.T @ columns - np.outer(self.means, self.shares @ columns)

    def _rmatvec(self, vector: Array) -> Array:
        return self._rmatmat(vector.reshape(-1, 1))

    def toarray(self) -> Array:
        return self.uncentred.toarray() - np.outer(self.shares, self.means)

    def sums_of_squares(self, axis: int) -> Array:
        """Of each column or row. A stored entry is centred before it is squared."""
        entries = self.uncentred.tocoo()
        taken = self.shares[entries.row] * self.means[entries.col]
        lines, size = (entries.row, self.shape[0]) if axis else (entries.col, self.shape[1])
        own, other = (self.shares, self.means) if axis else (self.means, self.shares)
        everywhere = own**2 * (other @ other)
        of_zeros = everywhere - np.bincount(lines, taken**2, size)
        of_zeros[np.bincount(lines, minlength=size) == self.shape[axis]] = 0.0
        return np.bincount(lines, (entries.data - taken) ** 2, size) + np.maximum(of_zeros, 0.0)

    def scaled(self, factors: Array, axis: int) -> "CentredSparse":
        """With each column (axis 0) or row multiplied by its factor."""
        if axis:
            rows = self.uncentred.multiply(factors[:, None])
            return CentredSparse(rows, self.means, factors * self.shares)
        return CentredSparse(self.uncentred.multiply(factors), factors * self.means, self.shares)
