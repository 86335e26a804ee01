"""Rows of cells, from delimited text or a sheet, as a table: titles, the header and the numbers."""

from collections import Counter
from collections.abc import Iterable, Iterator
from itertools import chain, islice
from typing import NamedTuple

import numpy as np

from ..dataset import Array, DataError
from .cells import MarkShown, NumberReader, is_text
from .columns import may_head_names
from .header import count_text, further_header, is_header, is_matrix_header
from .names import is_zero_padded, numbered
from .options import FileOptions
from .table import Table

LOOKAHEAD = 60
"""How many rows decide the delimiter, the width and the header."""
ALWAYS_TYPED = 16
"""So many columns at each end of a table keep their text, in case they are names."""


class Row(NamedTuple):
    line: int
    cells: list[str]


def table_from_rows(rows: Iterable[Row], options: FileOptions, notes: list[str]) -> Table:
    """Skip the titles, read the header if there is one, and convert the remaining rows.

    `rows` may be gone through twice.
    """
    try:
        return _read_rows(rows, options, NumberReader(options.decimal), notes)
    except MarkShown as shown:
        return _read_rows(rows, options, NumberReader(shown.decimal, is_inferred=True), notes=[])


def _read_rows(
    rows: Iterable[Row], options: FileOptions, reader: NumberReader, notes: list[str]
) -> Table:
    remaining = _nonempty_rows(rows)
    top = list(islice(remaining, LOOKAHEAD))
    if not top:
        raise DataError("it is empty")
    # Counting from the bottom settles a tie in favour of the data rather than of a title.
    widths = Counter(_used_width(row.cells) for row in reversed(top))
    width = max(widths, key=lambda candidate: widths[candidate])

    while len(top) > 1 and _is_title(top[0].cells, [row.cells for row in top[1:]], width):
        title = top.pop(0)
        notes.append(f"line {title.line} is skipped as a title")

    has_header = options.header
    if has_header is None:
        decide = is_matrix_header if options.as_matrix else is_header
        has_header = decide(top[0].cells, [row.cells for row in top[1:]], options.target)
    roles: dict[int, str] = {}
    if has_header:
        header = top.pop(0)
        names = _column_names(header.cells, top, width)
        further_lines, roles = further_header(names, [row.cells for row in top])
        if further_lines and not names[0] and top[0].cells[0] in ("continuous", "c"):
            names[0] = "column 1"  # its type says that it is no index
        del top[:further_lines]
    else:
        names = numbered(max(_used_width(row.cells) for row in top))
    table = _convert_rows(chain(top, remaining), names, reader, _possible_names(names, top))
    table.roles = roles
    return table


def _possible_names(names: list[str], top: list[Row]) -> list[int]:
    """The columns whose text is worth keeping. That of all would take several times the memory."""
    padded = {at for row in top for at, cell in enumerate(row.cells) if is_zero_padded(cell)}
    return [
        at
        for at, name in enumerate(names)
        if min(at, len(names) - 1 - at) < ALWAYS_TYPED or at in padded or may_head_names(name)
    ]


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


def _is_title(cells: list[str], below: list[list[str]], width: int) -> bool:
    """Whether a row is text that does not fill the table's width, and is not its header."""
    filled = len([cell for cell in cells if cell])
    if filled >= width or count_text(cells) == 0:
        return False
    if filled > width / 2 and further_header(list(cells), below)[0]:
        return False  # the next row holds the types of these columns
    next_cells = below[0]
    only_first_cell = filled == 1 and bool(cells[0])
    if width > 2 and only_first_cell and count_text(next_cells) > 0:
        return True
    if len(cells) < width - 1:
        return True
    next_is_all_text = all(is_text(cell) for cell in next_cells if cell)
    return next_is_all_text and count_text(next_cells) > count_text(cells)


def _column_names(header: list[str], body: list[Row], width: int) -> list[str]:
    names = [header[0].removeprefix("# "), *header[1:]]
    if body and len(names) < width and all(len(row.cells) == len(names) + 1 for row in body):
        names.insert(0, "")  # R writes no heading above its row names
    return names[: max(width, _used_width(names))]


def _convert_rows(
    rows: Iterable[Row], names: list[str], reader: NumberReader, kept_as_typed: list[int]
) -> Table:
    width = len(names)
    values: list[Array] = []
    line_numbers = []
    text_cells: dict[int, dict[int, str]] = {}
    typed: dict[int, list[str]] = {column: [] for column in kept_as_typed}
    for row, (line, cells) in enumerate(rows):
        if len(cells) < width or any(cells[width:]):
            raise DataError(
                f"line {line} has {len(cells)} cells, where the table has {width} columns"
            )
        numbers = reader.numbers(line, cells[:width])
        for column, texts in typed.items():
            texts.append(cells[column])
        for column, number in enumerate(numbers):
            if number is None:
                text_cells.setdefault(column, {})[row] = cells[column]
        values.append(np.array(numbers, dtype=float))
        line_numbers.append(line)
    if not values:
        raise DataError("it has a header, but no rows of data")
    reader.check_unambiguous()
    return Table(
        np.array(values), names, text_cells=text_cells, line_numbers=line_numbers, typed=typed
    )


def table_from_labels(labels: Iterable[str]) -> Table:
    """One column, with no header, that holds these numbers or class labels."""
    rows = [Row(index, [label]) for index, label in enumerate(labels)]
    table = table_from_rows(rows, FileOptions(header=False), notes=[])
    table.line_numbers = None
    table.is_matrix = True
    return table
