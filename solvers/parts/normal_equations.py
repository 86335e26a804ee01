"""(H + ρAᵀA)x = r, the system of an exact step whose function is quadratic.

H is zero, XᵀX or the P of a quadratic. A singular system gets its shortest solution, in units that
give every variable the same weight.
"""

from functools import lru_cache
from typing import Any

import numpy as np
from scipy import linalg, sparse

from ..arrays import Array
from .conjugate_gradients import conjugate_gradients
from .factorisations import factorisation
from .fourier import Diagonal, FourierSystem, combined
from .functions import Function, LeastSquares
from .interception import intercept_methods
from .operators import (
    Identity,
    Matrix,
    Operator,
    dense_matrix,
    is_dense,
    largest_factorised,
)
from .sparse_systems import Factors, SparseFactor, has_sparse_factor, saddle_matrix

REGULARISATION = 1e-10
"""The share of its diagonal that a sparse system, which may be singular, is factorised with."""


class NormalEquations:
    """Dense data is diagonalised once for every ρ. Sparse data has a sparse factor for each ρ.

    Convolutions need only the Fourier transform. A system that is too large for all that
    is solved by conjugate gradients.
    """

    def __init__(self, f: Function, operator: Operator) -> None:
        self.A, self.size = operator, operator.shape[1]
        self.X: Operator | None = f.X if isinstance(f, LeastSquares) else None
        self.P: Operator | None = getattr(f, "P", None)
        self.factors = Factors()
        parts = [part for part in (self.A, self.X, self.P) if part is not None]
        H = self.X.fourier_gram if self.X else Diagonal((), 0.0)
        G, self.fourier = operator.fourier_gram, None
        if H and G and combined(np.add, H, G) and not self.P:
            self.fourier = FourierSystem(H, G)
        self.is_sparse = not self.fourier and all(part.as_sparse() is not None for part in parts)
        self.is_sparse = self.is_sparse and has_sparse_factor(self._saddle_matrix(1.0))
        is_small = self.size <= min(map(largest_factorised, parts))
        is_as_large = any(is_dense(part) and 4 * part.shape[0] >= self.size for part in parts)
        self.is_diagonalised = is_small or is_as_large or all(map(is_dense, parts))

    def solve(self, right: Array, rho: Array) -> Array:
        """The solution for each row, with that row's ρ."""
        if self.fourier:
            return self.fourier.solve(right, rho)
        if self.is_sparse:
            return self.factors.solve(right, rho[:, 0].tolist(), self._sparse_factor)
        if not self.is_diagonalised:
            return np.array([self._iterate(row, r) for row, r in zip(right, rho[:, 0].tolist())])
        basis, of_function, of_operator = self.pencil
        return basis(basis.adjoint(right) / (of_function + rho * of_operator))

    def _saddle_matrix(self, rho: float) -> Any:
        """Its first block of unknowns is x. It stays sparse where AᵀA would not."""
        H = self.P.as_sparse() if self.P else sparse.csc_array((self.size, self.size))
        rows = [np.sqrt(rho) * self.A.as_sparse()]
        if self.X:
            rows.append(self.X.as_sparse())
        stacked = sparse.vstack(rows)
        return saddle_matrix(H, stacked, np.ones(stacked.shape[0]))

    def _sparse_factor(self, rho: float) -> SparseFactor:
        matrix = self._saddle_matrix(rho)
        below = matrix[self.size :, : self.size]
        diagonal = matrix.diagonal()[: self.size] + below.power(2).sum(axis=0)
        diagonal[diagonal == 0] = 1.0
        return SparseFactor(matrix, np.pad(REGULARISATION * diagonal, (0, below.shape[0])))

    @factorisation
    def pencil(self) -> tuple[Matrix, Array, Array]:
        """A basis V of the system's range, with the diagonals of VᵀHV and VᵀAᵀAV."""
        A = dense_matrix(self.A)
        gram = A.T @ A
        H = dense_matrix(self.P) if self.P else np.zeros_like(gram)
        if self.X:
            X = dense_matrix(self.X)
            H = X.T @ X
        both = H + (np.trace(H) or 1.0) / (np.trace(gram) or 1.0) * gram
        scales = np.sqrt(both.diagonal())
        scales[scales == 0] = 1.0
        values, vectors = linalg.eigh(both / np.outer(scales, scales), driver="evd")
        in_range = values > 1e-15 * self.size * values[-1]
        if not in_range.any():
            return Matrix(np.zeros((self.size, 1)), counted=False), np.ones(1), np.ones(1)
        basis = vectors[:, in_range] / np.sqrt(values[in_range]) / scales[:, None]
        basis = basis @ linalg.eigh(basis.T @ H @ basis, driver="evd")[1]
        of_function = np.maximum(np.einsum("ij,ij->j", basis, H @ basis), 0.0)
        return Matrix(basis, counted=False), of_function, np.sum((A @ basis) ** 2, axis=0)

    def _iterate(self, right: Array, rho: float) -> Array:
        def product(x: Array) -> Array:
            total = rho * self.A.adjoint(self.A(x))
            if self.X:
                total += self.X.adjoint(self.X(x))
            return total + self.P(x) if self.P else total

        return conjugate_gradients(product, right)


intercept_methods(NormalEquations, ["solve"])


@lru_cache(maxsize=64)
def normal_equations(f: Function, operator: Operator) -> NormalEquations:
    """The system of this very function and operator, with whatever has been factorised for it."""
    return NormalEquations(f, operator)


def has_full_column_rank(zero: Function, operator: Operator) -> bool:
    """Whether a random vector can be recovered from its image. `zero` keys the factorisation."""
    if isinstance(operator, Identity) or operator.wide:
        return not operator.wide
    x = np.random.default_rng(0).standard_normal((1, operator.shape[1]))
    found = normal_equations(zero, operator).solve(operator.adjoint(operator(x)), np.ones((1, 1)))
    return bool(np.linalg.norm(found - x) <= 1e-4 * np.linalg.norm(x))
