"""Linear operators that act on the rows of a batch, and keep their own factorisations."""

import threading
from collections.abc import Hashable
from functools import cached_property
from typing import Any

import numpy as np
from scipy import linalg, sparse
from scipy.sparse.linalg import ArpackNoConvergence, LinearOperator, eigsh

from ...checks import refuse_complex
from ..arrays import Array, InputError, Scalars, as_floats, dots, require_finite, unaltered
from .conjugate_gradients import conjugate_gradients
from .factorisations import Factorised, factorisation
from .interception import intercept_methods
from .sparse_systems import Factors, SparseFactor, has_sparse_factor, saddle_matrix

LARGEST_FACTORISED = 5000
"""Past this many rows and columns a Gram matrix is never formed from a sparse operator."""
ALWAYS_DIAGONALISED = 200
"""With no more rows or columns, dense eigenvectors are faster than a sparse factor."""


class _Products(threading.local):
    count = 0


products = _Products()
"""Products with a data matrix made by this thread; one for a batch is one for each run."""


class Operator:
    """A linear map. `A(x)` and `A.adjoint(v)` take a vector, or one vector in each row."""

    shape: tuple[int, int]

    def __init_subclass__(cls) -> None:
        intercept_methods(cls, ("__call__", "adjoint", "solve_shifted"))

    def __call__(self, x: Array) -> Array:
        raise NotImplementedError

    def adjoint(self, v: Array) -> Array:
        """Aᵀv, for a vector or for each row."""
        raise NotImplementedError

    def times(self, atoms: Any) -> Any:
        """The product with a sparse matrix of a few columns; sparse if the operator is."""
        return self(atoms.T.toarray()).T

    def columns(self, index: Array) -> Any:
        """The chosen columns; sparse if the operator is."""
        entries = (np.ones(len(index)), (index, np.arange(len(index))))
        selection = sparse.csc_array(entries, shape=(self.shape[1], len(index)))
        return self.times(selection)

    @cached_property
    def column_norms(self) -> Array:
        """The Euclidean norm of each column."""
        blocks = np.array_split(np.arange(self.shape[1]), 1 + self.shape[1] // 256)
        return np.concatenate([np.linalg.norm(to_dense(self.columns(b)), axis=0) for b in blocks])

    @property
    def wide(self) -> bool:
        """Whether there are fewer rows than columns."""
        return self.shape[0] < self.shape[1]

    def _small_product(self, v: Array) -> Array:
        return self(self.adjoint(v)) if self.wide else self.adjoint(self(v))

    @factorisation
    def small_gram(self) -> Array:
        """The smaller of AAᵀ and AᵀA."""
        unit = np.eye(min(self.shape))
        blocks = np.array_split(unit, 1 + len(unit) // 256)
        return np.vstack([self._small_product(block) for block in blocks])

    @factorisation
    def spectrum(self) -> tuple[Array, Array]:
        """Eigenvalues and eigenvectors of `small_gram`."""
        values, vectors = linalg.eigh(self.small_gram, driver="evd", check_finite=False)
        return np.maximum(values, 0.0), vectors

    @factorisation
    def gram_norm(self) -> float:
        """‖AᵀA‖₂; 1 for the zero operator, on which any step is safe."""
        size = min(self.shape)
        if size <= 128:
            return float(np.linalg.eigvalsh(self.small_gram)[-1]) or 1.0
        start = np.random.default_rng(0).standard_normal(size)
        if not self._small_product(start).any():
            return 1.0
        gram = LinearOperator((size, size), self._small_product, dtype=float)
        try:  # The error of an eigenvalue is the square of its vector's.
            return float(eigsh(gram, 1, which="LA", v0=start, tol=1e-9, maxiter=60)[0][0])
        except ArpackNoConvergence:  # they cluster, as for differences; a bound from above will do
            return 1.002 * float(eigsh(gram, 1, which="LA", v0=start, tol=1e-3)[0][0])

    def solve_shifted(self, q: Array, weight: Scalars, shift: Scalars) -> Array:
        """(weight·AᵀA + shift·I)⁻¹q. One eigendecomposition serves every weight and shift."""
        if min(self.shape) > LARGEST_FACTORISED and not is_dense(self):
            pairs = _for_each_row(weight, shift, q)
            return np.array([self._iterate_shifted(row, *pair) for row, pair in zip(q, pairs)])
        values, vectors = self.spectrum
        if not self.wide:
            products.count += 2
            return (q @ vectors / (weight * values + shift)) @ vectors.T
        inner = (self(q) @ vectors * (weight / (weight * values + shift))) @ vectors.T
        return (q - self.adjoint(inner)) / shift

    def _iterate_shifted(self, q: Array, weight: float, shift: float) -> Array:
        return conjugate_gradients(lambda x: weight * self.adjoint(self(x)) + shift * x, q)


intercept_methods(Operator, ["solve_shifted"])


def _for_each_row(weight: Scalars, shift: Scalars, q: Array) -> list[tuple[float, float]]:
    pairs = np.column_stack(np.broadcast_arrays(weight, shift))
    return [(first, second) for first, second in np.broadcast_to(pairs, (len(q), 2)).tolist()]


class Matrix(Operator):
    """A dense or sparse matrix. Products with it are counted unless it is mere structure."""

    def __init__(self, data: Any, counted: bool = True) -> None:
        self.data, self.transposed, self.shape, self.counted = data, data.T, data.shape, counted
        self.forms: dict[Hashable, Factorised[Any]] = {}
        """Copies in the layouts that compiled code reads."""
        self.factors = Factors()

    def __getstate__(self) -> dict[str, Any]:
        return vars(self) | {"forms": {}}

    def __array__(self, dtype: Any = None, copy: bool | None = None) -> Array:
        """`np.asarray(problem.X)` is the dense matrix."""
        return np.array(to_dense(self.data), dtype, copy=copy)

    def __matmul__(self, other: Any) -> Any:
        return self.data @ other

    @property
    def T(self) -> Any:
        """The transposed array."""
        return self.transposed

    def __call__(self, x: Array) -> Array:
        if self.counted:
            products.count += 1
        return (self.data @ x.T).T if sparse.issparse(self.data) else x @ self.transposed

    def adjoint(self, v: Array) -> Array:
        if self.counted:
            products.count += 1
        return (self.transposed @ v.T).T if sparse.issparse(self.data) else v @ self.data

    def times(self, atoms: Any) -> Any:
        if sparse.issparse(self.data):
            return self.data @ atoms
        return (atoms.T @ self._by_column).T

    def columns(self, index: Array) -> Any:
        if is_dense(self) and self.data.flags.c_contiguous:
            return self.data.take(index, axis=1)
        return self.data[:, index]

    @cached_property
    def _by_column(self) -> Array:
        return np.ascontiguousarray(self.transposed)

    @cached_property
    def column_norms(self) -> Array:
        if sparse.issparse(self.data):
            return np.sqrt(self.data.power(2).sum(axis=0))
        return np.sqrt(np.einsum("ij,ij->j", self.data, self.data))

    @factorisation
    def small_gram(self) -> Array:
        return to_dense(self.data @ self.transposed if self.wide else self.transposed @ self.data)

    def _small_product(self, v: Array) -> Array:
        if is_dense(self) and min(self.shape) <= LARGEST_FACTORISED:
            return v @ self.small_gram
        return super()._small_product(v)

    @factorisation
    def _has_sparse_factor(self) -> bool:
        if is_dense(self) or min(self.shape) <= ALWAYS_DIAGONALISED:
            return False
        return has_sparse_factor(self._saddle_matrix(1.0, 1.0))

    def _saddle_matrix(self, weight: float, shift: float) -> Any:
        top = shift * sparse.eye_array(self.shape[1])
        return saddle_matrix(top, np.sqrt(weight) * self.data, np.ones(self.shape[0]))

    def solve_shifted(self, q: Array, weight: Scalars, shift: Scalars) -> Array:
        """A sparse matrix whose factor stays sparse has one for each weight and shift."""
        if not self._has_sparse_factor:
            return super().solve_shifted(q, weight, shift)

        def factor(pair: tuple[float, float]) -> SparseFactor:
            return SparseFactor(self._saddle_matrix(*pair), np.zeros(sum(self.shape)))

        products.count += 2
        return self.factors.solve(q, _for_each_row(weight, shift, q), factor)


class Identity(Operator):
    """`scale` times the identity."""

    def __init__(self, size: int, scale: float = 1.0) -> None:
        self.shape, self.scale, self.gram_norm = (size, size), scale, scale**2

    def __call__(self, x: Array) -> Array:
        return self.scale * x

    def adjoint(self, v: Array) -> Array:
        return self.scale * v

    def solve_shifted(self, q: Array, weight: Scalars, shift: Scalars) -> Array:
        return q / (weight * self.gram_norm + shift)


class MatrixFree(Operator):
    """A SciPy `LinearOperator`."""

    def __init__(self, operator: Any) -> None:
        self.operator, self.shape = operator, operator.shape

    def __call__(self, x: Array) -> Array:
        products.count += 1
        return np.apply_along_axis(self.operator.matvec, -1, x)

    def adjoint(self, v: Array) -> Array:
        products.count += 1
        return np.apply_along_axis(self.operator.rmatvec, -1, v)


class Gram(Operator):
    """M = FᵀF, applied through F and never formed."""

    def __init__(self, factor: Operator) -> None:
        self.factor, self.shape = factor, (factor.shape[1], factor.shape[1])

    def __call__(self, x: Array) -> Array:
        return self.factor.adjoint(self.factor(x))

    def adjoint(self, v: Array) -> Array:
        return self(v)

    @factorisation
    def gram_norm(self) -> float:
        return self.factor.gram_norm**2

    def solve_shifted(self, q: Array, weight: Scalars, shift: Scalars) -> Array:
        if min(self.factor.shape) > LARGEST_FACTORISED and not is_dense(self.factor):
            return super().solve_shifted(q, weight, shift)
        values, vectors = self.factor.spectrum
        damped = weight * values**2 + shift
        if not self.factor.wide:
            products.count += 2
            return (q @ vectors / damped) @ vectors.T
        inner = (self.factor(q) @ vectors * (weight * values / damped)) @ vectors.T
        return (q - self.factor.adjoint(inner)) / shift


class Centred(Operator):
    """A sparse matrix less the mean row of each sample's group, kept sparse.

    It is matrix − membersᵀ·means, where `members` has a row for each group, and holds the factor of
    each of the group's samples.
    """

    def __init__(self, matrix: Matrix, members: Array, means: Array) -> None:
        self.matrix, self.members, self.means, self.shape = matrix, members, means, matrix.shape

    def __call__(self, x: Array) -> Array:
        return self.matrix(x) - x @ self.means.T @ self.members

    def adjoint(self, v: Array) -> Array:
        return self.matrix.adjoint(v) - v @ self.members.T @ self.means

    def times(self, atoms: Any) -> Any:
        return to_dense(self.matrix.times(atoms)) - self.members.T @ (self.means @ atoms)

    @cached_property
    def column_norms(self) -> Array:
        entries = self.matrix.data.tocoo()
        taken = np.einsum("gi,gi->i", self.members[:, entries.row], self.means[:, entries.col])
        rows, size = self.shape
        everywhere = np.sum(self.members**2, axis=1) @ self.means**2
        of_zeros = np.maximum(everywhere - np.bincount(entries.col, taken**2, size), 0.0)
        of_zeros[np.bincount(entries.col, minlength=size) == rows] = 0.0
        return np.sqrt(np.bincount(entries.col, (entries.data - taken) ** 2, size) + of_zeros)

    def restricted(self, index: Array) -> "Centred":
        """The operator of the chosen columns."""
        return Centred(Matrix(self.matrix.columns(index)), self.members, self.means[:, index])


class Stacked(Operator):
    """One operator above another."""

    def __init__(self, top: Operator, bottom: Operator) -> None:
        self.top, self.bottom = top, bottom
        self.shape = (top.shape[0] + bottom.shape[0], top.shape[1])

    def __call__(self, x: Array) -> Array:
        return np.concatenate([self.top(x), self.bottom(x)], axis=-1)

    def adjoint(self, v: Array) -> Array:
        cut = self.top.shape[0]
        return self.top.adjoint(v[..., :cut]) + self.bottom.adjoint(v[..., cut:])

    def columns(self, index: Array) -> Any:
        blocks = [self.top.columns(index), self.bottom.columns(index)]
        if all(map(sparse.issparse, blocks)):
            return sparse.vstack(blocks, format="csc")
        return np.vstack([to_dense(block) for block in blocks])

    @cached_property
    def column_norms(self) -> Array:
        return np.hypot(self.top.column_norms, self.bottom.column_norms)


class Scaled(Operator):
    """A number times an operator."""

    def __init__(self, operator: Operator, factor: float) -> None:
        self.operator, self.factor, self.shape = operator, factor, operator.shape

    def __call__(self, x: Array) -> Array:
        return self.factor * self.operator(x)

    def adjoint(self, v: Array) -> Array:
        return self.factor * self.operator.adjoint(v)

    def times(self, atoms: Any) -> Any:
        return self.factor * self.operator.times(atoms)

    @cached_property
    def column_norms(self) -> Array:
        return abs(self.factor) * self.operator.column_norms


def scaled(operator: Operator, factor: float) -> Operator:
    """A number times an operator. A matrix stays a matrix, so that it is as fast as before."""
    if isinstance(operator, Matrix):
        return Matrix(operator.data * factor)
    return Scaled(operator, factor)


def on_support(operator: Operator, rows: Array) -> Array:
    """`operator(rows)`, reading only the columns that are needed if those are few."""
    if is_dense(operator):
        used = np.flatnonzero(rows.any(axis=0))
        if len(used) < operator.shape[1] / 16:
            return rows[:, used] @ operator.columns(used).T
    return operator(rows)


def is_dense(operator: Operator) -> bool:
    """Whether the operator is held as a NumPy array."""
    return isinstance(operator, Matrix) and isinstance(operator.data, np.ndarray)


def to_dense(matrix: Any) -> Array:
    """A dense or sparse matrix as a NumPy array."""
    return matrix.toarray() if sparse.issparse(matrix) else matrix


def dense_matrix(operator: Operator) -> Array:
    """Every entry of an operator."""
    return to_dense(operator.columns(np.arange(operator.shape[1])))


def mean_curvature(operator: Operator) -> float:
    """The mean diagonal entry of AᵀA, or 1 if it is zero."""
    return float(dots(operator.column_norms, operator.column_norms)) / operator.shape[1] or 1.0


def as_operator(name: str, value: Any) -> Operator:
    """Wrap a dense, sparse or matrix-free operator, checking its entries."""
    if isinstance(value, Operator):
        return value
    if hasattr(value, "uncentred"):  # a sparse matrix from `preprocess`
        matrix = as_operator(name, value.uncentred)
        assert isinstance(matrix, Matrix)
        return Centred(matrix, value.shares[None], value.means[None])
    if hasattr(value, "rmatvec"):
        refuse_complex(name, value, InputError)
        return MatrixFree(value)
    if sparse.issparse(value) and value.ndim == 2:
        data = sparse.csc_array(unaltered(name, value), dtype=float)
    else:
        data = as_floats(name, value)
    if data.ndim != 2 or 0 in data.shape:
        raise InputError(f"{name} must be a matrix with rows and columns, not shape {data.shape}")
    require_finite(name, data)
    is_scattered = isinstance(data, np.ndarray) and not data.flags.forc
    return Matrix(np.ascontiguousarray(data) if is_scattered else data)
