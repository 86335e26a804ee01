"""From a user's files to a `Dataset`."""

from dataclasses import replace
from pathlib import Path
from typing import Any

from scipy import sparse

from ..dataset import Array, DataError, Dataset
from .annotation import counters
from .columns import check_no_index_column, listed, listed_names
from .constraints import read_constraint
from .formats import messages_about, read_variables
from .matrix import holds_samples, read_matrix
from .names import are_row_numbers, find_all, find_one, made_unique, short_list, stray_dates
from .options import FileOptions
from .pairing import paired
from .programs import holds_program, read_program
from .response import annotated_response, find_separate_response
from .samples import Samples, find_samples
from .shared_columns import with_shared_columns
from .table import Table
from .totals import summary_features
from .values import feature_values, response_values
from .variables import Variables, choose_variable, find_variables

USUAL_MATRICES = ("x", "data", "fea", "features")


def read_file(
    path: str | Path, *, missing_allowed: bool = False, folder: Path = Path(), **given: Any
) -> Dataset:
    r"""Read a data file, in whichever format its content shows.

    The formats are delimited text, xlsx, MATLAB, npy and npz, LIBSVM, R's rda and rds, GEO's
    series matrix, GCT with CLS, Matrix Market, QPS and MPS, and grey PNG, TIFF and JPEG images.
    Any of them may be compressed. Nothing is unpickled.

    Args:
        path: The file.
        missing_allowed: Leave missing and infinite features in `X`, for `preprocess` to impute.
        folder: Where relative paths start, those among the options included.
        **given: Any of the options below. Each is needed only if the file does not show it.

            - target: The response's column, row, variable or GEO characteristic. Columns with
              no names are numbered from "1". "pheno.y" is a column of a second data frame.
            - target_file: A second file with the response. Samples are matched by name if both
              files name them.
            - features_in_rows: Whether the file's rows are the features.
            - drop: Features or samples to leave out, with commas between the names.
            - keep: Those to keep, though they look like an index, a total or an annotation.
            - variable: The matrix in a file that holds several, or the sheet of a workbook.
            - A, b: The files of a constraint Aβ ≤ b.
            - header: Whether the first row names the columns.
            - decimal: The decimal mark, "." or ",".
            - encoding: The encoding of a text file.
            - as_matrix: Read an image or another plain matrix, and no table of samples. No row
              or column of numbers is taken for a header, a total or an index. With `target`,
              `X` is that one column, row or variable, and there is no response.

    Returns:
        A `Dataset` with `X` of shape (n, d), sparse if the file is, and `y` of shape (n,), or
        None if there is no response. `extras` holds any `A` and `b`, and the first of `notes`
        says what was taken and what was set aside.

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
        >>> print(data.notes[0].replace("; ", "\n"))
        mice.csv: 2 samples, 2 features, response 'weight'
        set aside: column 'mouse' (names the rows)
    """
    options = FileOptions(**given)
    file = folder / Path(path).expanduser()
    notes: list[str] = []
    with messages_about(file, notes):
        variables = read_variables(file, options, notes)
        if holds_program(variables, options):
            data = read_program(variables, notes, options)
        elif options.as_matrix:
            data = _read_plain(variables, options, folder, missing_allowed, notes)
        else:
            data = _read_samples(variables, options, folder, missing_allowed, notes)
    extras = data.extras or read_constraint(variables, options, folder, list(data.feature_names))
    return replace(
        data, extras=extras, feature_names=made_unique(data.feature_names), notes=tuple(notes)
    )


def _read_plain(
    variables: Variables,
    options: FileOptions,
    folder: Path,
    missing_allowed: bool,
    notes: list[str],
) -> Dataset:
    """A plain matrix or a signal, unless the file itself says that it holds samples."""
    if options.target_file:
        raise DataError("a signal or a matrix has no response, so leave out target_file")
    if options.target and not options.variable and find_variables(variables, options.target):
        options = replace(options, variable=options.target, target=None)
    key = choose_variable(variables, options.variable, USUAL_MATRICES)
    others = {name: table for name, table in variables.items() if name != key}
    is_chosen = options.target or (options.variable and min(variables[key].values.shape) == 1)
    if not is_chosen and holds_samples(variables[key], others):
        return _read_samples(variables, options, folder, missing_allowed, notes)
    return read_matrix(variables.pop(key), options, missing_allowed, notes)


