"""Formats that hold named variables: NumPy's, MATLAB's and R's. Nothing is unpickled."""

import io
import warnings
from collections.abc import Callable, Mapping
from typing import Any

import numpy as np
from scipy import sparse

from .content import check_size
from .mat_headers import check_claims
from .names import numbered
from .npy import load_arrays
from .table import Table
from .variables import Container, Variables

_UNREAD = object()
"""Stands for a node of an HDF5 file that is not read."""


def read_numpy(content: bytes) -> Variables:
    """An npy or npz file, or a sparse matrix that SciPy saved."""
    arrays = load_arrays(content)
    if {"format", "shape", "data"} <= set(arrays):
        return _collect("X", sparse.load_npz(io.BytesIO(content)))
    return _collect("", arrays)


def read_matlab(content: bytes) -> Variables:
    """A MAT-file from before version 7.3."""
    from scipy.io import loadmat

    check_claims(content)
    return _collect("", loadmat(io.BytesIO(content), simplify_cells=True, spmatrix=False))


def read_matlab_hdf5(content: bytes) -> Variables:
    """Version 7.3, in which every array is stored transposed; or another HDF5 file."""
    import h5py

    reader = _MatlabHdf5Reader()
    with h5py.File(io.BytesIO(content)) as file:
        variables = _collect("", reader.read(file))
    variables.may_be_transposed = not (content.startswith(b"MATLAB") or reader.is_from_matlab)
    return variables


class _MatlabHdf5Reader:
    """Converts the nodes of one file, and holds their total size within the limit."""

    def __init__(self) -> None:
        self.total_bytes = 0
        self.is_from_matlab = False

    def read(self, node: Any) -> Any:
        """A dict, an array or a sparse matrix; or `_UNREAD` for what cannot be used."""
        import h5py

        self.is_from_matlab |= "MATLAB_class" in node.attrs
        if isinstance(node, h5py.Group):
            return self._read_group(node)
        if node.external or node.is_virtual:
            return _UNREAD
        if "MATLAB_empty" in node.attrs or not node.size:
            return None
        self.total_bytes += max(8, node.dtype.itemsize) * node.size
        check_size(self.total_bytes)
        array = np.asarray(node[()]).T
        if array.dtype.names == ("real", "imag"):
            return array["real"] + 1j * array["imag"]
        matlab_class = node.attrs.get("MATLAB_class")
        if matlab_class == b"char":
            return np.array(["".join(map(chr, row)) for row in np.atleast_2d(array)])
        if matlab_class == b"cell":
            return self._read_strings([node.file[reference] for reference in array.ravel()])
        if "MATLAB_object_decode" in node.attrs:
            return _UNREAD
        return array

    def _read_group(self, group: Any) -> Any:
        """A structure or a sparse matrix. Links and MATLAB's own "#…" members are not followed."""
        import h5py

        members: dict[str, Any] = {}
        for name in group:
            if not name.startswith("#"):
                is_link = not isinstance(group.get(name, getlink=True), h5py.HardLink)
                members[name] = _UNREAD if is_link else self.read(group[name])
        if "MATLAB_sparse" not in group.attrs:
            return members
        n_rows = int(group.attrs["MATLAB_sparse"])
        values, row_indices = members.get("data"), members.get("ir")
        if values is None:
            values, row_indices = [], []
        column_starts = members["jc"]
        shape = (n_rows, len(column_starts) - 1)
        return sparse.csc_array((values, row_indices, column_starts), shape)

    def _read_strings(self, cells: list[Any]) -> Any:
        """A cell array, which is of use only if every cell is text."""
        if not all(cell.attrs.get("MATLAB_class") == b"char" for cell in cells):
            return _UNREAD
        texts = [self.read(cell) for cell in cells]
        return np.array(["" if text is None else "".join(text) for text in texts])


def read_r(content: bytes) -> Variables:
    """An rda or rds file."""
    import rdata

    def within_limit(expand: Callable[[Any], Any]) -> Callable[[Any], Any]:
        def checked(state: Any) -> Any:
            check_size(8 * state.value[0])
            return expand(state)

        return checked

    # R stores a sequence such as 1:n as its length, its start and its step.
    expanders = {
        kind: within_limit(expand) if kind.startswith(b"compact_") else expand
        for kind, expand in rdata.parser.DEFAULT_ALTREP_MAP.items()
    }
    extension = ".rda" if content.startswith(b"RD") else ".rds"
    with warnings.catch_warnings(action="ignore"):
        tree = rdata.parser.parse_data(
            content, extension=extension, altrep_constructor_dict=expanders
        )
        found = rdata.conversion.convert(tree)
    return _collect("" if isinstance(found, Mapping) else "X", found)


