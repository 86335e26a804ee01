"""Formats that hold one table: text of several kinds, and workbooks."""

import io
import re
from contextlib import closing
from dataclasses import replace

from ..dataset import DataError
from .content import check_size
from .delimited import Row, parse, split
from .options import FileOptions
from .table import Table, listed, locate, numbered, positions

_LIBSVM = re.compile(r"\s*[-+\d.eE]+(\s+qid:\d+)?(\s+\d+:\S+)*\s*(#.*)?")
_CLS = re.compile(r"\s*(\d+)[ \t]+\d+[ \t]+1\s*\n\s*#(.*)\n")


def read_text(text: str, options: FileOptions, notes: list[str]) -> Table:
    start = text[:100_000].lstrip()
    if re.match(r'"?!(Series|Sample|series_matrix)_', start):
        return _series_matrix(text, options, notes)
    if re.match(r"#1\.[23]\s", start):
        return _gct(text, options, notes)
    if _CLS.match(start) or start.startswith("#numeric"):
        return _cls(text)
    if re.search(r"^\s*[-+\d.eE]+\s+(qid:\d+\s+)?\d+:[-+\d.eE]+(\s|$)", start, re.MULTILINE):
        return _libsvm(text)
    return parse(split(text), options, notes)


def _genes_in_rows(rows: list[Row], options: FileOptions, notes: list[str]) -> Table:
    table = parse(rows, replace(options, header=True), notes)
    table.ids, table.names[0] = [cells[0].strip() for _, cells in rows[1:]], ""
    table.samples_in_columns = True
    return table


def _tabbed(text: str) -> list[Row]:
    return [(line, cells) for line, cells in split(text, "\t") if any(map(str.strip, cells))]


def _series_matrix(text: str, options: FileOptions, notes: list[str]) -> Table:
    """GEO's series matrix. Each "key: value" among the characteristics can be the target."""
    rows = _tabbed(text)
    if not any(cells[0].strip() == "!series_matrix_table_end" for _, cells in rows):
        raise DataError("the series matrix is cut short: it has no !series_matrix_table_end")
    table = _genes_in_rows([row for row in rows if not row[1][0].startswith("!")], options, notes)
    count = len(table.names) - 1
    for _, (name, *cells) in rows:
        if name.startswith("!Sample_characteristics"):
            for sample, cell in enumerate(cells[:count]):
                if (parts := cell.partition(":"))[1]:
                    table.annotations.setdefault(parts[0], [""] * count)[sample] = parts[2].strip()
        elif name.startswith("!Sample_"):
            table.annotations[name.removeprefix("!Sample_")] = cells[:count]
    return table


def _gct(text: str, options: FileOptions, notes: list[str]) -> Table:
    """GCT 1.2, or 1.3 with its rows and columns of annotations."""
    _, (_, counts), *rows = _tabbed(text)
    genes, samples, beside, above = [*(int(c) for c in " ".join(counts).split()), 1, 0][:4]
    rows = [(line, [cells[0], *cells[1 + beside :]]) for line, cells in rows]
    table = _genes_in_rows([rows[0], *rows[1 + above :]], options, notes)
    table.annotations = {cells[0]: cells[1 : 1 + samples] for _, cells in rows[1 : 1 + above]}
    if table.values.shape != (genes, samples + 1):
        found = f"{len(table.values)} × {len(table.names) - 1}"
        raise DataError(f"its second line promises {genes} × {samples} values, but it has {found}")
    return table


def _cls(text: str) -> Table:
    """Class labels, written out or as numbers from 0 that point into the second line."""
    counts, second, *rest = (line.split() for line in text.splitlines() if line.strip())
    labels, classes = [word for line in rest for word in line], " ".join(second)[1:].split()
    if counts[0] != "#numeric":
        if len(labels) != int(counts[0]):
            raise DataError(f"its first line promises {counts[0]} labels, but it has {len(labels)}")
        if set(labels) <= set(numbered(len(classes), 0)) and not set(labels) <= set(classes):
            labels = [classes[int(label)] for label in labels]
    table = parse(enumerate([label] for label in labels), FileOptions(header=False), [])
    return replace(table, lines=None, typed=True)


def _libsvm(text: str) -> Table:
    from sklearn.datasets import load_svmlight_file

    first = 0 if re.search(r"\s0:", text) else 1
    try:
        X, y = load_svmlight_file(io.BytesIO(text.encode()), zero_based=not first)
    except (ValueError, OverflowError) as error:
        lines = enumerate(text.split("\n"), start=1)
        bad = (f"line {n}" for n, line in lines if line.strip() and not _LIBSVM.fullmatch(line))
        raise DataError(f"{next(bad, 'it')} is not in the LIBSVM format: {error}") from None
    check_size(100 * X.shape[1])  # every feature gets a name and a coefficient
    labels = {"label": list(map(repr, y.tolist()))}
    return Table(X, numbered(X.shape[1], first), typed=True, annotations=labels)


def read_workbook(content: bytes, options: FileOptions, notes: list[str]) -> Table:
    """The sheet named by `variable`, or the only one, or the only one with the target."""
    import openpyxl

    sheets: dict[str, list[Row]] = {}
    with closing(openpyxl.load_workbook(io.BytesIO(content), True, data_only=True)) as book:
        for sheet in book.worksheets:
            sheet.reset_dimensions()  # some programs write wrong ones
            rows = [
                (line, ["" if cell is None else str(cell) for cell in cells])
                for line, cells in enumerate(sheet.values, start=1)
                if any(cell is not None for cell in cells)
            ]
            width = max((len(cells) for _, cells in rows), default=0)
            check_size(8 * width * len(rows))
            sheets[sheet.title] = [(n, cells + [""] * (width - len(cells))) for n, cells in rows]
    names = [name for name, rows in sheets.items() if rows] or list(sheets)[:1]
    if options.variable:
        names = [names[locate(options.variable, names, "sheet")]]
    elif len(names) > 1:
        tops = {name: [cell for _, cells in sheets[name][:10] for cell in cells] for name in names}
        holding = [name for name in names if positions(options.target or "\0", tops[name])]
        if len(holding) != 1:
            raise DataError(f"it has the sheets {listed(names)}; name one as variable")
        notes.append(f"read the sheet {(names := holding)[0]!r}")
    return parse(sheets[names[0]], options, notes)
