"""Products with a dense or a sparse matrix, ready to be called from machine code or Python."""

from collections.abc import Callable
from typing import Any, Literal, TypeVar

import numpy as np
from scipy import sparse

from ..arrays import Array
from ..parts.factorisations import factorise
from ..parts.operators import Matrix
from .language import Record
from .machine import signature
from .memory import aligned, arguments_of, checked, library, pack, padded
from .routines import DEPTH, GROUP, TILE_ROWS, WIDTH, Compressed, Panels, Rows, Sparse

MOST_RUNS = 66
Mode = Literal["forward", "adjoint", "gram"]
T = TypeVar("T")


class Product:
    """target = source @ matrix, for each of up to MOST_RUNS rows.

    Attributes:
        function: the routine's address.
        record: its first argument.
        width: the length of a result. A target row has room for it to be padded.
    """

    def __init__(self, routine: str, record: Record, width: int) -> None:
        self.function = library().address(routine)
        self.record: Any = record
        self.width = width

    def into(self, source: Array, target: Array) -> None:
        """Both have rows of consecutive floats."""
        call = signature(6)(self.function)
        rows = (*arguments_of(source), *arguments_of(target))
        checked(call(self.record.address, *rows, len(source)))

    def __call__(self, source: Array) -> Array:
        if source.strides[1] != 8:
            source = np.ascontiguousarray(source)
        target = np.empty((len(source), padded(self.width)))
        for top in range(0, len(source), MOST_RUNS):
            self.into(source[top : top + MOST_RUNS], target[top : top + MOST_RUNS])
        return target[:, : self.width]


def panels_record(entries: Array, size: int) -> Panels:
    """For packed entries whose slots are the inputs, in order."""
    panels, slots, _ = entries.shape
    lines = (MOST_RUNS // TILE_ROWS + 1) * 2 * DEPTH
    return Panels(
        entries=entries,
        panels=panels,
        slots=slots,
        size=size,
        slot_of=np.arange(size),
        targets=WIDTH * np.arange(panels),
        most_nonzeros=size,
        chosen=np.zeros(MOST_RUNS, np.int64),
        support=np.zeros(size + 1, np.int64),
        used=aligned(size),
        weights=aligned(lines * TILE_ROWS),
        listed=np.zeros(lines, np.int64),
    )


def packed_product(entries: Array, width: int) -> Product:
    """With a matrix from `pack`. It skips the inputs that are zero."""
    return Product("multiply", panels_record(entries, entries.shape[1]), width)


class RowProduct(Product):
    """With an array in either of NumPy's orders, and no copy of it; for one run at a time."""

    def __init__(self, matrix: Array) -> None:
        held = matrix if matrix.flags.c_contiguous else matrix.T
        rows, columns = held.shape
        record = Rows(entries=held, rows=rows, columns=columns, nonzero=np.zeros(rows, np.int64))
        super().__init__("add_rows" if held is matrix else "dot_rows", record, matrix.shape[1])

    def into(self, source: Array, target: Array) -> None:
        for row in range(len(source)):
            super().into(source[row : row + 1], target[row : row + 1])


def _by_rows(matrix: Any) -> Compressed:
    """A sparse matrix by rows."""
    rows = sparse.csr_array(matrix, dtype=float)
    return Compressed(
        count=rows.shape[0],
        starts=rows.indptr.astype(np.int64),
        indices=rows.indices.astype(np.int64),
        values=np.ascontiguousarray(rows.data),
    )


def _kept_with(matrix: Matrix, key: str, make: Callable[[], T]) -> T:
    """Made once, and charged to every run that uses it."""
    if key not in matrix.forms:
        matrix.forms[key] = factorise(make)
    return matrix.forms[key].use()


def entries_of(matrix: Matrix, mode: Mode) -> Any:
    """What a row is multiplied by, to give Av, Aᵀv, or its product with `small_gram`."""
    if mode == "gram":
        return matrix.small_gram
    return matrix.transposed if mode == "forward" else matrix.data


def packed(matrix: Matrix, mode: Mode) -> Product:
    """With a dense operator. It skips the inputs that are zero."""
    entries = entries_of(matrix, mode)
    return packed_product(_kept_with(matrix, mode, lambda: pack(entries)), entries.shape[1])


def compressed(matrix: Matrix, mode: Mode) -> Product:
    """With a sparse operator."""
    rows = _kept_with(matrix, "rows", lambda: _by_rows(matrix.data))
    columns = _kept_with(matrix, "columns", lambda: _by_rows(matrix.transposed))
    by_input, by_output = (columns, rows) if mode == "forward" else (rows, columns)
    scratch = aligned((by_input.count + 1) * GROUP)
    record = Sparse(by_input=by_input, by_output=by_output, interleaved=scratch)
    return Product("multiply_sparse", record, by_output.count)
