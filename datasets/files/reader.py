"""From a user's files to a `Dataset`."""

from dataclasses import replace
from pathlib import Path
from typing import Any

from ..dataset import DataError, Dataset
from .columns import check_no_index_column, listed_columns, set_id_columns_aside
from .constraints import read_constraint
from .formats import messages_about, read_variables
from .names import find_one, made_unique, normalised
from .options import FileOptions
from .orientation import with_samples_in_rows
from .programs import holds_program, read_program
from .response import align_to_samples, as_vector, find_separate_response
from .table import Table
from .values import feature_values, response_values
from .variables import choose_variable

USUAL_MATRICES = ("x", "data", "fea", "features")


def read_file(
    path: str | Path, *, missing_allowed: bool = False, folder: Path = Path(), **given: Any
) -> Dataset:
    r"""Read a data file, in whichever format its content shows.

    The formats are delimited text, xlsx, MATLAB, npy and npz, LIBSVM, R's rda and rds, GEO's
    series matrix, and GCT with CLS. Any of them may be compressed. Nothing is unpickled.

    Args:
        path: The file.
        missing_allowed: Leave missing and infinite features in `X`, for `preprocess` to impute.
        folder: Where relative paths start, those among the options included.
        **given: Any of the options below. Each is needed only if the file does not show it.

            - target: The response's column, row, variable or GEO characteristic. Columns with
              no names are numbered from "1".
            - target_file: A second file with the response. Samples are matched by name if both
              files name them.
            - features_in_rows: Whether the file's rows are the features.
            - drop: Columns to leave out, with commas between the names.
            - keep: Columns that are features, though they look like an index.
            - variable: The matrix in a file that holds several, or the sheet of a workbook.
            - A, b: The files of a constraint Aβ ≤ b.
            - header: Whether the first row names the columns.
            - decimal: The decimal mark, "." or ",".
            - encoding: The encoding of a text file.

    Returns:
        A `Dataset` with `X` of shape (n, d), sparse if the file is, and `y` of shape (n,), or
        None if there is no response. `extras` holds any `A` and `b`, and `notes` says what the
        reader decided on its own.

    Raises:
        DataError: The file is missing, damaged, too large or ambiguous, or a cell is unfit. The
            message names the file and the place.

    Example:
        >>> from pathlib import Path
        >>> from admmsweep.datasets import read_file
        >>> lines = ["mouse,dose,age,weight", "m1,1.5,12,20.1", "m2,3,9,22.4"]
        >>> _ = Path("mice.csv").write_text("\n".join(lines))
        >>> data = read_file("mice.csv", target="weight")
        >>> data.feature_names, data.y.tolist()
        (('dose', 'age'), [20.1, 22.4])
        >>> data.notes
        ("mice.csv: column 'mouse' names the rows, and is not a feature",)
    """
    options = FileOptions(**given)
    file = folder / Path(path).expanduser()
    notes: list[str] = []
    with messages_about(file, notes):
        variables = read_variables(file, options, notes)
        is_program = holds_program(variables) and not (options.variable or options.target)
        program = read_program(variables, notes) if is_program else None
    if program:
        return replace(program, notes=tuple(notes))
    with messages_about(file, notes):
        table = variables.pop(choose_variable(variables, options.variable, USUAL_MATRICES))

        response_table = find_separate_response(table, variables, options, folder, notes)
        response_length = None
        if response_table is not None:
            # Of a copy, since reading sets the row names and the table is read again below.
            response_length = len(as_vector(replace(response_table), options.target).values)
        table = with_samples_in_rows(table, options, response_length, notes)

        y = None
        excluded = listed_columns(table, options.drop, must_exist=not table.is_transposed)
        if response_table is None and options.target:
            target_column = find_one(options.target, table.column_names, "column")
            excluded.add(target_column)
            y = response_values(table, target_column)
        kept = listed_columns(table, options.keep, must_exist=True)
        columns = _feature_columns(table, excluded, kept, notes)
        if response_table is not None:
            response = as_vector(response_table, options.target, expected_length=table.n_rows)
            y = align_to_samples(response, table)

        X = feature_values(table, columns, missing_allowed=missing_allowed)
        names = [table.column_names[column] for column in columns]
        _check_no_summary_row(table)
        check_no_index_column(table, [column for column in columns if column not in kept])
    extras = read_constraint(variables, options, folder, names)
    return Dataset(X, y, extras, feature_names=made_unique(names), notes=tuple(notes))


def _feature_columns(
    table: Table, excluded: set[int], kept: set[int], notes: list[str]
) -> list[int]:
    if table.is_transposed:  # its IDs were set aside before it was transposed
        candidates = list(range(len(table.column_names)))
    else:
        candidates = set_id_columns_aside(table, exempt=excluded | kept, notes=notes)
    columns = [column for column in candidates if column not in excluded]
    if not columns:
        raise DataError("no feature is left")
    return columns


def _check_no_summary_row(table: Table) -> None:
    if not table.row_names or table.is_transposed:
        return
    last = table.row_names[-1]
    if normalised(last) in ("total", "sum", "mean", "average"):
        raise DataError(f"the last row is called {last!r}, so it is no sample; remove it")
