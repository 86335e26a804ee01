"""The differences of neighbours in an image, and their cosine transform."""

from functools import cached_property

import numpy as np
from scipy import sparse

from ..arrays import Array, Scalars
from .imaging import solve_by_cosines
from .operators import Matrix


def _differences(size: int) -> sparse.dia_array:
    return sparse.eye_array(size - 1, size, k=1) - sparse.eye_array(size - 1, size)


def _eigenvalues(size: int) -> Array:
    return 2 - 2 * np.cos(np.pi * np.arange(size) / size)


class ImageGradient(Matrix):
    """An image, held row by row ↦ its vertical differences, then its horizontal ones."""

    def __init__(self, rows: int, columns: int) -> None:
        down = sparse.kron(_differences(rows), sparse.eye_array(columns), format="csr")
        across = sparse.kron(sparse.eye_array(rows), _differences(columns), format="csr")
        super().__init__(sparse.vstack([down, across], format="csc"), counted=False)
        self.image_shape = (rows, columns)
        self.gram_norm = float(self.eigenvalues.max())

    @cached_property
    def eigenvalues(self) -> Array:
        """Of DᵀD, in the shape of the image."""
        return np.add.outer(*map(_eigenvalues, self.image_shape))

    def solve_shifted(self, q: Array, weight: Scalars, shift: Scalars) -> Array:
        return solve_by_cosines(self.eigenvalues, q, weight, shift)
