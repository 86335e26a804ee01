"""A response that lies outside the matrix: finding it, and matching it to the samples."""

from pathlib import Path
from typing import NamedTuple

import numpy as np

from ..dataset import Array, DataError
from .columns import set_id_columns_aside
from .formats import messages_about, read_variables
from .names import find_all, find_one, normalised, numbered, short_list
from .options import FileOptions
from .rows import table_from_labels
from .table import Table
from .values import response_values
from .variables import Variables, choose_variable, find_variables

USUAL_TARGETS = ("y", "label", "labels", "gnd")


class Vector(NamedTuple):
    values: Array
    names: list[str] | None
    """Of the entries, if the file gives any."""


def find_separate_response(
    table: Table, variables: Variables, options: FileOptions, folder: Path, notes: list[str]
) -> Table | None:
    """The response from a second file, an annotation or another variable; None if from none."""
    target = options.target
    if options.target_file:
        return _from_file(folder / options.target_file, options, notes)
    if target and find_all(target, table.column_names):
        return None

    keys = list(table.annotations)
    if keys == ["label"]:  # LIBSVM
        return _from_annotation(table, "label")
    if keys and target and not find_all(target, table.row_names or []):
        return _from_annotation(table, keys[find_one(target, keys, "characteristic")])

    if target:
        found = find_variables(variables, target)
        if not found and table.is_matrix and variables:
            find_one(target, list(variables), "variable")  # raises, with a suggestion
    else:
        found = find_variables(variables, *USUAL_TARGETS)
    return variables[found[0]] if len(found) == 1 else None


def _from_file(path: Path, options: FileOptions, notes: list[str]) -> Table:
    target = options.target
    shared = FileOptions(target=target, decimal=options.decimal, encoding=options.encoding)
    with messages_about(path, notes):
        variables = read_variables(path, shared, notes)
        # The target may name a column rather than a variable.
        name = target if target and find_variables(variables, target) else None
        return variables[choose_variable(variables, name, USUAL_TARGETS)]


def _from_annotation(table: Table, key: str) -> Table:
    response = table_from_labels(label or "NA" for label in table.annotations[key])
    response.column_names = [key]
    return response


def as_vector(table: Table, name: str | None, expected_length: int | None = None) -> Vector:
    """The one row or column of a table, or the named column."""
    named = set(find_all(name, table.column_names)) if name else set()
    last_column = len(table.column_names) - 1
    columns = set_id_columns_aside(table, exempt=named or {last_column}, notes=[])
    if table.n_rows == 1 and not named and len(columns) > 1:
        table = table.transposed(np.array(columns))
        columns = [0]
        if table.row_names == numbered(table.n_rows):
            table.row_names = None

    if len(columns) > 1 and not name:
        raise DataError(f"it has the columns {short_list(table.column_names)}; name one as target")
    column = columns[0] if len(columns) == 1 else find_one(name or "", table.column_names, "column")
    values = response_values(table, column)
    names = table.row_names

    # Above text labels, a heading can be told only by the count, and by being unique.
    one_too_many = expected_length == len(values) - 1
    if one_too_many and values.dtype.kind == "U" and values[0] not in values[1:]:
        values = values[1:]
        if names:
            names = names[1:]
    return Vector(values, names)


def align_to_samples(response: Vector, table: Table) -> Array:
    """The response in the order of the table's rows: by name if both have names, else as it is."""
    y, names = response
    samples = table.row_names
    if names and samples and len(set(names)) == len(names):
        index_of = {normalised(name): index for index, name in enumerate(names)}
        absent = [sample for sample in samples if normalised(sample) not in index_of]
        if not absent:
            return y[[index_of[normalised(sample)] for sample in samples]]
        row_numbers = (numbered(table.n_rows, first=1), numbered(table.n_rows, first=0))
        if names not in row_numbers and samples not in row_numbers:
            raise DataError(f"the response has no entry for the samples {short_list(absent)}")
    if len(y) != table.n_rows:
        raise DataError(f"it has {table.n_rows} samples, but the response has {len(y)} values")
    return y
