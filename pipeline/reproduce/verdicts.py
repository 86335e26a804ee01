"""The one rule by which a published number agrees with ours, and the tables that show both."""

import csv
from collections.abc import Callable, Iterable
from dataclasses import dataclass, replace
from decimal import Decimal
from fractions import Fraction
from typing import Any

import numpy as np
import pandas as pd
from scipy import stats

from ...sweeps import FOLDER
from ..tables.formats import Sheet, number, spread
from .evidence import outcome

VERDICTS = AGREES, DIFFERS, NOT_COMPARABLE, NOT_RUN = (
    "agrees",
    "differs",
    "not comparable",
    "not run",
)
SLACK = 0.02
RULE = (
    "A published value agrees if it lies within t·s·√(1/n + 1/k) of our mean, plus the larger of "
    "its rounding and 2% of it. Here s is the standard deviation over our n instances, k is the "
    "number that the paper averaged, and t is Student's 97.5% point. Seconds are first divided by "
    "those of the row's first method, instance by instance. A count published as beyond a limit "
    "agrees if at least half of our runs are beyond it too."
)


@dataclass(frozen=True)
class Cell:
    paper: str
    table: str
    case: str
    method: str
    quantity: str
    value: str = ""
    """As printed; empty for a cell that we add."""

    @property
    def number(self) -> float:
        return float(Fraction(self.value.lstrip(">")))

    @property
    def rounding(self) -> float:
        if "/" in self.value:
            return 0.5 / int(self.value.partition("/")[2])
        return 0.5 * 10.0 ** int(Decimal(self.value.lstrip(">")).as_tuple().exponent)


@dataclass(frozen=True)
class Measured:
    runs: pd.DataFrame
    values: pd.Series
    """By repetition. Infinite where a run did not get there within its limit."""
    note: str = ""
    comparable: bool = True


@dataclass(frozen=True)
class Judged:
    cell: Cell
    measured: Measured
    verdict: str
    note: str

    @property
    def finite(self) -> pd.Series:
        return self.measured.values[np.isfinite(self.measured.values)]

    @property
    def text(self) -> str:
        found, runs = self.finite, self.measured.runs
        if found.empty:
            ended = runs["status"].mode()
            return "–" if len(self.measured.values) else ended[0] if len(ended) else NOT_RUN
        shown = spread(found.mean(), found.std()) if len(found) > 1 else number(found.mean(), 4)
        capped = (runs["status"] == "max_iter").any() and not self.cell.quantity[0].isdecimal()
        return (
            shown + "†" * bool(capped) + f" ({len(found)}/{len(runs)})" * (len(found) < len(runs))
        )

    def row(self) -> dict[str, Any]:
        cell, found = self.cell, self.finite
        return {
            "paper": cell.paper, "table": cell.table,
            "cell": f"{cell.case}; {cell.method}; {cell.quantity}",
            "published": cell.number if "/" in cell.value else cell.value,
            "measured": found.mean(), "sd": found.std(), "runs": len(found),
            "verdict": self.verdict, "note": self.note,
        }  # fmt: skip


def published(paper: str) -> list[Cell]:
    with (FOLDER / "published" / f"{paper}.csv").open(encoding="utf-8") as file:
        return [Cell(paper, **row) for row in csv.DictReader(file)]


def within(value: float, rounding: float, ours: pd.Series, averaged: int) -> bool:
    n = len(ours)
    width = stats.t.ppf(0.975, n - 1) * ours.std() * np.sqrt(1 / n + 1 / averaged) if n > 1 else 0
    return bool(abs(value - ours.mean()) <= width + max(rounding, SLACK * abs(value)))


def _verdict(
    cell: Cell, ours: Measured, base: tuple[Cell, Measured], averaged: int
) -> tuple[str, str]:
    found = ours.values
    if not ours.comparable:
        return NOT_COMPARABLE, ""
    if cell.value.startswith(">"):
        beyond = int(np.isinf(found).sum())
        return AGREES if 2 * beyond >= len(
            found
        ) > 0 else DIFFERS, f"{beyond} of {len(found)} beyond it"
    value, rounding, note = cell.number, cell.rounding, ""
    if cell.quantity == "seconds":
        if base[0] == cell or not (value and base[0].number):
            return NOT_COMPARABLE, "seconds compare only as ratios, and this cell gives none"
        found, value = found / base[1].values, value / base[0].number
        rounding = value * (rounding / cell.number + base[0].rounding / base[0].number)
        note = f"ratio to {base[0].method}: published {value:.3g}, measured {found.mean():.3g}"
    found = found[np.isfinite(found)]
    if found.empty:
        return DIFFERS, "no run of ours has a value"
    if len(found) == 1:
        return NOT_COMPARABLE, "one instance gives no spread"
    return AGREES if within(value, rounding, found, averaged) else DIFFERS, note


def judge(
    cells: Iterable[Cell], measure: Callable[[Cell], Measured], averaged: int, quick: bool
) -> list[Judged]:
    """`averaged` is the number of instances behind each published value."""
    judged = []
    bases: dict[tuple[str, ...], tuple[Cell, Measured]] = {}
    for cell in cells:
        ours = measure(cell)
        base = bases.setdefault((cell.table, cell.case, cell.quantity), (cell, ours))
        ended = set(ours.runs["status"])
        if ended <= {"pending", "failed"}:
            verdict, note = NOT_RUN, "left out by --quick" * (quick and not ours.note)
        elif quick or not cell.value:
            verdict, note = NOT_COMPARABLE, "shrunk by --quick" * quick
        else:
            verdict, note = _verdict(cell, ours, base, averaged)
        notes = [note, ours.note, outcome(ours.runs) * bool(ended - {"converged"})]
        judged.append(Judged(cell, ours, verdict, "; ".join(filter(None, notes))))
    return judged


def lay_out(
    judged: list[Judged], corner: str, place: Callable[[Cell], tuple[str, str]], notes: list[str]
) -> tuple[Sheet, Sheet]:
    """Our table and the paper's. `place` names a cell's row and its column."""
    at = {place(one.cell): one for one in judged}
    rows, columns = (list(dict.fromkeys(key[side] for key in at)) for side in (0, 1))

    def sheet(text: Callable[[Judged], str]) -> Sheet:
        body = [
            [row, *(text(at[row, c]) if (row, c) in at else "" for c in columns)] for row in rows
        ]
        return Sheet([corner, *columns], body)

    ours = sheet(lambda one: one.text)
    shown = "".join(map("".join, ours.rows))
    legend = {
        "±": "Mean ± standard deviation.", "†": "† Some runs stopped at the iteration limit.",
        "–": "– Not reached within the limit.", "/": "(k/n) Only k of the n runs have a value.",
    }  # fmt: skip
    notes = [*notes, " ".join(text for sign, text in legend.items() if sign in shown)]
    marks = {(rows.index(r), 1 + columns.index(c)): one.verdict for (r, c), one in at.items()}
    return replace(ours, notes=list(filter(None, notes)), marks=marks), sheet(
        lambda one: one.cell.value
    )
