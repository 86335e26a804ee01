"""Excel workbooks."""

import io
from contextlib import closing
from datetime import datetime
from typing import Any

from ..dataset import DataError
from .content import check_size
from .names import find_all, find_one, short_list
from .options import FileOptions
from .rows import Row, table_from_rows
from .table import Table


def read_workbook(content: bytes, options: FileOptions, notes: list[str]) -> Table:
    """The sheet named by `variable`, or the only one, or the only one with the target."""
    import openpyxl

    book = openpyxl.load_workbook(io.BytesIO(content), read_only=True, data_only=True)
    with closing(book):
        sheets = {sheet.title: _sheet_rows(sheet) for sheet in book.worksheets}
    name = _choose_sheet(sheets, options, notes)
    return table_from_rows(sheets[name], options, notes)


def _as_text(cell: Any) -> str:
    if isinstance(cell, datetime):
        return str(cell).removesuffix(" 00:00:00")
    return "" if cell is None else str(cell)


def _sheet_rows(sheet: Any) -> list[Row]:
    """The rows that are not empty, padded to one width."""
    sheet.reset_dimensions()  # some programs write wrong ones
    rows = []
    for line, cells in enumerate(sheet.values, start=1):
        if any(cell is not None for cell in cells):
            rows.append(Row(line, [_as_text(cell) for cell in cells]))
    width = max((len(row.cells) for row in rows), default=0)
    check_size(8 * width * len(rows))
    for row in rows:
        row.cells.extend([""] * (width - len(row.cells)))
    return rows


def _choose_sheet(sheets: dict[str, list[Row]], options: FileOptions, notes: list[str]) -> str:
    names = [name for name, rows in sheets.items() if rows]
    if not names:
        names = list(sheets)[:1]
    if options.variable:
        return names[find_one(options.variable, names, "sheet")]
    if len(names) <= 1:
        return names[0]
    with_target = [name for name in names if _mentions(sheets[name], options.target)]
    if len(with_target) != 1:
        raise DataError(f"it has the sheets {short_list(names)}; name one as variable")
    notes.append(f"read the sheet {with_target[0]!r}")
    return with_target[0]


def _mentions(rows: list[Row], target: str | None) -> bool:
    """Whether the target's name is a cell of the first ten rows."""
    if not target:
        return False
    cells = [cell for row in rows[:10] for cell in row.cells]
    return bool(find_all(target, cells))
