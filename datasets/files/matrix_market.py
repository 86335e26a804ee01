"""Matrix Market files. SciPy reads them, once every line is known to be well formed.

SciPy alone would read 1,5 and 1.5D2 as far as it understands them, and ignore the rest.
"""

import io
import re
from typing import Any

import numpy as np
from scipy import sparse

from ..dataset import DataError
from .content import check_claimed_shape
from .names import numbered
from .table import Table

_BANNER = re.compile(r"\s*%%? ?MatrixMarket(.*)", re.IGNORECASE)
_KIND = re.compile(
    r"matrix (coordinate|array) (real|double|(?:unsigned-)?integer|pattern|complex) "
    r"(general|symmetric|skew-symmetric|hermitian)"
)
_REAL = r"[-+]?(?:(?:\d+(?:\.\d*)?|\.\d+)(?:[ed][-+]?\d+)?|nan|inf|infinity)"
_FILLED_LINE = re.compile(r"^[ \t]*\S.*", re.MULTILINE)


def is_matrix_market(text: str) -> bool:
    return _BANNER.match(text) is not None


def read_matrix_market(text: str, notes: list[str]) -> Table:
    """Sparse if the file lists coordinates. A symmetric matrix's triangle is mirrored."""
    from scipy.io import mmread

    layout, field, symmetry = _kind(text)
    text = text.replace("\u00a0", " ")
    text = re.sub(r"(?m)^[ \t]*%.*", "", text)  # the lines keep their numbers
    sizes, start = _sizes(text, layout, symmetry)
    _check_entries(text, start, layout, field, _promised_entries(sizes, symmetry))

    banner = f"%%MatrixMarket matrix {layout} {'pattern' if field == 'pattern' else 'real'}"
    entries = text[start:].lower().replace("d", "e").replace("+", "")
    padding = "\n" * max(text.count("\n", 0, start), 1)
    plain = f"{banner} {symmetry}{padding}{' '.join(map(str, sizes))}{entries}\n"
    try:
        values = mmread(io.BytesIO(plain.encode()), spmatrix=False)
    except (ValueError, OverflowError) as error:
        raise DataError(f"it is not a valid Matrix Market file: {error}") from None
    if sparse.issparse(values):
        values = _summed(values, symmetry, notes)
    if field == "pattern":
        notes.append("a Matrix Market pattern has no values, so each of its entries is 1")
    return Table(values, numbered(sizes[1]), is_matrix=True)


def _kind(text: str) -> tuple[str, str, str]:
    """The layout, the field and the symmetry that the first line states."""
    banner = _BANNER.match(text)
    stated = " ".join(banner[1].lower().split()) if banner else ""
    found = _KIND.fullmatch(stated)
    if not found or found.group(1, 2) == ("array", "pattern"):
        raise DataError(
            f"its Matrix Market header says {stated[:80]!r}, where something like "
            "'matrix coordinate real general' belongs"
        )
    if found[2] == "complex":
        raise DataError("it is a complex Matrix Market matrix; save its real part or its modulus")
    return found[1], found[2], found[3].replace("hermitian", "symmetric")


def _sizes(text: str, layout: str, symmetry: str) -> tuple[list[int], int]:
    """The rows, the columns and any count of entries; and where their line ends."""
    wanted = ["rows", "columns", "entries"][: 3 if layout == "coordinate" else 2]
    line = _FILLED_LINE.search(text)
    words = line[0].split() if line else []
    if not line or len(words) != len(wanted) or not all(map(str.isdecimal, words)):
        raise DataError(f"its Matrix Market header lacks the line of sizes: {', '.join(wanted)}")
    sizes = [int(word) for word in words]
    rows, columns = sizes[:2]
    check_claimed_shape((rows, columns), sizes[2] if layout == "coordinate" else rows * columns)
    if not rows or not columns:
        raise DataError(f"its Matrix Market matrix is empty: {rows} × {columns}")
    if symmetry != "general" and rows != columns:
        raise DataError(f"its Matrix Market header calls a {rows} × {columns} matrix {symmetry}")
    return sizes, line.end()


def _promised_entries(sizes: list[int], symmetry: str) -> int:
    if len(sizes) == 3:
        return sizes[2]
    rows, columns = sizes
    if symmetry == "general":
        return rows * columns
    return rows * (rows + 1 if symmetry == "symmetric" else rows - 1) // 2


def _check_entries(text: str, start: int, layout: str, field: str, promised: int) -> None:
    parts = {"row": r"\d+", "column": r"\d+"} if layout == "coordinate" else {}
    if field != "pattern":
        parts["value"] = _REAL
    entry = r"[ \t]+".join(parts.values())
    other = re.compile(rf"^(?![ \t]*(?:{entry}[ \t]*)?$).*", re.MULTILINE | re.I | re.ASCII)
    if bad := other.search(text, start):
        line = text.count("\n", 0, bad.start()) + 1
        raise DataError(
            f"line {line} is {bad[0][:60]!r}, but an entry of this Matrix Market file is "
            f"'{' '.join(parts)}', with a point for decimals"
        )
    count = sum(1 for _ in _FILLED_LINE.finditer(text, start))
    if count != promised:
        raise DataError(f"its Matrix Market header promises {promised} entries, but it has {count}")


def _summed(entries: Any, symmetry: str, notes: list[str]) -> Any:
    """The entries as a CSR matrix. Those at one place add up, unless mirroring put them there."""
    matrix = sparse.csr_array(entries, dtype=float)
    if matrix.nnz == entries.nnz:
        return matrix
    places, counts = np.unique(np.column_stack(entries.coords), axis=0, return_counts=True)
    row, column = places[counts > 1][0] + 1
    repeated = f"row {row}, column {column} is given more than once"
    if symmetry != "general":
        raise DataError(
            f"{repeated}. A {symmetry} Matrix Market file lists one triangle; if this one lists "
            "both, call it general in its first line"
        )
    notes.append(f"{repeated}; such entries are added up")
    return matrix
