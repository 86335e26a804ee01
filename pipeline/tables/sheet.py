"""A table of text cells as text, Markdown, CSV or LaTeX. Users' names stay plain text in each."""

import re
from dataclasses import dataclass, field
from typing import Any

import pandas as pd

_LATEX = {
    **{c: "\\" + c for c in "&%$#_{}"},
    "\\": r"\textbackslash{}", "~": r"\textasciitilde{}", "^": r"\textasciicircum{}",
    "<": r"\textless{}", ">": r"\textgreater{}", "|": r"\textbar{}", "[": "{[}", "]": "{]}",
    "*": "{*}", "±": r"$\pm$", "×": r"$\times$", "–": "--", "−": "$-$", "₀": "$_0$", "‖": r"$\|$",
    "α": r"$\alpha$", "β": r"$\beta$", "γ": r"$\gamma$", "δ": r"$\delta$", "ε": r"$\varepsilon$",
    "κ": r"$\kappa$", "λ": r"$\lambda$", "ρ": r"$\rho$", "σ": r"$\sigma$", "τ": r"$\tau$",
    "‡": r"\ddag{}", "§": r"\S{}",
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
        """The sheet as "text", "markdown", "csv" or "latex". CSV leaves the notes out."""
        if form == "csv":
            return to_csv(pd.DataFrame(self.rows, columns=self.header))
        writers = {"text": self._text, "markdown": self._markdown, "latex": self._latex}
        header = _on_one_line(self.header)
        rows = [_on_one_line(row) for row in self.rows]
        return "\n".join(writers[form](header, rows)) + "\n"

    def _text(self, header: list[str], rows: list[list[str]]) -> list[str]:
        widths = [max(map(len, column)) for column in zip(header, *rows)]

        def line(cells: list[str]) -> str:
            return "  ".join(cell.ljust(width) for cell, width in zip(cells, widths)).rstrip()

        rule = ["-" * width for width in widths]
        return [line(header), line(rule), *map(line, rows), *self.notes]

    def _markdown(self, header: list[str], rows: list[list[str]]) -> list[str]:
        def line(cells: list[str]) -> str:
            return "| " + " | ".join(map(_escape_markdown, cells)) + " |"

        rule = "|" + "---|" * len(header)
        notes = [f"\n{_escape_markdown(note)}" for note in self.notes]
        return [line(header), rule, *map(line, rows), *notes]

    def _latex(self, header: list[str], rows: list[list[str]]) -> list[str]:
        def line(cells: list[str]) -> str:
            return " & ".join(map(_escape_latex, cells)) + r" \\"

        return [
            r"\begin{tabular}{" + "l" * len(header) + "}",
            r"\hline",
            line(header),
            r"\hline",
            *map(line, rows),
            r"\hline",
            r"\end{tabular}",
            *(f"\n{_escape_latex(note)}" for note in self.notes),
        ]


def _on_one_line(cells: list[str]) -> list[str]:
    return [" ".join(cell.split()) for cell in cells]


def _escape_markdown(text: str) -> str:
    return re.sub(r"([\\`*|<>\[\]&$]|(?<!\w)_|_(?!\w))", r"\\\1", text)


def _escape_latex(text: str) -> str:
    return "".join(_LATEX.get(character, character) for character in text)


def _escape_formula(value: Any) -> Any:
    """Keep a spreadsheet from reading text as a formula."""
    if not isinstance(value, str) or not value.lstrip(" ").startswith(tuple("=+-@\t\r")):
        return value
    is_number = re.fullmatch(r"[-+][\d.]+(e[-+]?\d+)?( ± [\d.e+-]+)?", value)
    return value if is_number else "'" + value


def to_csv(frame: pd.DataFrame) -> str:
    """A frame as CSV with no index, in which no text reads as a spreadsheet's formula."""
    frame = frame.rename(columns=_escape_formula)
    for position, dtype in enumerate(frame.dtypes):
        if dtype.kind in "OUT":  # objects, pandas' strings and categories, and NumPy's strings
            frame.isetitem(position, frame.iloc[:, position].map(_escape_formula))
    return frame.to_csv(index=False, lineterminator="\n")
