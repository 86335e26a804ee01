"""A table as a plain matrix or a signal. Numbers alone never make a header, total or index."""

from collections.abc import Sequence
from itertools import pairwise
from typing import Any

import numpy as np
from scipy import sparse

from ..dataset import Array, DataError, Dataset
from .annotation import is_from_feature_counts
from .cells import is_text
from .columns import id_columns, listed, listed_names
from .content import check_size
from .names import are_row_numbers, find_all, find_one, numbered, short_list
from .options import FileOptions
from .response import USUAL_TARGETS
from .samples import Samples
from .table import Table
from .totals import is_called_a_summary
from .values import feature_values
from .variables import Variables, find_variables


def holds_samples(table: Table, others: Variables) -> bool:
    """Whether the file itself says that the table is one of samples, and no plain matrix."""
    if table.samples_in_columns or table.annotations or table.roles:
        return True
    shapes = [others[key].values.shape for key in find_variables(others, *USUAL_TARGETS)]
    has_response = any(min(shape) == 1 and max(shape) in table.values.shape for shape in shapes)
    return has_response or is_from_feature_counts(table.column_names)


def read_matrix(
    table: Table, options: FileOptions, missing_allowed: bool, notes: list[str]
) -> Dataset:
    """The whole table, or the column or row that `target` names. The first note says which."""
    target, headings = options.target, table.column_names
    has_header = headings != numbered(len(headings)) or bool(options.header)
    exempt = listed(options.keep, headings) | set(find_all(target, headings) if target else ())
    labels = [at for at in _label_columns(table, has_header) if at not in exempt]
    matrix = Samples(table, list(range(len(headings))), table.row_name_lists(labels))
    matrix.remove_columns([at for at in labels if not any(table.names_in(at))], "empty")
    matrix.remove_columns(labels, "names the rows")
    _remove_listed(matrix, options)
    if target and find_all(target, headings):
        _remove_foot(matrix, options)
    if not matrix.columns:
        raise DataError("it has no column of numbers")
    if table.line_numbers and has_header:
        matrix.aside.insert(0, "the header (names the columns)")

    is_a_row = bool(
        target and not find_all(target, headings) and find_all(target, matrix.best_names)
    )
    if is_a_row or (options.features_in_rows and not (target and find_all(target, headings))):
        matrix = _transposed(matrix)
    table = matrix.table
    if target:
        matrix.columns = [find_one(target, table.column_names, "column")]
    if sparse.issparse(table.values):
        check_size(8 * table.n_rows * len(matrix.columns))  # a model makes it dense
    X = _values(matrix, has_header, missing_allowed)

    names = [table.column_names[at] or f"column {at + 1}" for at in matrix.columns]
    taken = f"a {X.shape[0]} × {X.shape[1]} matrix"
    if target:
        taken = f"a signal of {X.shape[0]} values, {'row' if is_a_row else 'column'} {names[0]!r}"
    notes.insert(0, taken + (f"; set aside: {', '.join(matrix.aside)}" if matrix.aside else ""))
    notes += _doubts(matrix, options, has_header)
    return Dataset(X, feature_names=tuple(names), sample_names=tuple(matrix.best_names))


def _label_columns(table: Table, has_header: bool) -> list[int]:
    """The margin of empty columns, those of text names, and a first one that is headed as names."""
    if table.is_matrix:
        return []
    headings = table.column_names
    first = 0
    while first < len(headings) - 1 and not any(table.names_in(first)):
        if has_header and headings[first]:
            break
        first += 1
    ids = id_columns(table)
    texts = [at for at in ids if at in table.text_cells or not any(table.names_in(at))]
    labels = [*range(first), *(at for at in texts if at >= first)]
    others = headings[first + 1 :]
    if has_header and others:
        names = table.names_in(first)
        is_corner = not headings[first] or (
            is_text(headings[first]) and (names == others or are_row_numbers(others[:3]))
        )
        is_index = first in ids and not (table.values[:, first] % 1).any()
        if is_corner or is_index:
            labels.append(first)
    return sorted(set(labels))


