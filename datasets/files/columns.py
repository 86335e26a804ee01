"""Telling a table's columns apart: those that name or count the rows, and those a user lists."""

import re
from collections.abc import Sequence

import numpy as np

from ..dataset import DataError
from .names import find_all, find_one, normalised
from .table import Table

_ALWAYS_ID = re.compile(r"|#|(.*[ .-])?(id|index|idx)|id[ .-].*|unnamed: ?0|\.\.\.1|row[ .]?names?")
_OFTEN_ID = re.compile(
    r"(sample|subject|patient|case|row|record|obs|observation|gene|probe)?[ .-]?"
    r"(id|name|no\.?|nr\.?|num|number|key|code)?"
)
_FORMATTED_NUMBER = re.compile(r"[-+($€£<>]*\s?[\d.,'\s]+[%)€]?")


def _has_distinct_labels(table: Table, column: int) -> bool:
    """Whether no cell repeats, and all are whole numbers or all are text."""
    cells = table.column_as_text(column)
    if len(set(cells)) < len(cells):
        return False
    all_whole = all(cell.lstrip("-").isdecimal() for cell in cells)
    all_text = len(table.text_cells.get(column, {})) == len(cells)
    return all_whole or all_text


def _is_id_column(table: Table, column: int) -> bool:
    """Whether a column only names the rows, to judge by its heading or by its being text."""
    if table.is_matrix:
        return False
    name = normalised(re.sub(r"(?<=[a-z])(ID|Id)$", " id", table.column_names[column]))
    if not name:
        return column == 0 or bool(np.isnan(table.values[:, column]).all())
    if _ALWAYS_ID.fullmatch(name):
        if name.endswith(" index"):  # it may be a measurement, such as "body mass index"
            return _has_distinct_labels(table, column)
        return True
    texts = table.text_cells.get(column, {}).values()
    is_leading_text = column == 0 and not all(map(_FORMATTED_NUMBER.fullmatch, texts))
    if is_leading_text or _OFTEN_ID.fullmatch(name):
        return _has_distinct_labels(table, column)
    return False


def set_id_columns_aside(table: Table, exempt: set[int], notes: list[str]) -> list[int]:
    """The columns that are left. The first that only names the rows becomes `row_names`."""
    remaining = []
    for column, name in enumerate(table.column_names):
        if column in exempt or not _is_id_column(table, column):
            remaining.append(column)
            continue
        ids = table.column_as_text(column)
        if any(ids) and not table.samples_in_columns:
            if not table.row_names:
                table.row_names = ids
            shown = name or column + 1
            notes.append(f"column {shown!r} names the rows, and is not a feature")
    return remaining


def listed_columns(table: Table, listing: str | None, *, must_exist: bool) -> set[int]:
    """The columns in a list with commas. With `must_exist`, each name is a column's or a row's."""
    if not listing:
        return set()
    names = [name.strip() for name in listing.split(",") if name.strip()]
    columns = set()
    for name in names:
        found = find_all(name, table.column_names)
        if must_exist and not found and not find_all(name, table.row_names or []):
            find_one(name, table.column_names, "column")  # raises, with a suggestion
        columns.update(found)
    return columns


def check_no_index_column(table: Table, columns: Sequence[int]) -> None:
    """A column that counts the rows may be an index or a real feature, and only the user knows."""
    if not columns or table.is_matrix or table.n_rows < 6:
        return
    values = table.values[:, columns]
    is_whole = (values == np.round(values)).all(axis=0)
    counts_rows = (np.diff(np.sort(values, axis=0), axis=0) == 1).all(axis=0)
    # An index in the file's first column may have gaps, where rows were removed.
    if columns[0] == 0 and table.n_rows >= 10 and (np.diff(values[:, 0]) > 0).all():
        counts_rows[0] = True
    suspects = np.flatnonzero(counts_rows & is_whole).tolist()
    if suspects:
        name = table.column_names[columns[suspects[0]]]
        raise DataError(f"column {name!r} looks like an index of the rows. List it in drop or keep")
