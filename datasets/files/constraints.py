"""The matrix and the bound of a constraint Aβ ≤ b."""

from pathlib import Path
from typing import Any

from .columns import id_columns
from .formats import messages_about, read_variables
from .names import find_one, numbered
from .options import FileOptions
from .response import as_response
from .table import Table
from .values import feature_values, response_values
from .variables import Variables, as_container, check_fit, choose_variable


def read_constraint(
    variables: Variables, options: FileOptions, folder: Path, feature_names: list[str]
) -> dict[str, Any]:
    """Whichever of "A" and "b" there is: from its own file, or else from the data's variables."""
    if {"A", "b"} <= {*variables, *as_container(variables).unfit}:
        check_fit(variables, "A", "b")
    arrays: dict[str, Any] = {key: variables[key].values for key in ("A", "b") if key in variables}
    if "A" in arrays and arrays["A"].shape == (len(feature_names), 1):
        arrays["A"] = arrays["A"].T  # a single inequality, which was read as a column
    if options.A:
        path = folder / options.A
        with messages_about(path, notes=[]):
            arrays["A"] = _in_feature_order(_read_table(path, "A", options), feature_names)
    if options.b:
        path = folder / options.b
        with messages_about(path, notes=[]):
            bounds = as_response(_read_table(path, "b", options), name=None)
            arrays["b"] = response_values(bounds.table, bounds.column)
    return arrays


def _read_table(path: Path, usual_name: str, options: FileOptions) -> Table:
    shared = FileOptions(decimal=options.decimal, encoding=options.encoding)
    variables = read_variables(path, shared, notes=[])
    return variables[choose_variable(variables, None, (usual_name,))]


def _in_feature_order(table: Table, feature_names: list[str]) -> Any:
    """The table as a matrix. Columns that are named after the features are put in their order."""
    ids = id_columns(table)
    columns = [at for at in range(len(table.column_names)) if at not in ids]
    has_header = table.column_names != numbered(len(table.column_names))
    if has_header and set(feature_names) & set(table.column_names):
        columns = [find_one(name, table.column_names, "column") for name in feature_names]
    return feature_values(table, columns, missing_allowed=False)
