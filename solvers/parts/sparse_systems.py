"""Sparse symmetric systems: their LDLᵀ factors, by QDLDL, and a cache of them by penalty."""

import threading
from collections.abc import Callable, Hashable, Sequence
from typing import Any

import numpy as np
from scipy import sparse

from ..arrays import Array
from .conjugate_gradients import GOOD_ENOUGH
from .factorisations import Factorised, caution, factorise

ALWAYS_FACTORISED = 1000
"""A system with no more unknowns is cheap to factorise, however much it fills in."""
WIDEST_BAND = 5000
SPARE_FACTORS = 4
SOLVED = 1e-13
MOST_REFINEMENTS = 4


def saddle_matrix(H: Any, A: Any, lower: Array) -> Any:
    """[H Aᵀ; A −diag(lower)]."""
    return sparse.block_array([[H, A.T], [A, sparse.diags_array(-lower)]], format="csc")


def has_sparse_factor(matrix: Any) -> bool:
    """Whether a symmetric matrix can be ordered into a narrow band, but for a few dense rows.

    The band bounds the factor from above. A random pattern has none, and fills in completely.
    """
    from scipy.sparse.csgraph import reverse_cuthill_mckee  # for start-up time

    size = matrix.shape[0]
    if size <= ALWAYS_FACTORISED:
        return True
    graph = sparse.csr_array(matrix)
    is_sparse = np.diff(graph.indptr) <= 10 * np.sqrt(size)
    dense_rows = size - int(is_sparse.sum())
    if dense_rows > size / 16:
        return False
    graph = sparse.csr_array(graph[is_sparse][:, is_sparse])
    position = np.argsort(reverse_cuthill_mckee(graph, symmetric_mode=True))
    entries, widths = graph.tocoo(), np.zeros(len(position))
    np.maximum.at(widths, entries.row, position[entries.row] - position[entries.col])
    return dense_rows + np.sqrt(np.mean(widths**2)) <= min(size / 16, WIDEST_BAND)


def scaled_symmetrically(matrix: Any, scales: Array) -> Any:
    """A dense or sparse matrix with each row, and each column, times its scale."""
    if not sparse.issparse(matrix):
        return matrix * scales * scales[:, None]
    scaling = sparse.diags_array(scales)
    return scaling @ matrix @ scaling


def is_definite(matrix: Any, shift: float) -> bool:
    """Whether a dense or sparse symmetric matrix is, with `shift` added to its diagonal."""
    import qdldl  # for start-up time

    size = matrix.shape[0]
    try:
        if not sparse.issparse(matrix):
            np.linalg.cholesky(matrix + shift * np.eye(size))
            return True
        shifted = sparse.csc_matrix(matrix + shift * sparse.eye_array(size))
        _, pivots, _ = qdldl.Solver(shifted).factors()
    except (np.linalg.LinAlgError, RuntimeError, ValueError):
        return False
    return bool((pivots > 0).all())


class SparseFactor:
    """Solves Kx = r for a quasi-definite K, or for one that becomes so with `regularisation`.

    A probe shows how many steps of iterative refinement undo the error of the regularisation, and
    of factorising without pivoting.
    """

    def __init__(self, matrix: Any, regularisation: Array) -> None:
        import qdldl  # for start-up time

        self.matrix = sparse.csr_array(matrix)
        regularised = sparse.triu(matrix + sparse.diags_array(regularisation), format="csc")
        self.factor = qdldl.Solver(sparse.csc_matrix(regularised), upper=True)
        self.lock = threading.Lock()  # the factor has one work space
        self.refinements = 0
        probe = self.matrix @ np.random.default_rng(0).standard_normal(matrix.shape[0])
        size = np.linalg.norm(probe)
        while True:
            error = np.linalg.norm(probe - self.matrix @ self.solve(probe))
            if error <= SOLVED * size or self.refinements == MOST_REFINEMENTS:
                break
            self.refinements += 1
        if not error <= GOOD_ENOUGH * size:
            caution(
                "a sparse factor does not solve its linear system to a relative residual of 1e-8, "
                "so some steps were inexact. The system may be ill-conditioned"
            )

    def solve(self, right: Array) -> Array:
        """A shorter `right` is padded with zeros, and the solution is cut to its length."""
        padded = np.zeros(self.matrix.shape[0])
        padded[: len(right)] = right
        with self.lock:
            solution = self.factor.solve(padded)
            for _ in range(self.refinements):
                solution += self.factor.solve(padded - self.matrix @ solution)
        return solution[: len(right)]


class Factors:
    """The factors of the penalties that a batch has now, and of a few that it had before."""

    def __init__(self) -> None:
        self.kept: dict[Hashable, Factorised[SparseFactor]] = {}

    def __getstate__(self) -> dict[str, Any]:
        return {"kept": {}}

    def solve(self, rows: Array, keys: Sequence[Any], make: Callable[[Any], SparseFactor]) -> Array:
        """Each row's solution by the factor of its key, which is made only if it is not kept."""
        before, now = self.kept, {}
        for key in dict.fromkeys(keys):
            now[key] = before.get(key) or factorise(lambda key=key: make(key))  # type: ignore[misc]
        spare = [(key, factor) for key, factor in before.items() if key not in now]
        self.kept = dict(spare[-SPARE_FACTORS:]) | now
        return np.array([now[key].use().solve(row) for key, row in zip(keys, rows)])