def _read_samples(
    variables: Variables,
    options: FileOptions,
    folder: Path,
    missing_allowed: bool,
    notes: list[str],
) -> Dataset:
    """The first of the notes then says what was taken."""
    stored = variables.pop(choose_variable(variables, options.variable, USUAL_MATRICES))
    classes = [stored.column_names[at] for at, role in stored.roles.items() if role == "class"]
    if len(classes) == 1 and not (options.target or options.target_file):
        options = replace(options, target=classes[0])
    response = find_separate_response(stored, variables, options, folder, notes)
    samples = find_samples(stored, options, response)
    table = samples.table
    headings = list(table.column_names)
    made_up = _name_the_unnamed(samples)
    _check_listed_names(options, stored, samples)
    kept = listed(options.keep, table.column_names)

    if response is None:
        y, target, about_response = _own_response(samples, options)
    else:
        response = with_shared_columns(samples, response, options)
        (y, how), target = paired(response, samples.names, table.n_rows), None
        about_response = f"response {response.source}, {how}"
    samples.remove_columns(listed(options.drop, table.column_names), "listed in drop")
    samples.remove_columns(set(counters(table.column_names)) - kept, "a tool's annotation")
    _remove_totals(samples, headings, target, kept, notes)
    if not samples.columns:
        raise DataError("no feature is left")

    X = feature_values(table, samples.columns, missing_allowed=missing_allowed)
    check_no_index_column(table, [column for column in samples.columns if column not in kept])
    names = [table.column_names[column] for column in samples.columns]
    if unnamed := [repr(table.column_names[at]) for at in made_up if at in samples.columns]:
        notes.append(f"names are made up for the features that have none: {short_list(unnamed)}")
    if dates := stray_dates(names):
        notes.append(f"a spreadsheet may have turned some names into dates: {short_list(dates)}")
    notes.insert(0, _summary(samples, about_response))
    return Dataset(X, y, feature_names=tuple(names), sample_names=tuple(samples.best_names))


def _name_the_unnamed(samples: Samples) -> list[int]:
    """Call each feature with no name after its place, and return their positions."""
    table = samples.table
    unnamed = [at for at in samples.columns if not table.column_names[at]]
    for at in unnamed:
        table.column_names[at] = f"{'row' if table.is_transposed else 'column'} {at + 1}"
    return unnamed


def _check_listed_names(options: FileOptions, stored: Table, samples: Samples) -> None:
    known = [*stored.column_names, *samples.table.column_names, *(stored.row_names or ())]
    if not samples.table.is_transposed:
        known += [name for names in stored.typed.values() for name in names]
    for name in [*listed_names(options.drop), *listed_names(options.keep)]:
        if not find_all(name, known):
            find_one(name, samples.table.column_names, "column")  # raises, with a suggestion


def _own_response(samples: Samples, options: FileOptions) -> tuple[Array | None, int | None, str]:
    """The response in the table or its annotations, its column, and the words for it."""
    table, target = samples.table, options.target
    if not (target and find_all(target, table.column_names)):
        if annotated := annotated_response(table, target):
            return response_values(annotated[1], 0), None, f"response {annotated[0]!r}"
        if not target:
            return None, None, "no response"
    column = find_one(target or "", table.column_names, "column")
    samples.columns = [at for at in samples.columns if at != column]
    return response_values(table, column), column, f"response {table.column_names[column]!r}"


def _remove_totals(
    samples: Samples, headings: list[str], target: int | None, kept: set[int], notes: list[str]
) -> None:
    """`headings` are the names as the file has them, since a total often has none."""
    table = samples.table
    if sparse.issparse(table.values):
        return
    totals, only_called_so = summary_features(table.values, headings, samples.columns, target)
    if table.is_transposed:  # among a file's rows, one that is called a total is no feature
        totals, only_called_so = totals + only_called_so, []
    samples.remove_columns(set(totals) - kept, "sums up the features")
    for column in set(only_called_so) - kept:
        name = table.column_names[column]
        notes.append(f"{name!r} is no sum of the other features, so it is one; drop leaves it out")


def _summary(samples: Samples, about_response: str) -> str:
    table = samples.table
    counts = {"sample": table.n_rows, "feature": len(samples.columns)}
    parts = [f"{count} {kind}{'' if count == 1 else 's'}" for kind, count in counts.items()]
    if table.is_transposed:
        parts[1] += " in the rows"
    elif not table.is_matrix and are_row_numbers(table.column_names):
        parts[1] += " with no names"
    aside = f"; set aside: {', '.join(samples.aside)}" if samples.aside else ""
    return ", ".join([*parts, about_response]) + aside
