"""What every format is read into: numbers, with the cells that are not numbers set aside."""

import difflib
import unicodedata
from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from ..dataset import Array, DataError

MISSING = {"", "na", "n/a", "nan", "null", "?", ".", "#n/a", "<na>"}


def folded(name: str) -> str:
    """A name without what people vary: letter case, spacing, and how accents are encoded."""
    return " ".join(unicodedata.normalize("NFKC", name).casefold().replace("_", " ").split())


def positions(name: str, names: Sequence[str]) -> list[int]:
    exact = [at for at, other in enumerate(names) if other == name]
    return exact or [at for at, other in enumerate(names) if folded(other) == folded(name)]


def locate(name: str, names: Sequence[str], kind: str) -> int:
    found = positions(name, names)
    if len(found) > 1:
        raise DataError(f"{len(found)} {kind}s are called {name!r}; rename all but one")
    if not found:
        close = difflib.get_close_matches(name, names[:5000], n=1)
        hint = f" Did you mean {close[0]!r}?" if close else ""
        raise DataError(f"there is no {kind} {name!r}.{hint} There are: {listed(names)}")
    return found[0]


def listed(names: Sequence[str]) -> str:
    return ", ".join([*names[:6], "…", *names[-3:]] if len(names) > 10 else names)


def numbered(count: int, first: int = 1) -> list[str]:
    return [str(number) for number in range(first, first + count)]


@dataclass
class Table:
    values: Any
    """Dense or sparse. NaN where a cell is missing or is text."""
    names: list[str]
    ids: list[str] | None = None
    """The rows' names."""
    texts: dict[int, dict[int, str]] = field(default_factory=dict)
    """By column, then by row."""
    lines: Sequence[int] | None = None
    """Where each row is in a text file."""
    typed: bool = False
    """Whether it is a bare matrix, which has no index column."""
    turned: bool = False
    """Whether the columns were the file's rows."""
    samples_in_columns: bool = False
    """What the format itself prescribes."""
    annotations: dict[str, list[str]] = field(default_factory=dict)
    """What the format says about each sample, beside the matrix."""

    def place(self, row: int, column: int) -> str:
        """A cell, as its file shows it."""
        name, label = repr(self.names[column]), repr(self.ids[row]) if self.ids else row + 1
        if self.turned:
            return f"row {name}, column {label}"
        line = f" (line {self.lines[row]})" if self.lines else ""
        return f"row {row + 1}{line}, column {name}"

    def words(self, column: int) -> list[str]:
        texts = self.texts.get(column, {})
        return [
            texts.get(row, "" if np.isnan(value) else f"{value:.15g}")
            for row, value in enumerate(self.values[:, column])
        ]

    def transposed(self, kept: Array) -> "Table":
        """These columns as the rows."""
        texts: dict[int, dict[int, str]] = {}
        for row, column in enumerate(kept.tolist()):
            for at, text in self.texts.get(column, {}).items():
                texts.setdefault(at, {})[row] = text
        names, ids = self.ids or numbered(self.values.shape[0]), [self.names[at] for at in kept]
        return Table(
            self.values[:, kept].T,
            names,
            ids,
            texts,
            None,
            self.typed,
            True,
            False,
            self.annotations,
        )
