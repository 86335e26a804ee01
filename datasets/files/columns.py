"""Telling a table's columns apart: those that name or count the rows, and those a user lists."""

import re
from collections.abc import Collection, Sequence

import numpy as np

from ..dataset import DataError
from .names import find_all, is_zero_padded, normalised
from .table import Table

_ALWAYS_ID = re.compile(r"#|id|index|idx|unnamed: ?0|\.\.\.1|row[ .]?names?")
_ID_SUFFIX = re.compile(r".*[ .-](id|idx)")
_ID_PREFIX = re.compile(r"id[ .-]\D+")
_OFTEN_ID = re.compile(
    r"(sample|subject|patient|case|row|record|obs|observation|gene|probe)?[ .-]?"
    r"(id|name|no\.?|nr\.?|num|number|key|code)?|.*[ .-]index|barcode|accession|(gene )?symbol"
)
_FORMATTED_NUMBER = re.compile(r"[-+($€£<>]*\s?[\d.,'\s]+[%)€]?")
_QUANTITY = re.compile(r"[-+<>]?[\d.,]+ ?([^\d\s]+)")


def _heading(name: str) -> str:
    return normalised(re.sub(r"(?<=[a-z])(ID|Id)$", " id", name))


def may_head_names(name: str) -> bool:
    patterns = (_ALWAYS_ID, _ID_SUFFIX, _ID_PREFIX, _OFTEN_ID)
    return any(pattern.fullmatch(_heading(name)) for pattern in patterns)


def are_mostly_distinct(names: Sequence[str]) -> bool:
    return len(set(names)) > len(names) / 2


def _is_whole(table: Table, column: int) -> bool:
    values = table.values[:, column]
    return not (values[np.isfinite(values)] % 1).any()


def _holds_text_names(table: Table, column: int) -> bool:
    """Whether most cells are text that is no badly written number, and few of them repeat."""
    texts = list(table.text_cells.get(column, {}).values())
    if len(texts) <= table.n_rows / 2 or all(map(_FORMATTED_NUMBER.fullmatch, texts)):
        return False
    if {text.lower() for text in texts} <= {"true", "false"}:
        return False
    if column == 0 or may_head_names(table.column_names[column]):
        return are_mostly_distinct(table.names_in(column))
    units = {found and found[1] for found in map(_QUANTITY.fullmatch, texts)}
    has_one_unit = len(units) == 1 and None not in units
    return not has_one_unit and len(set(texts)) >= max(0.8 * table.n_rows, 4)


def _is_id_column(table: Table, column: int, affixes_mark_ids: bool) -> bool:
    name = _heading(table.column_names[column])
    if not name:
        return column == 0 or bool(np.isnan(table.values[:, column]).all())
    if _ALWAYS_ID.fullmatch(name) or _holds_text_names(table, column):
        return True
    if _ID_SUFFIX.fullmatch(name) and affixes_mark_ids:
        return True
    is_padded = any(map(is_zero_padded, table.typed.get(column, ())))
    if not (is_padded or may_head_names(name)) or not _is_whole(table, column):
        return False
    if _ID_SUFFIX.fullmatch(name) or (affixes_mark_ids and _ID_PREFIX.fullmatch(name)):
        return True
    if is_padded:
        return are_mostly_distinct(table.names_in(column))
    # A heading such as "body mass index" or "number" may also be that of a measurement.
    is_distinct = len(set(table.names_in(column))) == table.n_rows
    return is_distinct and not _ID_PREFIX.fullmatch(name)


def id_columns(table: Table, exempt: Collection[int] = ()) -> list[int]:
    """The columns that only name the rows, to judge by their headings or by their being text."""
    if table.is_matrix:
        return []
    columns = range(len(table.column_names))
    # Several such columns of measurements are samples, as ID_a, ID_b and ID_c are.
    numeric = {at: _heading(table.column_names[at]) for at in columns if at not in table.text_cells}
    affixed = [
        at
        for at, name in numeric.items()
        if _ID_PREFIX.fullmatch(name) or (_ID_SUFFIX.fullmatch(name) and not _is_whole(table, at))
    ]
    return [at for at in columns if at not in exempt and _is_id_column(table, at, len(affixed) < 3)]


def listed_names(listing: str | None) -> list[str]:
    return [name.strip() for name in (listing or "").split(",") if name.strip()]


def listed(listing: str | None, names: Sequence[str]) -> set[int]:
    """The positions of those names that are in a list with commas."""
    return {at for name in listed_names(listing) for at in find_all(name, names)}


def distinct_whole_columns(table: Table, columns: Sequence[int]) -> list[int]:
    """Those that could name the rows, whatever their headings say."""
    if not columns or table.is_matrix or table.is_transposed or table.n_rows < 3:
        return []
    values = np.sort(table.values[:, columns], axis=0)
    could = (values == np.round(values)).all(axis=0) & (np.diff(values, axis=0) > 0).all(axis=0)
    return [columns[at] for at in np.flatnonzero(could).tolist()]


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
