"""The one rule by which a published number agrees with ours, and the tables that show both."""

import csv
from collections.abc import Callable, Iterable
from dataclasses import dataclass
from decimal import Decimal
from fractions import Fraction
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
from scipy import stats

from ...sweeps import FOLDER
from ..report.page import Block
from ..tables.caveats import FAR
from ..tables.rounding import mean_and_sd, number
from ..tables.sheet import Sheet
from .evidence import outcome, values

EXACT = "exact"
AGREES = "agrees"
DIFFERS = "differs"
BY_CONSTRUCTION = "by construction"
NOT_COMPARABLE = "not comparable"
NOT_RUN = "not run"
VERDICTS = (EXACT, AGREES, DIFFERS, BY_CONSTRUCTION, NOT_COMPARABLE, NOT_RUN)
RELATIVE_TOLERANCE = 0.02
LEGEND = {
    "±": "Mean ± standard deviation.",
    "†": "† Some runs stopped at the iteration limit.",
    "‡": f"‡ Some runs met the paper's rule over {FAR:.0%} from the optimum or from feasibility.",
    "§": "§ Seconds of compiled code; other seconds in this table are of plain NumPy.",
    "–": "– Not reached within the limit.",
    "/": "(k/n) Only k of the n runs have a value.",
}
RULE = (
    "Where we run the paper's own instance, a count is exact if it is the same, and else differs. "
    "Any other published value agrees if it lies within t·s·√(1/n + 1/k) of our mean, plus the "
    "larger of its rounding and 2% of it. "
    "Here s is the standard deviation over our n instances, k is the "
    "number that the paper averaged, and t is Student's 97.5% point. Seconds are first divided by "
    "those of the row's first method, instance by instance. A count published as beyond a limit "
    "agrees if at least half of our runs are beyond it too. A cell that the experiment fixes, or "
    "that is a multiple of another, holds by construction and counts for nothing."
)


@dataclass(frozen=True)
class Cell:
    """One entry of a paper's table."""

    paper: str
    table: str
    case: str
    method: str
    quantity: str
    """A result's name, or a tolerance such as "1e-4" for the iterations needed to reach it."""
    value: str = ""
    """As printed; empty for a cell that we add."""

    @property
    def number(self) -> float:
        return float(Fraction(self.value.lstrip(">")))

    @property
    def rounding(self) -> float:
        """Half a unit in the last place that was printed."""
        if "/" in self.value:
            _, denominator = self.value.split("/")
            return 0.5 / int(denominator)
        exponent = Decimal(self.value.lstrip(">")).as_tuple().exponent
        return 0.5 * 10.0 ** int(exponent)

    @property
    def is_milestone(self) -> bool:
        """Whether the quantity is the number of iterations to a tolerance."""
        return self.quantity[0].isdecimal()


@dataclass(frozen=True)
class Measured:
    """Our runs for one cell, and the cell's quantity in each."""

    runs: pd.DataFrame
    values: pd.Series
    """By repetition. Infinite where a run did not get there within its limit."""
    note: str = ""
    comparable: bool = True
    deterministic: bool = False
    """Whether our one run has the paper's own instance, and so must give its count."""
    by_construction: bool = False

    @property
    def far(self) -> bool:
        """Whether any run converged far from an optimum that its sweep knows."""
        converged = self.runs[self.runs["status"] == "converged"]
        if "gap" not in converged:
            return False
        gaps = values(converged, "relative_gap").abs()
        violations = values(converged, "relative_violation")
        return bool((gaps > FAR).any() or (violations > FAR).any())


@dataclass(frozen=True)
class Judged:
    """A cell, our measurement of it, and whether the two agree."""

    cell: Cell
    measured: Measured
    verdict: str
    note: str

    @property
    def finite(self) -> pd.Series:
        return self.measured.values[np.isfinite(self.measured.values)]

    @property
    def text(self) -> str:
        """Our value as the table shows it, with the signs that `LEGEND` explains."""
        found, runs = self.finite, self.measured.runs
        if found.empty:
            if len(self.measured.values):
                return "–"
            if runs.empty:
                return NOT_RUN
            return runs["status"].mode().iloc[0]
        text = mean_and_sd(found.mean(), found.std()) if len(found) > 1 else number(found.mean(), 4)
        if (runs["status"] == "max_iter").any() and not self.cell.is_milestone:
            text += "†"
        if self.measured.far:
            text += "‡"
        if len(found) < len(runs):
            text += f" ({len(found)}/{len(runs)})"
        return text

    def row(self) -> dict[str, Any]:
        """Its row of comparison.csv."""
        cell, found = self.cell, self.finite
        return {
            "paper": cell.paper,
            "table": cell.table,
            "cell": f"{cell.case}; {cell.method}; {cell.quantity}",
            "published": cell.number if "/" in cell.value else cell.value,
            "measured": found.mean(),
            "sd": found.std(),
            "runs": len(found),
            "verdict": self.verdict,
            "note": self.note,
        }


class Baseline(NamedTuple):
    """The first method's cell in a row, by whose seconds the others' are divided."""

    cell: Cell
    measured: Measured


class Place(NamedTuple):
    """The headings under which a cell is shown."""

    row: str
    column: str


def published(paper: str) -> list[Cell]:
    """Every cell that a paper printed."""
    with (FOLDER / "published" / f"{paper}.csv").open(encoding="utf-8") as file:
        return [Cell(paper, **row) for row in csv.DictReader(file)]


