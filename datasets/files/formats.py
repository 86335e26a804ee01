"""Recognising a file's format from its content, and calling that format's reader."""

import io
import re
import zipfile
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

from ..dataset import DataError
from .containers import read_matlab, read_matlab_hdf5, read_numpy, read_r
from .content import ZIP_MAGIC, decode, read_bytes
from .images import image_format, read_image
from .markdown import without_fence
from .matrix_market import is_matrix_market, read_matrix_market
from .options import FileOptions
from .qps import is_qps, read_qps
from .text import read_text
from .variables import UNNAMED, Variables
from .workbook import read_workbook


def read_variables(path: Path, options: FileOptions, notes: list[str]) -> Variables:
    """Every table in a file. The format is told by the content, whatever the file is called."""
    content = read_bytes(path)
    if content.startswith(ZIP_MAGIC):
        members = zipfile.ZipFile(io.BytesIO(content)).namelist()
        if any(name.startswith("xl/") for name in members):
            return {UNNAMED: read_workbook(content, options, notes)}
        if not all(name.endswith(".npy") for name in members):
            raise DataError("it is an archive, but neither xlsx nor npz; unpack it")
        return read_numpy(content)
    if content.startswith(b"\x93NUMPY"):
        return read_numpy(content)
    if content.startswith((b"MATLAB 7.3", b"\x89HDF")):
        return read_matlab_hdf5(content)
    if content.startswith(b"MATLAB "):
        return read_matlab(content)
    if re.match(rb"RD[XA][23]\n|X\n\0\0", content):
        return read_r(content)
    if re.match(rb"\x80[\x02-\x05]", content):
        raise DataError("it is a pickle, and those are never loaded; save it as npz or CSV")
    if content.startswith(b"\xd0\xcf\x11\xe0"):
        raise DataError("it is an old or protected workbook; save it as xlsx or CSV")
    if image_format(content):
        return {UNNAMED: read_image(content, notes)}
    text = without_fence(decode(content, options.encoding, notes), notes)
    if is_qps(text):
        return read_qps(text, notes)
    if is_matrix_market(text):
        return {UNNAMED: read_matrix_market(text, notes)}
    return {UNNAMED: read_text(text, options, notes)}


@contextmanager
def messages_about(path: Path, notes: list[str]) -> Iterator[None]:
    """Name the file in every new note and error, whatever a library makes of a damaged one."""
    first_new = len(notes)
    try:
        yield
    except DataError as error:
        raise DataError(f"{path.name}: {error}") from None
    except Exception as error:
        cause = getattr(error, "strerror", None) or f"it seems damaged ({error!r:.200})"
        raise DataError(f"{path.name} cannot be read: {cause}") from None
    notes[first_new:] = [f"{path.name}: {note}" for note in notes[first_new:]]
