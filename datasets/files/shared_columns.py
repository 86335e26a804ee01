"""Columns that a table and its response both have, and that together may name the samples."""

from ..dataset import DataError
from .columns import distinct_whole_columns, listed
from .names import are_row_numbers, find_all, short_list
from .options import FileOptions
from .pairing import best_match
from .response import Response
from .samples import Samples
from .table import Table


def _comparable(
    table: Table, column: int, other: Table, other_column: int
) -> tuple[list[str], list[str]]:
    """Both as values, so that 7 is 7.0; or as typed, if values would make 1.1 and 1.10 one."""
    typed = table.names_in(column), other.names_in(other_column)
    values = table.column_as_text(column), other.column_as_text(other_column)
    merges = any(len({*texts}) > len({*numbers}) for texts, numbers in zip(typed, values))
    return typed if merges else values


def _namesakes(table: Table, response: Response) -> dict[int, tuple[list[str], list[str]]]:
    """Both sides' cells, of each column that has the same heading and mostly the same values."""
    headings, found = response.table.column_names, {}
    if table.is_matrix or are_row_numbers(headings):
        return {}
    for other_column, heading in enumerate(headings):
        columns = find_all(heading, table.column_names) if heading else []
        if len(columns) == 1 and other_column != response.column:
            ours, theirs = _comparable(table, columns[0], response.table, other_column)
            is_a_count = are_row_numbers(ours) and are_row_numbers(theirs)
            if len({*ours} & {*theirs}) > len({*ours}) / 2 and not is_a_count:
                found[columns[0]] = ours, theirs
    return found


def _require_listed(samples: Samples, columns: list[int], options: FileOptions) -> None:
    """Only the user knows whether such a column is a feature too."""
    headings = samples.table.column_names
    settled = listed(options.drop, headings) | listed(options.keep, headings)
    open_ones = [
        repr(headings[at]) for at in columns if at in samples.columns and at not in settled
    ]
    if open_ones:
        raise DataError(
            f"the response has the values of column {short_list(open_ones)} too, which may name "
            "the samples. List it in drop, or in keep if it is also a feature"
        )


def with_shared_columns(samples: Samples, response: Response, options: FileOptions) -> Response:
    """Where no names tell the response's rows apart, let such columns name both sides.

    So a subject and a visit are matched together. `samples` gets its new names in place.
    """
    table = samples.table
    match = best_match(samples.names, response)
    is_named = match is not None and match.found > len({*match.samples}) / 2
    if match and is_named and len({*match.entries}) == len(match.entries):
        return response
    shared = _namesakes(table, response)
    if any(ours != theirs for ours, theirs in shared.values()):
        _require_listed(samples, list(shared), options)
        ours, theirs = ([" / ".join(row) for row in zip(*side)] for side in zip(*shared.values()))
        samples.names = [ours]
        return response._replace(names=[theirs], possible_names=[theirs])
    for column in [] if is_named else distinct_whole_columns(table, samples.columns):
        match = best_match([table.names_in(column)], response)
        if match and match.found >= 0.8 * table.n_rows:
            _require_listed(samples, [column], options)
            samples.names.insert(0, match.shown)
            break
    return response