def within(value: float, rounding: float, ours: pd.Series, averaged: int) -> bool:
    """Whether a published mean of `averaged` instances agrees with our values, by `RULE`."""
    n = len(ours)
    width = 0.0
    if n > 1:
        width = stats.t.ppf(0.975, n - 1) * ours.std() * np.sqrt(1 / n + 1 / averaged)
    return bool(abs(value - ours.mean()) <= width + max(rounding, RELATIVE_TOLERANCE * abs(value)))


def is_exact(cell: Cell, ours: pd.Series) -> bool:
    """Whether our count is the published one, or like it is beyond the limit."""
    expected = np.inf if cell.value.startswith(">") else cell.number
    return len(ours) > 0 and bool((ours == expected).all())


def _verdict(cell: Cell, ours: Measured, baseline: Baseline, averaged: int) -> tuple[str, str]:
    """The verdict on a published cell, and a note."""
    found = ours.values
    if not ours.comparable:
        return NOT_COMPARABLE, ""
    if ours.by_construction:
        return BY_CONSTRUCTION, ""
    if ours.deterministic:
        return (EXACT if is_exact(cell, found) else DIFFERS), ""
    if cell.value.startswith(">"):
        beyond = int(np.isinf(found).sum())
        verdict = AGREES if beyond > 0 and 2 * beyond >= len(found) else DIFFERS
        return verdict, f"{beyond} of {len(found)} beyond it"
    value = cell.number
    rounding = cell.rounding
    note = ""
    if cell.quantity == "seconds":
        base = baseline.cell
        if base == cell or cell.number == 0 or base.number == 0:
            return NOT_COMPARABLE, "seconds compare only as ratios, and this cell gives none"
        found = found / baseline.measured.values
        value = cell.number / base.number
        rounding = value * (cell.rounding / cell.number + base.rounding / base.number)
        note = f"ratio to {base.method}: published {value:.3g}, measured {found.mean():.3g}"
    found = found[np.isfinite(found)]
    if found.empty:
        return DIFFERS, "no run of ours has a value"
    if len(found) == 1:
        return NOT_COMPARABLE, "one instance gives no spread"
    verdict = AGREES if within(value, rounding, found, averaged) else DIFFERS
    return verdict, note


def judge(
    cells: Iterable[Cell], measure: Callable[[Cell], Measured], averaged: int, quick: bool
) -> list[Judged]:
    """Measure each cell, and compare it with the published value.

    Args:
        cells: The cells, each row's baseline for seconds first.
        measure: Finds our runs and values for a cell.
        averaged: The number of instances behind each published value.
        quick: Whether the sweeps were shrunk, so that no value compares.
    """
    judged = []
    baselines: dict[tuple[str, ...], Baseline] = {}
    for cell in cells:
        ours = measure(cell)
        row = (cell.table, cell.case, cell.quantity)
        baseline = baselines.setdefault(row, Baseline(cell, ours))
        statuses = set(ours.runs["status"])
        if statuses <= {"pending", "failed"}:
            verdict = NOT_RUN
            note = "left out by --quick" if quick and not ours.note else ""
        elif quick:
            verdict, note = NOT_COMPARABLE, "shrunk by --quick"
        elif not cell.value:
            verdict, note = NOT_COMPARABLE, ""
        else:
            verdict, note = _verdict(cell, ours, baseline, averaged)
        notes = [note, ours.note]
        if statuses - {"converged"}:
            notes.append(outcome(ours.runs))
        judged.append(Judged(cell, ours, verdict, "; ".join(filter(None, notes))))
    return judged


def _compiled_among_plain(by_place: dict[Place, Judged]) -> list[Place]:
    """The cells with seconds of compiled code, if the table also has seconds of plain code."""
    flags = {
        at: values(one.measured.runs, "compiled")
        for at, one in by_place.items()
        if one.cell.quantity == "seconds" and "compiled" in one.measured.runs
    }
    if not any((compiled == 0).any() for compiled in flags.values()):
        return []
    return [at for at, compiled in flags.items() if (compiled == 1).any()]


def comparison_block(
    judged: list[Judged],
    *,
    title: str,
    name: str,
    place: Callable[[Cell], Place],
    notes: list[str],
    row_heading: str = "",
) -> Block:
    """Our table beside the paper's.

    Args:
        judged: The table's cells.
        title: The block's title.
        name: The stem of its files.
        place: Names a cell's row and column.
        notes: Shown under our table, before the legend.
        row_heading: The heading of the first column.
    """
    by_place = {place(one.cell): one for one in judged}
    rows = list(dict.fromkeys(at.row for at in by_place))
    columns = list(dict.fromkeys(at.column for at in by_place))

    def sheet(texts: dict[Place, str]) -> Sheet:
        body = [[row, *(texts.get(Place(row, column), "") for column in columns)] for row in rows]
        return Sheet([row_heading, *columns], body)

    theirs = sheet({at: one.cell.value for at, one in by_place.items()})
    texts = {at: one.text for at, one in by_place.items()}
    for at in _compiled_among_plain(by_place):
        texts[at] += "§"
    ours = sheet(texts)
    shown = "".join(text for row in ours.rows for text in row)
    legend = " ".join(meaning for sign, meaning in LEGEND.items() if sign in shown)
    ours.notes = [note for note in [*notes, legend] if note]
    for at, one in by_place.items():
        ours.marks[rows.index(at.row), 1 + columns.index(at.column)] = one.verdict
    return Block(title, sheet=ours, published=theirs, name=name)
