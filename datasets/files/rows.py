"""Rows of cells, from delimited text or a sheet, as a table: titles, the header and the numbers."""

from collections import Counter
from collections.abc import Iterable, Iterator
from itertools import chain, islice
from typing import NamedTuple

import numpy as np

from ..dataset import Array, DataError
from .cells import DecimalMarks, is_text, parse_number
from .names import find_all, numbered
from .options import FileOptions
from .table import Table

LOOKAHEAD = 60
"""How many rows decide the delimiter, the width and the header."""


class Row(NamedTuple):
    line: int
    cells: list[str]


def table_from_rows(rows: Iterable[Row], options: FileOptions, notes: list[str]) -> Table:
    """Skip the titles, read the header if there is one, and convert the remaining rows."""
    remaining = _nonempty_rows(rows)
    top = list(islice(remaining, LOOKAHEAD))
    if not top:
        raise DataError("it is empty")
    # Counting from the bottom settles a tie in favour of the data rather than of a title.
    widths = Counter(_used_width(row.cells) for row in reversed(top))
    width = max(widths, key=lambda candidate: widths[candidate])

    while len(top) > 1 and _is_title(top[0].cells, top[1].cells, width):
        title = top.pop(0)
        notes.append(f"line {title.line} is skipped as a title")

    has_header = options.header
    if has_header is None:
        has_header = _is_header(top[0].cells, top[1:], options.target)
    if has_header:
        header = top.pop(0)
        names = _column_names(header.cells, top, width)
    else:
        names = numbered(max(_used_width(row.cells) for row in top))
    return _convert_rows(chain(top, remaining), names, options.decimal)


def _nonempty_rows(rows: Iterable[Row]) -> Iterator[Row]:
    for row in rows:
        cells = [cell.strip().strip("\u200b") for cell in row.cells]
        if any(cells):
            yield Row(row.line, cells)


def _used_width(cells: list[str]) -> int:
    """The length without the empty cells at the end."""
    width = len(cells)
    while width > 0 and not cells[width - 1]:
        width -= 1
    return width


def _count_text(cells: list[str]) -> int:
    return sum(is_text(cell) for cell in cells)


def _is_title(cells: list[str], next_cells: list[str], width: int) -> bool:
    """Whether a row is text that does not fill the table's width, and is not its header."""
    filled = len([cell for cell in cells if cell])
    if filled >= width or _count_text(cells) == 0:
        return False
    only_first_cell = filled == 1 and bool(cells[0])
    if width > 2 and only_first_cell and _count_text(next_cells) > 0:
        return True
    if len(cells) < width - 1:
        return True
    next_is_all_text = all(is_text(cell) for cell in next_cells if cell)
    return next_is_all_text and _count_text(next_cells) > _count_text(cells)


def _numbers_the_columns(cells: list[str]) -> bool:
    """Whether a row counts from 0 or 1, as pandas heads columns that have no names."""
    if not cells[0]:  # the corner above an index
        labels = cells[1:]
    elif len(cells) > 3:
        labels = cells
    else:
        return False
    return labels in (numbered(len(labels), first=0), numbered(len(labels), first=1))


def _is_header(cells: list[str], body: list[Row], target: str | None) -> bool:
    if not body:
        return True
    if len(cells) == len(body[0].cells) - 1:  # R writes no heading above its row names
        return True
    if _numbers_the_columns(cells):
        return True
    for column, cell in enumerate(cells):
        if not is_text(cell):
            continue
        below = [row.cells[column] for row in body if column < len(row.cells)]
        if _count_text(below) < len(below) / 2:
            return True
        if column > 0 and target and find_all(target, [cell]) and cell not in below:
            return True
    return False


def _column_names(header: list[str], body: list[Row], width: int) -> list[str]:
    names = [header[0].removeprefix("# "), *header[1:]]
    if body and len(names) < width and all(len(row.cells) == len(names) + 1 for row in body):
        names.insert(0, "")  # R writes no heading above its row names
    return names[: max(width, _used_width(names))]


def _convert_rows(rows: Iterable[Row], names: list[str], decimal: str | None) -> Table:
    width = len(names)
    values: list[Array] = []
    line_numbers = []
    text_cells: dict[int, dict[int, str]] = {}
    marks = DecimalMarks(decimal)
    for row, (line, cells) in enumerate(rows):
        if len(cells) < width or any(cells[width:]):
            raise DataError(
                f"line {line} has {len(cells)} cells, where the table has {width} columns"
            )
        numbers = [parse_number(cell) for cell in marks.with_points(line, cells[:width])]
        for column, number in enumerate(numbers):
            if number is None:
                text_cells.setdefault(column, {})[row] = cells[column]
        values.append(np.array(numbers, dtype=float))
        line_numbers.append(line)
    if not values:
        raise DataError("it has a header, but no rows of data")
    marks.check_unambiguous()
    return Table(np.array(values), names, text_cells=text_cells, line_numbers=line_numbers)


def table_from_labels(labels: Iterable[str]) -> Table:
    """One column, with no header, that holds these numbers or class labels."""
    rows = (Row(index, [label]) for index, label in enumerate(labels))
    table = table_from_rows(rows, FileOptions(header=False), notes=[])
    table.line_numbers = None
    table.is_matrix = True
    return table
