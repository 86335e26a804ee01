"""A response that lies outside the matrix: in a second file, an annotation or another variable."""

import re
from pathlib import Path
from typing import NamedTuple

import numpy as np

from ..dataset import DataError
from .columns import are_mostly_distinct, id_columns
from .formats import messages_about, read_variables
from .names import are_row_numbers, find_all, find_one, numbered, short_list
from .options import FileOptions
from .rows import table_from_labels
from .table import Table
from .totals import summary_samples
from .variables import Variables, choose_variable, find_variables

USUAL_TARGETS = ("y", "label", "labels", "gnd")


class Response(NamedTuple):
    """One column of a table with a row for each sample."""

    table: Table
    column: int
    names: list[list[str]]
    """The lists that clearly name the rows."""
    possible_names: list[list[str]]
    """Those, and every other column that might."""
    source: str = ""
    """Where it is from, for the user."""


def _with_entries_in_rows(table: Table, name: str | None) -> Table:
    """The table, transposed if it has a single row, or if the name is that of a row."""
    if name and find_all(name, table.column_names):
        return table
    ids = id_columns(table)
    first = table.row_names or ([] if table.is_matrix else table.names_in(0))
    is_a_row = bool(name and find_all(name, first))
    if is_a_row and not table.row_names:
        ids = [0]
    columns = [at for at in range(len(table.column_names)) if at not in ids]
    if len(columns) < 2 or not (is_a_row or table.n_rows == 1):
        return table
    turned = table.transposed(np.array(columns))
    if is_a_row:
        turned.column_names = first
    if table.column_names == numbered(len(table.column_names)):
        turned.row_names = None
    return turned


def as_response(table: Table, name: str | None, source: str = "") -> Response:
    """The one row or column of a table, or the named one."""
    table = _with_entries_in_rows(table, name)
    everything = range(len(table.column_names))
    ids = id_columns(table, find_all(name, table.column_names) if name else ())
    columns = [at for at in everything if at not in ids] or [ids.pop()]
    if len(columns) > 1 and not name:
        raise DataError(f"it has the columns {short_list(table.column_names)}; name one as target")
    column = columns[0] if len(columns) == 1 else find_one(name or "", table.column_names, "column")
    if names := table.row_name_lists(ids):
        labels = dict(enumerate(map(list, zip(*names))))
        summaries = summary_samples(np.full((table.n_rows, 1), np.nan), labels)
        table = table.rows([row for row in range(table.n_rows) if row not in summaries])
    others = [] if table.is_matrix else [at for at in columns if at != column]
    names = table.row_name_lists(ids)
    possible = [one for one in map(table.names_in, others) if any(one) and are_mostly_distinct(one)]
    heading = table.column_names[column]
    if not are_row_numbers(table.column_names):
        source = f"{heading!r} of {source}" if source else repr(heading)
    return Response(table, column, names, names + possible, source)


def find_separate_response(
    table: Table, variables: Variables, options: FileOptions, folder: Path, notes: list[str]
) -> Response | None:
    """None if the response is in the table itself, or in its annotations, or nowhere."""
    target = options.target
    if options.target_file:
        return _from_file(folder / options.target_file, options, notes)
    if target and find_all(target, table.column_names):
        return None
    if list(table.annotations) == ["label"]:  # LIBSVM
        return None

    found = find_variables(variables, *([target] if target else USUAL_TARGETS))
    if len(found) == 1:
        return as_response(variables[found[0]], target, f"variable {found[0]!r}")
    if target and (response := _column_of_a_variable(variables, target)):
        return response
    is_a_row = bool(target and find_all(target, table.row_names or []))
    if target and not found and not is_a_row and table.is_matrix and variables:
        find_one(target, list(variables), "variable")  # raises, with a suggestion
    return None


def _column_of_a_variable(variables: Variables, target: str) -> Response | None:
    """One that is named as pheno.y or pheno$y; or as y, if only one variable has such a column."""
    for key, table in variables.items():
        if named := re.fullmatch(rf"{re.escape(key)}[.$](.+)", target):
            find_one(named[1], table.column_names, "column")
            return as_response(table, named[1], key)
    frames = {key: one for key, one in variables.items() if not are_row_numbers(one.column_names)}
    having = [key for key, table in frames.items() if find_all(target, table.column_names)]
    if len(having) > 1:
        raise DataError(
            f"say which {target} is meant: {short_list([f'{k}.{target}' for k in having])}"
        )
    return as_response(variables[having[0]], target, having[0]) if having else None


def _from_file(path: Path, options: FileOptions, notes: list[str]) -> Response:
    target = options.target
    shared = FileOptions(target=target, decimal=options.decimal, encoding=options.encoding)
    with messages_about(path, notes):
        variables = read_variables(path, shared, notes)
        # The target may name a column rather than a variable.
        name = target if target and find_variables(variables, target) else None
        may_be_a_column = target and not name and len(variables) > 1
        if may_be_a_column and (response := _column_of_a_variable(variables, target or "")):
            return response
        table = variables[choose_variable(variables, name, USUAL_TARGETS)]
        response = as_response(table, target, path.name)
        headings = response.table.column_names
        if target and not name and len(headings) > 1 and not are_row_numbers(headings):
            find_one(target, headings, "column")  # the only column that is left may be another
        return response


def annotated_response(table: Table, target: str | None) -> tuple[str, Table] | None:
    """The annotation that is the response, as a table of one column, with its name."""
    keys = list(table.annotations)
    if keys == ["label"]:  # LIBSVM
        key = "label"
    elif keys and target:
        key = keys[find_one(target, keys, "characteristic")]
    else:
        return None
    response = table_from_labels(label or "NA" for label in table.annotations[key])
    response.column_names = [key]
    return key, response
