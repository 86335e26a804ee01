"""What every format is read into: numbers, with the cells that are not numbers set aside."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np

from ..dataset import Array
from .names import numbered


@dataclass
class Table:
    values: Any
    """Dense or sparse. NaN where a cell is missing or is text."""
    column_names: list[str]
    row_names: list[str] | None = None
    text_cells: dict[int, dict[int, str]] = field(default_factory=dict)
    """By column, then by row."""
    line_numbers: Sequence[int] | None = None
    """Where each row is in a text file."""
    is_matrix: bool = False
    """Whether it is a bare matrix, which has no index column."""
    is_transposed: bool = False
    """Whether the columns were the file's rows."""
    samples_in_columns: bool = False
    """What the format itself prescribes."""
    annotations: dict[str, list[str]] = field(default_factory=dict)
    """What the format says about each sample, beside the matrix."""
    typed: dict[int, list[str]] = field(default_factory=dict)
    """The very text of the columns that may be names, so that 004 is not 4."""
    positions: Sequence[int] | None = None
    """Where each row was, if rows have been left out or moved."""
    roles: dict[int, str] = field(default_factory=dict)
    """What the format says that some columns are, such as "class" or "meta"."""

    @property
    def n_rows(self) -> int:
        return self.values.shape[0]

    def describe_cell(self, row: int, column: int) -> str:
        """Where a cell is, as its file shows it."""
        name = repr(self.column_names[column])
        label = repr(self.row_names[row]) if self.row_names else row + 1
        if self.is_transposed:
            return f"row {name}, column {label}"
        line = f" (line {self.line_numbers[row]})" if self.line_numbers else ""
        position = self.positions[row] if self.positions else row
        return f"row {position + 1}{line}, column {name}"

    def column_as_text(self, column: int) -> list[str]:
        """Every cell of a column as a string, which is empty if the cell is missing."""
        texts = self.text_cells.get(column, {})
        return [
            texts.get(row, "" if np.isnan(value) else f"{value:.15g}")
            for row, value in enumerate(self.values[:, column])
        ]

    def names_in(self, column: int) -> list[str]:
        """Every cell of a column, as it was typed."""
        return self.typed.get(column) or self.column_as_text(column)

    def row_name_lists(self, columns: Iterable[int]) -> list[list[str]]:
        """The table's own row names, and then these columns as names; none that is all blank."""
        candidates = [self.row_names or [], *map(self.names_in, columns)]
        return [names for names in candidates if any(names)]

    def rows(self, chosen: Sequence[int]) -> "Table":
        """A table of these rows, in this order."""

        def taken(items: Any) -> Any:
            return items and [items[row] for row in chosen]

        text_cells = {
            column: {new: texts[old] for new, old in enumerate(chosen) if old in texts}
            for column, texts in self.text_cells.items()
        }
        return replace(
            self,
            values=self.values[list(chosen)],
            row_names=taken(self.row_names),
            text_cells={column: texts for column, texts in text_cells.items() if texts},
            line_numbers=taken(self.line_numbers),
            positions=taken(self.positions or range(self.n_rows)),
            annotations={key: taken(cells) for key, cells in self.annotations.items()},
            typed={column: taken(cells) for column, cells in self.typed.items()},
        )

    def transposed(self, columns: Array) -> "Table":
        """A table whose rows are these columns."""
        text_cells: dict[int, dict[int, str]] = {}
        for new_row, column in enumerate(columns.tolist()):
            for new_column, text in self.text_cells.get(column, {}).items():
                text_cells.setdefault(new_column, {})[new_row] = text
        return Table(
            values=self.values[:, columns].T,
            column_names=self.row_names or numbered(self.n_rows),
            row_names=[self.column_names[column] for column in columns],
            text_cells=text_cells,
            is_matrix=self.is_matrix,
            is_transposed=True,
        )
