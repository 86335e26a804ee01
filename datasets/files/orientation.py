"""Deciding whether a file's rows are its samples or its features."""

from dataclasses import replace

import numpy as np

from .columns import listed_columns, set_id_columns_aside
from .names import find_all
from .options import FileOptions
from .table import Table


def with_samples_in_rows(
    table: Table, options: FileOptions, response_length: int | None, notes: list[str]
) -> Table:
    """The table, transposed if the user, the format or the response says so.

    `response_length` is that of a response from outside the table, or None if there is none.
    """
    requested = options.features_in_rows
    if requested is False:
        return table
    target = options.target if response_length is None else None
    if target and not requested and find_all(target, table.column_names):
        return table

    # Find the columns that would become the samples, on a copy, since this sets the row names.
    candidate = replace(table)
    kept = listed_columns(table, options.keep, must_exist=False)
    samples = set_id_columns_aside(candidate, exempt=kept, notes=[])
    if candidate.row_names is None and 0 in table.text_cells and (requested or target):
        candidate.row_names = table.column_as_text(0)
        samples = samples[1:]
    dropped = listed_columns(table, options.drop, must_exist=False)
    samples = [
        column for column in samples if column not in dropped and not _is_text_column(table, column)
    ]

    if not requested and not table.samples_in_columns:
        target_is_a_row = bool(target and find_all(target, candidate.row_names or []))
        # The response may have one value too many, which is its heading.
        fits_columns = response_length in (len(samples), len(samples) + 1)
        fits_rows = response_length in (table.n_rows, table.n_rows + 1)
        if not target_is_a_row and (fits_rows or not fits_columns):
            return table
        notes.append("its rows are read as the features, to fit the response")
    return candidate.transposed(np.array(samples, dtype=int))


def _is_text_column(table: Table, column: int) -> bool:
    """Whether at least two cells are text, and at most one is not."""
    return len(table.text_cells.get(column, {})) >= max(table.n_rows - 1, 2)
