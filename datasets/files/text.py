"""The text formats: delimited, GEO's series matrix, GCT, CLS and LIBSVM."""

import io
import re
from dataclasses import replace

from ..dataset import DataError
from .content import check_size
from .delimited import DelimitedRows
from .names import numbered
from .options import FileOptions
from .rows import Row, table_from_labels, table_from_rows
from .table import Table

_SERIES_MATRIX_START = re.compile(r'"?!(Series|Sample|series_matrix)_')
_GCT_START = re.compile(r"#1\.[23]\s")
_CLS_START = re.compile(r"\s*(\d+)[ \t]+\d+[ \t]+1\s*\n\s*#(.*)\n")
_LIBSVM_LINE_START = re.compile(r"^\s*[-+\d.eE]+\s+(qid:\d+\s+)?\d+:[-+\d.eE]+(\s|$)", re.MULTILINE)
_LIBSVM_LINE = re.compile(r"\s*[-+\d.eE]+(\s+qid:\d+)?(\s+\d+:\S+)*\s*(#.*)?")


def read_text(text: str, options: FileOptions, notes: list[str]) -> Table:
    """The table in a text, whose format is recognised from its start."""
    start = text[:100_000].lstrip()
    if _SERIES_MATRIX_START.match(start):
        return _read_series_matrix(text, options, notes)
    if _GCT_START.match(start):
        return _read_gct(text, options, notes)
    if _CLS_START.match(start) or start.startswith("#numeric"):
        return _read_cls(text)
    if _LIBSVM_LINE_START.search(start):
        return _read_libsvm(text)
    return table_from_rows(DelimitedRows(text), options, notes)


def _expression_table(rows: list[Row], options: FileOptions, notes: list[str]) -> Table:
    """A header of samples, then a row for each gene, which starts with its name."""
    table = table_from_rows(rows, replace(options, header=True), notes)
    table.row_names = [row.cells[0].strip() for row in rows[1:]]
    table.column_names[0] = ""
    table.samples_in_columns = True
    return table


def _tab_separated_rows(text: str) -> list[Row]:
    return [row for row in DelimitedRows(text, "\t") if any(cell.strip() for cell in row.cells)]


def _read_series_matrix(text: str, options: FileOptions, notes: list[str]) -> Table:
    """GEO's series matrix. Each "key: value" among the characteristics can be the target."""
    rows = _tab_separated_rows(text)
    if not any(row.cells[0].strip() == "!series_matrix_table_end" for row in rows):
        raise DataError("the series matrix is cut short: it has no !series_matrix_table_end")
    data_rows = [row for row in rows if not row.cells[0].startswith("!")]
    table = _expression_table(data_rows, options, notes)
    samples = len(table.column_names) - 1
    for row in rows:
        name, *cells = row.cells
        if name.startswith("!Sample_characteristics"):
            for sample, cell in enumerate(cells[:samples]):
                key, colon, value = cell.partition(":")
                if colon:
                    table.annotations.setdefault(key, [""] * samples)[sample] = value.strip()
        elif name.startswith("!Sample_"):
            table.annotations[name.removeprefix("!Sample_")] = cells[:samples]
    return table


def _read_gct(text: str, options: FileOptions, notes: list[str]) -> Table:
    """GCT 1.2, or 1.3 with its rows and columns of annotations."""
    _version, size_row, *rows = _tab_separated_rows(text)
    sizes = [int(size) for size in " ".join(size_row.cells).split()]
    sizes += [1, 0]  # version 1.2 leaves these out: one column of descriptions, and no rows
    genes, samples, annotation_columns, annotation_rows = sizes[:4]

    rows = [Row(line, [cells[0], *cells[1 + annotation_columns :]]) for line, cells in rows]
    header = rows[0]
    first_gene = 1 + annotation_rows
    table = _expression_table([header, *rows[first_gene:]], options, notes)
    for row in rows[1:first_gene]:
        name, *cells = row.cells
        table.annotations[name] = cells[:samples]
    if table.values.shape != (genes, samples + 1):
        found = f"{table.n_rows} × {len(table.column_names) - 1}"
        raise DataError(f"its second line promises {genes} × {samples} values, but it has {found}")
    return table


def _read_cls(text: str) -> Table:
    """Class labels, written out or as numbers from 0 that point into the second line."""
    lines = [line.split() for line in text.splitlines() if line.strip()]
    first_line, class_line, *label_lines = lines
    labels = [label for line in label_lines for label in line]
    count = first_line[0]
    if count == "#numeric":
        return table_from_labels(labels)
    if len(labels) != int(count):
        raise DataError(f"its first line promises {count} labels, but it has {len(labels)}")
    classes = " ".join(class_line).removeprefix("#").split()
    are_indices = set(labels) <= set(numbered(len(classes), first=0))
    are_names = set(labels) <= set(classes)
    if are_indices and not are_names:
        labels = [classes[int(label)] for label in labels]
    return table_from_labels(labels)


def _read_libsvm(text: str) -> Table:
    from sklearn.datasets import load_svmlight_file

    zero_based = re.search(r"\s0:", text) is not None
    try:
        X, y = load_svmlight_file(io.BytesIO(text.encode()), zero_based=zero_based)
    except (ValueError, OverflowError) as error:
        raise DataError(f"{_bad_libsvm_line(text)} is not in the LIBSVM format: {error}") from None
    n_features = X.shape[1]
    check_size(100 * n_features)  # every feature gets a name and a coefficient
    names = numbered(n_features, first=0 if zero_based else 1)
    labels = [repr(label) for label in y.tolist()]
    return Table(X, names, is_matrix=True, annotations={"label": labels})


def _bad_libsvm_line(text: str) -> str:
    """What to blame in a message: the first malformed line, or else the whole file."""
    for number, line in enumerate(text.split("\n"), start=1):
        if line.strip() and not _LIBSVM_LINE.fullmatch(line):
            return f"line {number}"
    return "it"
