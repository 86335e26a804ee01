"""Rows of cells, from delimited text or a sheet, as a table: titles, the header and the numbers."""

import csv
import io
import re
from collections import Counter
from collections.abc import Iterable, Iterator
from itertools import chain, islice

import numpy as np

from ..dataset import Array, DataError
from .options import FileOptions
from .table import MISSING, Table, numbered, positions

Row = tuple[int, list[str]]
"""A line's number, and its cells."""
LOOKAHEAD = 60
_COMMA = re.compile(r"[-+]?\d*,\d+([eE][-+]?\d+)?")
_GROUPED = re.compile(r"[-+]?[1-9]\d{0,2},\d{3}")


def _cells(lines: Iterable[str], delimiter: str) -> Iterator[Row]:
    lines = (line.strip() + "\n" for line in lines) if delimiter == " " else lines
    reader = csv.reader(lines, delimiter=delimiter, skipinitialspace=True)
    try:
        for cells in reader:
            yield reader.line_num, cells
    except csv.Error as error:
        raise DataError(f"line {reader.line_num}: {error}; is a quotation mark missing?") from None


def split(text: str, delimiter: str | None = None) -> Iterator[Row]:
    """Without a delimiter, the first that cuts most lines is used."""
    sample = list(islice((line for line in io.StringIO(text) if line.strip()), LOOKAHEAD))

    def cuts(candidate: str) -> bool:
        bare = [re.sub(r'"[^"]*"', "x", line).strip(" \n") for line in sample]
        return 2 * sum(candidate in line for line in bare) > len(sample)

    delimiter = delimiter or next(filter(cuts, "\t;|, "), "\t")
    return _cells(io.StringIO(text), delimiter)


def number(cell: str) -> float | None:
    """NaN for a missing value, and None for text."""
    try:
        return None if "_" in cell else float(cell)
    except ValueError:
        if cell.lower() in MISSING:
            return np.nan
        return number("-" + cell[1:]) if cell.startswith("−") else None


def _is_text(cell: str) -> bool:
    return number(cell) is None and not _COMMA.fullmatch(cell.replace("−", "-"))


def _is_title(cells: list[str], below: list[str], width: int) -> bool:
    filled = sum(map(bool, cells))
    if filled == 0 or not any(map(_is_text, cells)) or filled >= width:
        return False
    if width > 2 and filled == 1 and cells[0] and any(map(_is_text, below)):
        return True
    wordier = sum(map(_is_text, below)) > sum(map(_is_text, cells))
    return len(cells) < width - 1 or (wordier and all(_is_text(c) or not c for c in below))


def _is_header(cells: list[str], body: list[Row], target: str | None) -> bool:
    if not body or len(cells) == len(body[0][1]) - 1:
        return True
    counting = [numbered(len(cells) - skip, first) for skip in (0, 1) for first in (0, 1)]
    if cells[not cells[0] :] in counting and (len(cells) > 3 or not cells[0]):
        return True
    for at, cell in enumerate(cells):
        if _is_text(cell):
            below = [row[at] for _, row in body if at < len(row)]
            if 2 * sum(map(_is_text, below)) < len(below):
                return True
            if target and positions(target, [cell]) and cell not in below and at:
                return True
    return False


def _extent(cells: list[str]) -> int:
    """The length without the empty cells at the end."""
    return next((at for at in range(len(cells), 0, -1) if cells[at - 1]), 0)


def parse(rows: Iterable[Row], options: FileOptions, notes: list[str]) -> Table:
    stripped = ((line, [cell.strip().strip("\u200b") for cell in cells]) for line, cells in rows)
    filled = (row for row in stripped if any(row[1]))
    top = list(islice(filled, LOOKAHEAD))
    if not top:
        raise DataError("it is empty")
    width = Counter(_extent(cells) for _, cells in top[::-1]).most_common(1)[0][0]
    while len(top) > 1 and _is_title(top[0][1], top[1][1], width):
        notes.append(f"line {top.pop(0)[0]} is skipped as a title")
    headed = (
        _is_header(top[0][1], top[1:], options.target) if options.header is None else options.header
    )
    if headed:
        names = top.pop(0)[1]
        names[0] = names[0].removeprefix("# ")
        if top and len(names) < width and all(len(cells) == len(names) + 1 for _, cells in top):
            names.insert(0, "")  # R writes no heading above its row names
        names = names[: max(width, _extent(names))]
    else:
        names = numbered(max(_extent(cells) for _, cells in top))
    return _fill(chain(top, filled), names, options.decimal)


def _fill(rows: Iterable[Row], names: list[str], decimal: str | None) -> Table:
    values: list[Array] = []
    lines, width = [], len(names)
    texts: dict[int, dict[int, str]] = {}
    commas = _Commas(decimal)
    for line, cells in rows:
        if len(cells) < width or any(cells[width:]):
            raise DataError(
                f"line {line} has {len(cells)} cells, where the table has {width} columns"
            )
        row = [number(cell) for cell in commas.read(line, cells[:width])]
        for column in (at for at, value in enumerate(row) if value is None):
            texts.setdefault(column, {})[len(values)] = cells[column]
        values.append(np.array(row, dtype=float))
        lines.append(line)
    if not values:
        raise DataError("it has a header, but no rows of data")
    commas.check()
    return Table(np.array(values), names, None, texts, lines)


class _Commas:
    """Reads decimal commas, and refuses a file in which they might be thousands."""

    def __init__(self, decimal: str | None) -> None:
        self.decimal, self.certain, self.comma, self.point = decimal, False, "", ""

    def read(self, line: int, cells: list[str]) -> list[str]:
        if self.decimal == ",":
            return [re.sub(r"\.(?=\d{3}(\D|$))", "", cell).replace(",", ".") for cell in cells]
        if self.decimal == ".":
            return [re.sub(r",(?=\d{3}(\D|$))", "", cell) for cell in cells]
        if not self.point:
            found = (cell for cell in cells if "." in cell[1:] and number(cell) is not None)
            self.point = next((f"{cell!r} on line {line}" for cell in found), "")
        for at in [at for at, cell in enumerate(cells) if "," in cell]:
            if _COMMA.fullmatch(cell := cells[at].replace("−", "-")):
                self.certain |= not _GROUPED.fullmatch(cell)
                self.comma, cells[at] = (
                    self.comma or f"{cell!r} on line {line}",
                    cell.replace(",", "."),
                )
        return cells

    def check(self) -> None:
        if self.comma and (self.point or not self.certain):
            beside = f", beside {self.point}," * bool(self.point)
            raise DataError(
                f"the comma of {self.comma}{beside} may mark decimals or thousands. "
                'Set decimal to "," or "."'
            )
