"""The arrays of NumPy's npy and npz files. Headers are checked first, and nothing is unpickled."""

import io
import math
import pickletools
import zipfile
from typing import IO, Any

import numpy as np
from numpy.lib import format as npy_format

from ..dataset import DataError
from .content import ZIP_MAGIC, check_size

_END_OF_NONE = ["EMPTY_LIST", "NONE", "APPEND", "TUPLE", "BUILD", "STOP"]
"""How the pickle of an array ends whose only item is None."""
_BOOKKEEPING = {"BINPUT", "LONG_BINPUT", "MEMOIZE", "FRAME"}


def load_arrays(content: bytes) -> dict[str, Any]:
    """Each array by its name, which is X in an npy file. One saved as None is empty."""
    if not content.startswith(ZIP_MAGIC):
        return {"X": _load("the array", io.BytesIO(content), len(content), held=0)}
    arrays, held = {}, 0
    with zipfile.ZipFile(io.BytesIO(content)) as archive:
        for member in archive.infolist():
            name = member.filename.removesuffix(".npy")
            with archive.open(member) as file:
                arrays[name] = _load(repr(name), file, member.file_size, held)
            held += arrays[name].nbytes
    return arrays


def _load(called: str, file: IO[bytes], length: int, held: int) -> Any:
    """One array, from `length` bytes. The arrays before it take `held` bytes."""
    if npy_format.read_magic(file) == (1, 0):
        shape, _, dtype = npy_format.read_array_header_1_0(file)
    else:
        shape, _, dtype = npy_format.read_array_header_2_0(file)
    count = math.prod(shape)
    if dtype.hasobject:
        if count == 0 or (count == 1 and _is_none(file.read(1000))):
            return np.empty(0)
        raise DataError(
            f"{called} holds pickled objects, which are never loaded. Save it as a plain array; "
            "sparse matrices can be saved with scipy.io.savemat"
        )
    check_size(held + count * (dtype.itemsize or 8))
    if count * dtype.itemsize > length - file.tell():
        raise DataError(f"it seems damaged: {called} is too short for its stated shape, {shape}")
    file.seek(0)
    return npy_format.read_array(file, allow_pickle=False)


def _is_none(pickled: bytes) -> bool:
    """Told from the names of the pickle's instructions, which are listed and not run."""
    try:
        names = [opcode.name for opcode, _, _ in pickletools.genops(pickled)]
    except ValueError:
        return False
    return [name for name in names if name not in _BOOKKEEPING][-6:] == _END_OF_NONE
