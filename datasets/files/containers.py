"""Formats that hold named variables: NumPy's, MATLAB's and R's. Nothing is unpickled."""

import io
import math
import warnings
from collections.abc import Iterator, Mapping
from typing import Any

import numpy as np
import pandas as pd
from scipy import sparse

from ..dataset import DataError
from .content import check_size
from .names import numbered
from .table import Table
from .variables import Variables


def read_numpy(content: bytes) -> Variables:
    """An npy or npz file, or a sparse matrix that SciPy saved."""
    try:
        loaded = np.load(io.BytesIO(content), allow_pickle=False)
        if isinstance(loaded, np.ndarray):
            return dict(_tables("X", loaded))
        if {"format", "shape", "data"} <= set(loaded):
            return dict(_tables("X", sparse.load_npz(io.BytesIO(content))))
        return dict(_tables("", dict(loaded)))
    except ValueError as error:
        if "pickle" in str(error):
            raise DataError("it holds pickled objects, which are never loaded") from None
        raise


def read_matlab(content: bytes) -> Variables:
    """A MAT-file from before version 7.3."""
    from scipy.io import loadmat, whosmat

    listing = whosmat(io.BytesIO(content))
    check_size(8 * sum(math.prod(shape) for _, shape, kind in listing if kind != "sparse"))
    return dict(_tables("", loadmat(io.BytesIO(content), simplify_cells=True, spmatrix=False)))


def read_matlab_hdf5(content: bytes) -> Variables:
    """Version 7.3, in which every array is stored transposed."""
    import h5py

    with h5py.File(io.BytesIO(content)) as file:
        return dict(_tables("", _MatlabHdf5Reader().read(file)))


class _MatlabHdf5Reader:
    """Converts the nodes of one file, and holds their total size within the limit."""

    def __init__(self) -> None:
        self.total_bytes = 0

    def read(self, node: Any) -> Any:
        """A dict, an array or a sparse matrix; or None for what cannot be used."""
        import h5py

        if isinstance(node, h5py.Group):
            return self._read_group(node)
        if node.external or node.is_virtual or "MATLAB_empty" in node.attrs:
            return None
        self.total_bytes += 8 * node.size
        check_size(self.total_bytes)
        array = np.asarray(node[()]).T
        matlab_class = node.attrs.get("MATLAB_class")
        if matlab_class == b"char":
            return np.array(["".join(map(chr, row)) for row in np.atleast_2d(array)])
        if matlab_class == b"cell":
            return self._read_strings([node.file[reference] for reference in array.ravel()])
        if "MATLAB_object_decode" in node.attrs:
            return None
        return array

    def _read_group(self, group: Any) -> Any:
        """A structure or a sparse matrix. Links and MATLAB's own "#…" members are not followed."""
        import h5py

        names = [
            name
            for name in group
            if not name.startswith("#") and isinstance(group.get(name, getlink=True), h5py.HardLink)
        ]
        members = {name: self.read(group[name]) for name in names}
        if "MATLAB_sparse" not in group.attrs:
            return members
        n_rows = int(group.attrs["MATLAB_sparse"])
        values = members.get("data", [])
        row_indices = members.get("ir", [])
        column_starts = members["jc"]
        shape = (n_rows, len(column_starts) - 1)
        return sparse.csc_array((values, row_indices, column_starts), shape)

    def _read_strings(self, cells: list[Any]) -> Any:
        """A cell array, which is of use only if every cell is text."""
        if not all(cell.attrs.get("MATLAB_class") == b"char" for cell in cells):
            return None
        return np.array(["".join(map(str, np.ravel(self.read(cell)))) for cell in cells])


def read_r(content: bytes) -> Variables:
    """An rda or rds file."""
    import rdata

    extension = ".rda" if content.startswith(b"RD") else ".rds"
    with warnings.catch_warnings(action="ignore"):
        found = rdata.conversion.convert(rdata.parser.parse_data(content, extension=extension))
    name = "" if isinstance(found, Mapping) else "X"
    return dict(_tables(name, found))


def _tables(name: str, value: Any) -> Iterator[tuple[str, Table]]:
    """Every vector, matrix and data frame, by a dotted name."""
    if isinstance(value, Mapping):
        for key, item in value.items():
            if not str(key).startswith("__"):
                yield from _tables(f"{name}.{key}" if name else str(key), item)
    elif sparse.issparse(value):
        check_size(100 * max(value.shape))
        matrix = sparse.csr_array(value, dtype=float)
        matrix.check_format()
        yield name, Table(matrix, numbered(value.shape[1]), is_matrix=True)
    elif isinstance(value, pd.DataFrame):
        yield name, _from_frame(value)
    elif hasattr(value, "to_pandas") and value.ndim <= 2:  # an R array with names
        table = _from_frame(pd.DataFrame(value.to_pandas()))
        table.is_matrix = True
        yield name, table
    elif isinstance(value, pd.Categorical | pd.api.extensions.ExtensionArray):
        yield name, _from_frame(pd.DataFrame({"1": value}))
    elif isinstance(value, np.ndarray | float | int) and np.ndim(value) <= 2 and np.size(value):
        yield from _from_array(name, np.atleast_1d(value))


def _from_array(name: str, array: Any) -> Iterator[tuple[str, Table]]:
    matrix = array.reshape(len(array), -1)
    if array.dtype.names and array.ndim == 1:
        yield name, _from_frame(pd.DataFrame(array))
    elif array.dtype.kind in "fiub":
        values = np.ma.filled(matrix.astype(float), np.nan)
        yield name, Table(values, numbered(matrix.shape[1]), is_matrix=True)
    elif array.dtype.kind in "US" or all(isinstance(item, str) for item in array.flat):
        yield name, _from_frame(pd.DataFrame(matrix.astype(str), columns=numbered(matrix.shape[1])))


def _from_frame(frame: pd.DataFrame) -> Table:
    numeric = np.array([dtype.kind in "fiub" for dtype in frame.dtypes], dtype=bool)
    values = np.full(frame.shape, np.nan)
    values[:, numeric] = frame.iloc[:, numeric].to_numpy(dtype=float, na_value=np.nan)
    text_cells = {}
    for column in np.flatnonzero(~numeric).tolist():
        cells = enumerate(frame.iloc[:, column])
        text_cells[column] = {row: str(cell).strip() for row, cell in cells if pd.notna(cell)}
    # Integer labels are only positions, not names.
    if frame.columns.dtype.kind == "i":
        column_names = numbered(frame.shape[1])
    else:
        column_names = [str(name) for name in frame.columns]
    row_names = None if frame.index.dtype.kind == "i" else [str(name) for name in frame.index]
    return Table(values, column_names, row_names, text_cells)
