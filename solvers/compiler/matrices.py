"""The routines that multiply by a trace's matrices."""

from collections.abc import Callable, Hashable, Sequence
from typing import Any, TypeVar

import numpy as np

from ..arrays import Array
from ..native.memory import pack
from ..native.partial import ThresholdedProduct
from ..native.products import Product, RowProduct, compress, packed_product, sparse_product
from ..parts.factorisations import factorise
from ..parts.operators import Matrix, is_dense
from .graph import Factor

T = TypeVar("T")


def _kept_with(matrix: Matrix, key: Hashable, make: Callable[[], T]) -> T:
    """Made once, and charged to every run that uses it."""
    if key not in matrix.forms:
        matrix.forms[key] = factorise(make)
    return matrix.forms[key].use()


def _entries(matrix: Matrix, mode: str) -> Any:
    """What a row is multiplied by."""
    if mode == "gram":
        return matrix.small_gram
    return matrix.transposed if mode == "forward" else matrix.data


def packed(matrix: Matrix, mode: str) -> Product:
    """The product with a dense matrix in a `Factor`'s mode, which skips zeros."""
    entries = _entries(matrix, mode)
    return packed_product(_kept_with(matrix, mode, lambda: pack(entries)), entries.shape[1])


def thresholded(matrix: Matrix, offset_of_p: int) -> ThresholdedProduct:
    """Aᵀe, where it matters to a soft threshold."""
    panels = packed(matrix, "adjoint").record.entries
    return ThresholdedProduct(matrix.data, panels, float(matrix.column_norms.max()), offset_of_p)


class Multipliers:
    """One batch's routines. Each has scratch memory, so they are not shared between threads."""

    def __init__(self, matrices: Sequence[Matrix], runs: int) -> None:
        self.matrices, self.runs = matrices, runs
        self.made: dict[Factor, Product] = {}

    def skipping_zeros(self, factor: Factor) -> Product:
        if factor not in self.made:
            matrix = self.matrices[factor.matrix]
            if is_dense(matrix):
                self.made[factor] = packed(matrix, factor.mode)
            else:
                rows = _kept_with(matrix, "rows", lambda: compress(matrix.data))
                columns = _kept_with(matrix, "columns", lambda: compress(matrix.transposed))
                forms = (columns, rows) if factor.mode == "forward" else (rows, columns)
                self.made[factor] = sparse_product(*forms)
        return self.made[factor]

    def of_dense_vectors(self, factor: Factor) -> Product:
        """One run is bound by reading the matrix, and packing it would only add a copy."""
        matrix = self.matrices[factor.matrix]
        if self.runs == 1 and is_dense(matrix) and matrix.data.flags.forc:
            return RowProduct(_entries(matrix, factor.mode))
        return self.skipping_zeros(factor)

    def multiply(self, factor: Factor, rows: Array) -> Array:
        """From Python. It is not counted among the run's products."""
        if factor in self.made:
            return self.made[factor](rows)
        return np.asarray(rows @ _entries(self.matrices[factor.matrix], factor.mode))
