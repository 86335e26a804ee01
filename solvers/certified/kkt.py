"""The linear system of an interior-point iteration: [P Gᵀ; G −diag(h)], where only h changes."""

import warnings
from typing import Any

import numpy as np
from scipy import linalg, sparse

from ..arrays import Array
from ..parts.sparse_systems import saddle_matrix

REGULARISATION = 1e-9
MOST_REFINEMENTS = 6
SOLVED, USABLE = 1e-12, 1e-6
DENSE_SHARE, LEAST_DENSE_SIZE = 0.1, 400
"""A system of at least this size, with this share of its entries filled, is factorised densely."""


class KKT:
    """It is factorised with a small regularisation, whose error iterative refinement removes.

    The sparse LDLᵀ does not pivot. Once that loses too many digits, LU with pivoting takes over.
    """

    def __init__(self, P: Any, G: Any) -> None:
        self.n, rows = P.shape[0], G.shape[0]
        self.curvature = P.diagonal()
        self.matrix = saddle_matrix(P + sparse.eye_array(self.n), G, np.ones(rows))
        self.matrix.sort_indices()
        columns = np.repeat(np.arange(self.n + rows), np.diff(self.matrix.indptr))
        self.diagonal = np.flatnonzero(self.matrix.indices == columns)
        self.upper = sparse.csc_matrix(sparse.triu(self.matrix, format="csc"))
        self.upper.sort_indices()
        self.shift = REGULARISATION * np.repeat([1.0, -1.0], [self.n, rows])
        size = self.n + rows
        self.is_dense = size >= LEAST_DENSE_SIZE and self.matrix.nnz > DENSE_SHARE * size**2
        self.pivots = self.is_dense
        self.ldl: Any = None

    def factorise(self, h: Array) -> None:
        diagonal = np.concatenate([self.curvature, -h])
        self.matrix.data[self.diagonal] = diagonal
        if self.pivots:
            self._factorise_with_pivoting()
            return
        self.upper.data[self.upper.indptr[1:] - 1] = diagonal + self.shift
        if self._factorise_without_pivoting():
            self.apply = self.ldl.solve
        else:
            self._factorise_with_pivoting()

    def _factorise_without_pivoting(self) -> bool:
        """Whether that succeeded, which it does unless a pivot is zero."""
        import qdldl  # for start-up time

        try:
            if self.ldl is None:
                self.ldl = qdldl.Solver(self.upper, upper=True)
                return True
            self.ldl.update(self.upper, upper=True)
        except RuntimeError:
            return False
        # `update` stops silently at a zero pivot, and leaves the rest of the previous factor.
        _, pivots, _ = self.ldl.factors()
        return bool(pivots.all())

    def _factorise_with_pivoting(self) -> None:
        from scipy.sparse.linalg import splu

        self.pivots = True
        regularised = self.matrix + sparse.diags_array(1e-3 * self.shift)
        if self.is_dense:
            with warnings.catch_warnings(action="ignore"):
                factor = linalg.lu_factor(regularised.toarray(), check_finite=False)
            self.apply = lambda right: linalg.lu_solve(factor, right, check_finite=False)
            return
        try:
            self.apply = splu(sparse.csc_array(regularised), diag_pivot_thresh=0.01).solve
        except RuntimeError:
            self.apply = lambda right: np.full_like(right, np.nan)

    def solve(self, top: Array, bottom: Array) -> tuple[Array, Array]:
        """The two blocks of the solution."""
        right = np.concatenate([top, bottom])
        solution, error = self._refined(right)
        if not error <= USABLE and not self.pivots:
            self._factorise_with_pivoting()
            solution, _ = self._refined(right)
        return solution[: self.n], solution[self.n :]

    def _refined(self, right: Array) -> tuple[Array, float]:
        """The solution, and its relative residual."""
        size = np.abs(right).max() or 1.0
        solution = self.apply(right)
        residual = right - self.matrix @ solution
        error = np.abs(residual).max() / size
        for _ in range(MOST_REFINEMENTS):
            if not error > SOLVED:
                break
            trial = solution + self.apply(residual)
            residual = right - self.matrix @ trial
            last_error, error = error, np.abs(residual).max() / size
            if not error < last_error:
                return solution, last_error
            solution = trial
            if error > last_error / 3:
                break
        return solution, error
