"""Tables as text, Markdown, CSV and LaTeX. Users' names stay plain text in each."""

import math
import re
from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import Any

import pandas as pd

from ..store.format import as_text
from .aggregate import SET_ASIDE

FORMATS = ("text", "markdown", "csv", "latex")
_LATEX = {
    **{c: "\\" + c for c in "&%$#_{}"},
    "\\": r"\textbackslash{}", "~": r"\textasciitilde{}", "^": r"\textasciicircum{}",
    "<": r"\textless{}", ">": r"\textgreater{}", "|": r"\textbar{}", "[": "{[}", "]": "{]}",
    "*": "{*}", "±": r"$\pm$", "×": r"$\times$", "–": "--", "−": "$-$", "₀": "$_0$", "‖": r"$\|$",
    "α": r"$\alpha$", "β": r"$\beta$", "γ": r"$\gamma$", "δ": r"$\delta$", "ε": r"$\varepsilon$",
    "κ": r"$\kappa$", "λ": r"$\lambda$", "ρ": r"$\rho$", "σ": r"$\sigma$", "τ": r"$\tau$",
    "≥": r"$\ge$", "≤": r"$\le$", "†": r"\dag{}", "÷": r"$\div$", "ᵀ": "$^T$", "²": "$^2$",
}  # fmt: skip


@dataclass
class Sheet:
    """Cells that are ready to show, with notes that say how to read them."""

    header: list[str]
    rows: list[list[str]]
    notes: list[str] = field(default_factory=list)
    marks: dict[tuple[int, int], str] = field(default_factory=dict)
    """A verdict for the cell at a row and a column, which a page shows by colour."""

    def render(self, form: str) -> str:
        lines = [[" ".join(cell.split()) for cell in row] for row in [self.header, *self.rows]]
        if form == "csv":
            return to_csv(pd.DataFrame(self.rows, columns=self.header))
        return {"text": self._text, "markdown": self._markdown, "latex": self._latex}[form](lines)

    def _text(self, lines: list[list[str]]) -> str:
        widths = [max(map(len, column)) for column in zip(*lines)]
        lines.insert(1, ["-" * width for width in widths])
        body = ["  ".join(map(str.ljust, line, widths)).rstrip() for line in lines]
        return "\n".join([*body, *self.notes]) + "\n"

    def _markdown(self, lines: list[list[str]]) -> str:
        def escape(text: str) -> str:
            return re.sub(r"([\\`*|<>\[\]&$]|(?<!\w)_|_(?!\w))", r"\\\1", text)

        body = ["| " + " | ".join(map(escape, line)) + " |" for line in lines]
        body.insert(1, "|" + "---|" * len(self.header))
        return "\n".join(body + [f"\n{escape(note)}" for note in self.notes]) + "\n"

    def _latex(self, lines: list[list[str]]) -> str:
        def escape(text: str) -> str:
            return "".join(_LATEX.get(c, c) for c in text)

        head, *body = (" & ".join(map(escape, line)) + r" \\" for line in lines)
        begin = r"\begin{tabular}{" + "l" * len(self.header) + "}"
        parts = [begin, r"\hline", head, r"\hline", *body, r"\hline", r"\end{tabular}"]
        return "\n".join(parts + [f"\n{escape(note)}" for note in self.notes]) + "\n"


def _inert(value: Any) -> Any:
    """Keep a spreadsheet from reading text as a formula."""
    if not isinstance(value, str) or not value.lstrip(" ").startswith(tuple("=+-@\t\r")):
        return value
    return value if re.fullmatch(r"[-+][\d.]+(e[-+]?\d+)?( ± [\d.e+-]+)?", value) else "'" + value


def to_csv(frame: pd.DataFrame) -> str:
    frame = frame.rename(columns=_inert)
    for position, dtype in enumerate(frame.dtypes):
        if dtype.kind in "OUT":
            frame.isetitem(position, frame.iloc[:, position].map(_inert))
    return frame.to_csv(index=False, lineterminator="\n")


def number(value: float, digits: int = 5) -> str:
    if pd.isna(value):
        return "–"
    return f"{value:.0f}" if 10**digits <= abs(value) + 0.5 < 1e9 else f"{value:.{digits}g}"


def spread(mean: float, sd: float) -> str:
    """A mean with the digits that its standard deviation makes meaningful, and one more."""
    if pd.isna(sd) or sd == 0 or mean == 0:
        return number(mean) + ("" if pd.isna(sd) else f" ± {number(sd, 2)}")
    digits = math.floor(math.log10(abs(mean))) - math.floor(math.log10(sd)) + 3
    return f"{number(mean, min(max(digits, 2), 6))} ± {number(sd, 2)}"


def _metric_cell(row: dict[str, Any], name: str) -> str:
    text = spread(row[name], row[f"{name}_sd"])
    if 0 < row.get(f"{name}_runs", row["runs"]) < row["runs"]:
        text += f" ({row[f'{name}_runs']} of {row['runs']})"
    return text + "*" * (name == "seconds" and bool(row["seconds_shared"]))


def sheet_of(table: pd.DataFrame) -> Sheet:
    """An averaged table, ready to show."""
    coordinates = list(table.columns[: table.columns.get_loc("runs")])
    metrics: Sequence[str] = [m for m in table.attrs.get("metrics", []) if table[m].notna().any()]
    aside = [name for name in SET_ASIDE if name in table]
    rows = [
        [
            *(as_text(row[name]) for name in coordinates),
            f"{row['runs']}/{row['planned']}",
            str(row["converged"]),
            *(str(row[name]) for name in aside),
            *(_metric_cell(row, name) for name in metrics),
        ]
        for row in table.to_dict("records")
    ]
    notes = ["Mean ± standard deviation; runs = averaged/planned."]
    if (table["converged"] < table["runs"]).any():
        notes.append("A run stopped by a limit is averaged as it stood at the limit.")
    if "seconds" in metrics and table["seconds_shared"].any():
        notes.append('* A share of a lockstep batch. Set timing = "solo" to compare seconds.')
    return Sheet([*coordinates, "runs", "converged", *aside, *metrics], rows, notes)


def render(table: pd.DataFrame, form: str) -> str:
    """CSV keeps every digit, in separate columns; the other formats are for reading."""
    return to_csv(table) if form == "csv" else sheet_of(table).render(form)
