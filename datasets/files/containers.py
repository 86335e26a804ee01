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
from .table import Table, numbered

Variables = dict[str, Table]


def read_numpy(content: bytes) -> Variables:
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
    from scipy.io import loadmat, whosmat

    listing = whosmat(io.BytesIO(content))
    check_size(8 * sum(math.prod(shape) for _, shape, kind in listing if kind != "sparse"))
    return dict(_tables("", loadmat(io.BytesIO(content), simplify_cells=True, spmatrix=False)))


def read_matlab_hdf5(content: bytes) -> Variables:
    """Version 7.3, in which every array is stored transposed."""
    import h5py

    total = 0

    def value(node: Any) -> Any:
        nonlocal total
        if isinstance(node, h5py.Group):
            own = [
                n
                for n in node
                if n[0] != "#" and isinstance(node.get(n, getlink=True), h5py.HardLink)
            ]
            parts = {name: value(node[name]) for name in own}
            if "MATLAB_sparse" not in node.attrs:
                return parts
            shape = (int(node.attrs["MATLAB_sparse"]), len(parts["jc"]) - 1)
            return sparse.csc_array(
                (parts.get("data", []), parts.get("ir", []), parts["jc"]), shape
            )
        if node.external or node.is_virtual or "MATLAB_empty" in node.attrs:
            return None
        check_size(total := total + 8 * node.size)
        array, kind = np.asarray(node[()]).T, node.attrs.get("MATLAB_class")
        if kind == b"char":
            return np.array(["".join(map(chr, row)) for row in np.atleast_2d(array)])
        if kind == b"cell":
            cells = [node.file[reference] for reference in array.ravel()]
            words = all(cell.attrs.get("MATLAB_class") == b"char" for cell in cells)
            return (
                np.array(["".join(map(str, np.ravel(value(cell)))) for cell in cells])
                if words
                else None
            )
        return None if "MATLAB_object_decode" in node.attrs else array

    with h5py.File(io.BytesIO(content)) as file:
        return dict(_tables("", value(file)))


def read_r(content: bytes) -> Variables:
    import rdata

    extension = ".rda" if content.startswith(b"RD") else ".rds"
    with warnings.catch_warnings(action="ignore"):
        found = rdata.conversion.convert(rdata.parser.parse_data(content, extension=extension))
    return dict(_tables("" if isinstance(found, Mapping) else "X", found))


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
        yield name, Table(matrix, numbered(value.shape[1]), typed=True)
    elif isinstance(value, pd.DataFrame):
        yield name, _from_frame(value)
    elif hasattr(value, "to_pandas") and value.ndim <= 2:  # an R array with names
        table = _from_frame(pd.DataFrame(value.to_pandas()))
        table.typed = True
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
        yield name, Table(values, numbered(matrix.shape[1]), typed=True)
    elif array.dtype.kind in "US" or all(isinstance(item, str) for item in array.flat):
        yield name, _from_frame(pd.DataFrame(matrix.astype(str), columns=numbered(matrix.shape[1])))


def _from_frame(frame: pd.DataFrame) -> Table:
    numeric = np.array([dtype.kind in "fiub" for dtype in frame.dtypes], dtype=bool)
    values = np.full(frame.shape, np.nan)
    values[:, numeric] = frame.iloc[:, numeric].to_numpy(dtype=float, na_value=np.nan)
    texts = {
        int(at): {
            row: str(cell).strip() for row, cell in enumerate(frame.iloc[:, at]) if pd.notna(cell)
        }
        for at in np.flatnonzero(~numeric)
    }
    unnamed = frame.columns.dtype.kind == "i"
    names = numbered(frame.shape[1]) if unnamed else [str(name) for name in frame.columns]
    ids = None if frame.index.dtype.kind == "i" else [str(name) for name in frame.index]
    return Table(values, names, ids, texts)