def _remove_listed(matrix: Samples, options: FileOptions) -> None:
    headings = matrix.table.column_names
    kept = [name for name in listed_names(options.keep) if not is_called_a_summary(name)]
    for name in [*listed_names(options.drop), *kept]:
        if not find_all(name, [*headings, *matrix.best_names]):
            find_one(name, headings, "column")  # raises, with a suggestion
    rows = [name for name in listed_names(options.drop) if not find_all(name, headings)]
    matrix.remove_columns(listed(options.drop, headings), "listed in drop")
    matrix.remove_samples(listed(",".join(rows), matrix.best_names), "listed in drop")


def _remove_foot(matrix: Samples, options: FileOptions) -> None:
    """The rows at the end of a signal's table that are called Total, Mean and the like."""
    labels, kept = matrix.table.text_cells.get(0, {}), listed_names(options.keep)
    end = matrix.table.n_rows
    while is_called_a_summary(label := labels.get(end - 1, "")) and label not in kept:
        end -= 1
    matrix.remove_samples(range(end, matrix.table.n_rows), "sums up the signal")


def _transposed(matrix: Samples) -> Samples:
    table = matrix.table.transposed(np.array(matrix.columns))
    table.column_names = matrix.best_names or table.column_names
    columns = list(range(len(table.column_names)))
    return Samples(table, columns, [table.row_names or []], matrix.aside)


def _values(matrix: Samples, has_header: bool, missing_allowed: bool) -> Any:
    table = matrix.table
    try:
        return feature_values(table, matrix.columns, missing_allowed=missing_allowed)
    except DataError as error:
        if has_header or not table.line_numbers or " in row 1 (" not in str(error):
            raise
        raise DataError(f"{error}. If that row names the columns, set header to true") from None


def _counts(values: Sequence[float]) -> bool:
    return len(values) > 2 and are_row_numbers([f"{value:.15g}" for value in values])


def _rises_evenly(values: Array) -> bool:
    if len(values) < 4 or not np.isfinite(values).all():
        return False
    steps = np.diff(values)
    return bool(steps[0] > 0 and np.allclose(steps, steps[0], rtol=0.01, atol=0))


def _doubts(matrix: Samples, options: FileOptions, has_header: bool) -> list[str]:
    """Notes on what is kept although it may be no data, and on gaps between the rows."""
    table, columns, notes = matrix.table, matrix.columns, []
    kept = listed_names(options.keep)
    names = [*matrix.best_names, *(table.column_names[at] for at in columns if len(columns) > 1)]
    if totals := [repr(name) for name in names if is_called_a_summary(name) and name not in kept]:
        notes.append(f"kept as data: {short_list(totals)}; drop leaves out a total")
    if not table.line_numbers:
        return notes
    if options.header is None and not has_header:
        if _counts(table.values[0]):
            notes.append(
                "the first row counts the columns, but is kept as data; header sets it aside"
            )
        elif table.n_rows > 1 and table.values[0].tolist() in ([0], [0, 1]):
            notes.append(
                "the first row could be pandas' header, but is kept as data; header sets it aside"
            )
    first = table.column_names[columns[0]]
    if len(columns) > 1 and first not in kept and _counts(table.values[:, columns[0]].tolist()):
        notes.append(f"column {first!r} counts the rows, but is kept as data; drop leaves it out")
    elif len(columns) > 1 and first not in kept and _rises_evenly(table.values[:, columns[0]]):
        notes.append(
            f"column {first!r} rises in even steps, like a time, but is kept as data; drop leaves "
            "it out, and target names one column as a signal"
        )
    lines = table.line_numbers
    gaps = [line + 1 for line, after in pairwise(lines) if after > line + 1]
    if gaps and not table.positions:
        notes.append(
            f"line {gaps[0]} is empty and is skipped, so the rows around it become neighbours "
            f"(such gaps in all: {len(gaps)})"
        )
    return notes