def _collect(name: str, value: Any) -> Container:
    variables = Container()
    _add(variables, name, value)
    return variables


def _add(variables: Container, name: str, value: Any) -> None:
    """Enter every vector, matrix and data frame by a dotted name, and record all else."""
    import pandas as pd  # for start-up time

    if isinstance(value, float | int | complex):
        value = np.atleast_1d(value)
    shape = getattr(value, "shape", ())
    if isinstance(value, Mapping):
        for key, item in value.items():
            if not str(key).startswith("__"):
                _add(variables, f"{name}.{key}" if name else str(key), item)
    elif value is None or (0 in shape and not isinstance(value, pd.DataFrame)):
        variables.empty.append(name)
    elif fault := _fault(value, shape):
        variables.unfit[name] = fault
    elif table := _as_table(value):
        variables[name] = table
    elif isinstance(value, str):
        variables.texts.append(name)
    else:
        variables.unread.append(name)


def _fault(value: Any, shape: tuple[int, ...]) -> str | None:
    """Why no model can take an array, in words that follow its name."""
    import pandas as pd  # for start-up time

    is_frame = isinstance(value, pd.DataFrame)
    dtype = getattr(value, "dtype", None)
    if fields := getattr(dtype, "fields", None):
        dtypes = [field[0] for field in fields.values()]
    else:
        dtypes = list(value.dtypes) if is_frame else [dtype]
    if any(getattr(one, "kind", "") == "c" for one in dtypes):
        return "holds complex numbers. Save their real part or their modulus, if that is meant"
    if len(shape) <= 2:
        return None
    fault = f"has {len(shape)} dimensions, of shape {shape}, and a matrix has two"
    if len(shape) - shape.count(1) <= 2:
        return f"{fault}. Remove those of length 1, with squeeze"
    if len(shape) == 3 and (shape[2] in (3, 4) or shape[0] in (3, 4)):
        channels = "image[..., :3]" if shape[2] in (3, 4) else "image[:3].transpose(1, 2, 0)"
        return (
            f"{fault}. If it is a colour image, make it grey: {channels} @ [0.299, 0.587, 0.114] "
            "in NumPy, or rgb2gray in MATLAB"
        )
    return f"{fault}. Save one slice, or reshape it so that each sample is a row"


def _as_table(value: Any) -> Table | None:
    import pandas as pd  # for start-up time

    if sparse.issparse(value):
        check_size(100 * max(value.shape))
        matrix = sparse.csr_array(value.reshape(value.shape[0], -1), dtype=float)
        matrix.check_format()
        return Table(matrix, numbered(matrix.shape[1]), is_matrix=True)
    if isinstance(value, pd.DataFrame):
        return _from_frame(value)
    if hasattr(value, "to_pandas"):  # an R array with names
        table = _from_frame(pd.DataFrame(value.to_pandas()))
        table.is_matrix = True
        return table
    if isinstance(value, pd.Categorical | pd.api.extensions.ExtensionArray):
        return _from_frame(pd.DataFrame({"1": value}))
    return _from_array(np.atleast_1d(value)) if isinstance(value, np.ndarray) else None


def _from_array(array: Any) -> Table | None:
    import pandas as pd  # for start-up time

    matrix = array.reshape(len(array), -1)
    if array.dtype.names and array.ndim == 1:
        return _from_frame(pd.DataFrame(array))
    if array.dtype.kind in "fiub":
        values = np.ma.filled(matrix.astype(float), np.nan)
        return Table(values, numbered(matrix.shape[1]), is_matrix=True)
    if array.dtype.kind in "US" or all(isinstance(item, str) for item in array.flat):
        return _from_frame(pd.DataFrame(matrix.astype(str), columns=numbered(matrix.shape[1])))
    return None


def _from_frame(frame: Any) -> Table:
    import pandas as pd  # for start-up time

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
