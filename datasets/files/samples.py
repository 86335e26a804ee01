"""A table with a sample in each row: which way round it lies, and what in it is no sample."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass, field, replace

import numpy as np
from scipy import sparse

from ..dataset import DataError
from .annotation import about_features, counters, is_from_feature_counts
from .columns import are_mostly_distinct, id_columns, listed
from .names import are_row_numbers, find_all, short_list
from .options import FileOptions
from .pairing import count_matches
from .response import Response
from .table import Table
from .totals import summary_samples


@dataclass
class Samples:
    """A table whose rows are samples, with the account of what was taken out of it."""

    table: Table
    columns: list[int]
    """Those that may be features, or the response."""
    names: list[list[str]]
    """Each way in which the file names the samples."""
    aside: list[str] = field(default_factory=list)

    def set_aside(self, kind: str, names: Sequence[str], reason: str) -> None:
        """Only note them, as a "row" or a "column" of the file."""
        if names:
            plural = "s" if len(names) > 1 else ""
            self.aside.append(f"{kind}{plural} {short_list(list(map(repr, names)))} ({reason})")

    def remove_columns(self, columns: Iterable[int], reason: str) -> None:
        removed = set(columns).intersection(self.columns)
        self.columns = [at for at in self.columns if at not in removed]
        names = [self.table.column_names[at] or str(at + 1) for at in sorted(removed)]
        self.set_aside("row" if self.table.is_transposed else "column", names, reason)

    def remove_samples(self, rows: Iterable[int], reason: str) -> None:
        removed = set(rows)
        if not removed:
            return
        names = [self._name(row) for row in sorted(removed)]
        self.set_aside("column" if self.table.is_transposed else "row", names, reason)
        left = [row for row in range(self.table.n_rows) if row not in removed]
        if not left:
            raise DataError(f"no sample is left after {self.aside[-1]}")
        self.table = self.table.rows(left)
        self.names = [[names[row] for row in left] for names in self.names]

    def _name(self, row: int) -> str:
        return self.best_names[row] if self.best_names and self.best_names[row] else str(row + 1)

    @property
    def best_names(self) -> list[str]:
        return _best(self.names) or []


def _best(candidates: list[list[str]]) -> list[str] | None:
    """The first names that are more than a count of the rows, if there are such."""
    return min(candidates, key=are_row_numbers, default=None)


def _check_nothing_follows(samples: Samples, summaries: list[int], kept: set[int]) -> None:
    """A few rows under the summary at a table's foot are likely to be statistics too."""
    count, names = samples.table.n_rows, samples.best_names
    if not summaries or not names or summaries[-1] < max(count / 2, count - 6):
        return
    for row in range(summaries[-1] + 1, count):
        if row not in kept and not any(map(str.isdigit, names[row])):
            raise DataError(
                f"{names[row]!r} follows the summary {names[summaries[-1]]!r}, so it may be no "
                "sample. List it in drop or keep"
            )


def _remove_non_samples(samples: Samples, options: FileOptions) -> None:
    for names in list(samples.names):
        if len(names) == samples.table.n_rows:
            samples.remove_samples(counters(names), "a tool's annotation")
    if samples.table.is_transposed or not listed(options.drop, samples.table.column_names):
        samples.remove_samples(listed(options.drop, samples.best_names), "listed in drop")
    table = samples.table
    if sparse.issparse(table.values) or (table.is_matrix and not samples.names):
        return
    labels = {row: [names[row] for names in samples.names] for row in range(table.n_rows)}
    for row in (0, table.n_rows - 1):  # where nothing names the samples, a label can be anywhere
        for texts in table.text_cells.values():
            if row in texts and list(texts.values()).count(texts[row]) == 1:
                labels[row].append(texts[row])
    summaries = summary_samples(table.values[:, samples.columns], labels)
    kept = listed(options.keep, samples.best_names)
    _check_nothing_follows(samples, summaries, kept)
    samples.remove_samples(set(summaries) - kept, "sums up the samples")


