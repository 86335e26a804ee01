"""The routines that multiply by a trace's matrices."""

from collections.abc import Sequence

import numpy as np

from ..arrays import Array
from ..native.products import Product, RowProduct, compressed, entries_of, packed
from ..parts.operators import Matrix, is_dense
from .graph import Factor


class Multipliers:
    """One batch's routines. Each has scratch memory, so they are not shared between threads."""

    def __init__(self, matrices: Sequence[Matrix], runs: int) -> None:
        self.matrices, self.runs = matrices, runs
        self.made: dict[Factor, Product] = {}

    def skipping_zeros(self, factor: Factor) -> Product:
        if factor not in self.made:
            matrix = self.matrices[factor.matrix]
            self.made[factor] = (packed if is_dense(matrix) else compressed)(matrix, factor.mode)
        return self.made[factor]

    def of_dense_vectors(self, factor: Factor) -> Product:
        """One run is bound by reading the matrix, and packing it would only add a copy."""
        matrix = self.matrices[factor.matrix]
        if self.runs == 1 and is_dense(matrix) and matrix.data.flags.forc:
            return RowProduct(entries_of(matrix, factor.mode))
        return self.skipping_zeros(factor)

    def multiply(self, factor: Factor, rows: Array) -> Array:
        """From Python. It is not counted among the run's products."""
        if factor in self.made:
            return self.made[factor](rows)
        return np.asarray(rows @ entries_of(self.matrices[factor.matrix], factor.mode))