def _as_stored(table: Table, options: FileOptions, target: str | None) -> Samples:
    exempt = listed(options.keep, table.column_names)
    exempt.update(find_all(target, table.column_names) if target else ())
    ids = id_columns(table, exempt)
    dropped = sorted(listed(options.drop, table.column_names) - {*ids})
    dropped_names = [at for at in dropped if at in table.text_cells]
    names = table.row_name_lists(ids) + list(
        filter(are_mostly_distinct, table.row_name_lists(dropped_names))
    )
    empty = [at for at in ids if not any(table.names_in(at))]
    samples = Samples(
        table, [at for at in range(len(table.column_names)) if at not in empty], names
    )
    samples.remove_columns(ids, "names the rows")
    marked = [at for at, role in table.roles.items() if role != "class" and at not in exempt]
    samples.remove_columns(marked, "marked as no feature")
    _remove_non_samples(samples, options)
    return samples


def _is_text_column(table: Table, column: int) -> bool:
    """Whether it has text and at most one number, or else more text than a few rows of labels."""
    texts = len(table.text_cells.get(column, {}))
    numbers = int(np.isfinite(table.values[:, column]).sum()) if texts else table.n_rows
    return texts >= 2 and (numbers <= 1 or texts > max(numbers, 10))


def _feature_names(table: Table, options: FileOptions) -> tuple[list[int], list[list[str]]]:
    """If the rows are features: the columns that name them, and each list of names."""
    ids = id_columns(table, listed(options.keep, table.column_names))
    if not table.row_name_lists(ids) and 0 in table.text_cells:
        ids = [0, *ids]
    return ids, table.row_name_lists(ids)


def _turned(table: Table, options: FileOptions, target: str | None) -> Samples:
    headings = table.column_names
    ids, names = _feature_names(table, options)
    described = set(about_features(headings)) - listed(options.keep, headings)
    described |= {at for at in table.text_cells if _is_text_column(table, at)}
    described -= {*ids}
    if not names and 0 in described and not table.is_matrix:  # such as wavelengths
        names = [table.names_in(0)]
    with_target = [one for one in names if target and find_all(target, one)]
    columns = [at for at in range(len(headings)) if at not in described and at not in ids]
    if not columns:
        raise DataError("none of its columns holds a sample")
    turned = replace(table, row_names=_best(with_target or names)).transposed(np.array(columns))
    # A format's annotations have an entry for each column after that of the names.
    turned.annotations = {
        key: [cells[at - 1] if at <= len(cells) else "" for at in columns]
        for key, cells in table.annotations.items()
        if table.samples_in_columns
    }
    sample_names = [
        turned.row_names or [],
        *filter(are_mostly_distinct, turned.annotations.values()),
    ]
    if table.is_matrix and are_row_numbers(headings):
        sample_names = []
    samples = Samples(turned, list(range(table.n_rows)), sample_names)
    samples.set_aside("column", [headings[at] for at in sorted(described)], "about the features")
    _remove_non_samples(samples, options)
    return samples


def find_samples(table: Table, options: FileOptions, response: Response | None) -> Samples:
    """The table, transposed if the user, the format or the response says so.

    `response` is one from outside the table, if there is one.
    """
    target = options.target if response is None else None
    requested = options.features_in_rows
    if requested is False or (not requested and target and find_all(target, table.column_names)):
        return _as_stored(table, options, target)
    if requested or table.samples_in_columns or is_from_feature_counts(table.column_names):
        return _turned(table, options, target)
    if target and any(find_all(target, names) for names in _feature_names(table, options)[1]):
        return _turned(table, options, target)
    stored = _as_stored(table, options, target)
    if response is None:
        return stored

    by_rows = count_matches(stored.names, response)
    by_columns = count_matches([table.column_names], response)
    if by_columns > max(by_rows, 1):
        return _turned(table, options, target)
    # The response may have one value too many, which is its heading.
    lengths = (response.table.n_rows, response.table.n_rows - 1)
    if by_rows > 1 or stored.table.n_rows in lengths or len(table.column_names) < min(lengths):
        return stored
    turned = _turned(table, options, target)
    return turned if turned.table.n_rows in lengths else stored
