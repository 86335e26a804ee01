"""Lin, Ma and Zhang: Tables 1-3, Figs 1-2."""

from collections.abc import Iterator
from functools import partial
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from ...solvers.arrays import Array
from ..plots.layout import grid
from ..plots.style import styled
from ..report.page import Block
from ..tables.sheet import Sheet
from . import lin_race
from .chapter import Chapter
from .claims import Claim, paired
from .evidence import Evidence, outcome, summary, values
from .verdicts import Cell, Judged, Measured, Place, comparison_block, judge, published

CITATION = (
    "Lin, Ma and Zhang: An extragradient-based alternating direction method for convex minimization"
)
RADII = (1, 5, 10)
JUMP = 1e-3
"""Neighbours differ if by more than this share of the largest coefficient."""
UNSTATED = "section 5.1 gives no step, stopping rule or weights for this table"


def _fused_runs(evidence: Evidence, case: str, method: str) -> pd.DataFrame:
    n, d = map(int, case.split(" × "))
    return evidence.runs("lin-table1", n=n, d=d, method=method)


def _jumps(evidence: Evidence, runs: pd.DataFrame) -> pd.Series:
    if values(runs, "iterations").empty:
        return pd.Series(dtype=float)
    coefs = evidence.vectors("lin-table1", "coef", runs)
    large = np.abs(np.diff(coefs)) > JUMP * np.nanmax(np.abs(coefs), axis=1, keepdims=True)
    return pd.Series(large.sum(axis=1), runs["repetition"], dtype=float)


def _measure_fused(evidence: Evidence, cell: Cell) -> Measured:
    runs = _fused_runs(evidence, cell.case, "egadm")
    found = _jumps(evidence, runs) if cell.quantity == "jumps" else values(runs, cell.quantity)
    return Measured(runs, found, note="" if runs.empty else UNSTATED, comparable=False)


def _measure(evidence: Evidence, cell: Cell) -> Measured:
    if cell.table == "1":
        return _measure_fused(evidence, cell)
    return lin_race.measure(evidence, cell)


class Coefficients(NamedTuple):
    """Each has a row for each repetition, and a column for each feature."""

    true: Array
    fitted: Array


def _coefficients(evidence: Evidence, **filters: Any) -> Coefficients:
    runs = evidence.runs("lin-figures", **filters)
    instances = evidence.plans["lin-figures"].instances
    chosen = [one for one in instances if filters.items() <= one.coordinates.items()]
    drawn = [
        one.setting.source.draw(one.setting.source_options, one.seed, one.repetition)
        for one in chosen
    ]
    truths = np.array([data.truth for data in drawn])
    fits = evidence.vectors("lin-figures", "coef", runs)
    return Coefficients(true=truths, fitted=fits[:, : truths.shape[1]])


@styled
def _coefficient_figure(number: int, title: str, panels: dict[str, Array]) -> Block:
    """Each panel shows the first repetition of its coefficients."""
    figure, axes = grid(2, 2, width=4.6, height=2.4)
    for panel, (name, repetitions) in zip(axes.flat, panels.items()):
        coef = repetitions[0]
        panel.plot(np.arange(1, len(coef) + 1), coef, lw=1, drawstyle="steps-mid")
        panel.set(xlabel="feature", ylabel="coefficient")
        panel.set_title(name, loc="left")
    text = "The first instance, by egadm. Labels carry no scale, so only the shapes compare."
    return Block(f"Figure {number}: {title}", text, figure=figure, name=f"lin-figure{number}")


def _figures(evidence: Evidence) -> list[Block]:
    first = _coefficients(evidence, model="fused-logistic", scheme=1)
    second = _coefficients(evidence, model="fused-logistic", scheme=2)
    patterns = {
        "pattern (5.1)": first.true,
        "fused fit to (5.1)": first.fitted,
        "pattern (5.2)": second.true,
        "fused fit to (5.2)": second.fitted,
    }
    fits = {"fused": first.fitted}
    for radius in RADII:
        fits[f"sparse, radius {radius}"] = _coefficients(evidence, radius=radius).fitted
    return [
        _coefficient_figure(1, "the patterns and their fused fits", patterns),
        _coefficient_figure(2, "fused against sparse, on pattern (5.1)", fits),
    ]


def _claim(evidence: Evidence) -> Claim:
    def correlations(**filters: Any) -> Array:
        found = _coefficients(evidence, **filters)
        return np.array(
            [np.corrcoef(true, fit)[0, 1] for true, fit in zip(found.true, found.fitted)]
        )

    sparse = np.max([correlations(radius=radius) for radius in RADII], axis=0)
    gains = pd.Series(correlations(model="fused-logistic", scheme=1) - sparse)
    claim = "the fused model recovers the ordering (§5.1)"
    statistic = "correlation with the truth, fused − best sparse"
    return paired(claim, "pattern (5.1)", statistic, gains, below=False, ratio=False)


def _findings(evidence: Evidence) -> Iterator[Block]:
    names = ("iterations", "objective", "optimum")
    rows = []
    for reading, method in (("printed", "egadm-printed"), ("corrected", "egadm")):
        runs = evidence.runs("lin-printed", method=method)
        rows.append([reading, *(summary(runs, name) for name in names), outcome(runs)])
    yield Block(
        "Lin et al.: Algorithm 1 has the new y in a predictor",
        "Its update of λ̄₂ has Lyᵏ⁺¹, where (2.3) has yᵏ. As printed the step is implicit; "
        "solved exactly, it has the same fixed points.",
        Sheet(["reading", *names, "runs"], rows),
        name="lin-update",
    )
    printed = {(c.case, c.quantity): c.value for c in published("lin") if c.table == "1"}
    rows = []
    for case in dict.fromkeys(case for case, _ in printed):
        ours = _fused_runs(evidence, case, "egadm")
        best = _fused_runs(evidence, case, "auto")
        rows.append(
            [
                case,
                printed[case, "iterations"],
                printed[case, "nonzeros"],
                outcome(ours),
                *(summary(ours, name) for name in ("iterations", "nonzeros", "objective")),
                *(summary(best, name) for name in ("objective", "nonzeros")),
            ]
        )
    header = [
        "size",
        "published iterations",
        "published nonzeros",
        "egadm",
        "iterations",
        "nonzeros",
        "objective",
        "optimum",
        "nonzeros at the optimum",
    ]
    yield Block(
        "Lin et al.: Table 1 gives no step, stopping rule or weights",
        "Section 5.1 states weights only for Fig 2. These runs have those, with "
        "the safe step and the residual rule at 1e-4.",
        Sheet(header, rows),
        name="lin-table1-readings",
    )


def _place(cell: Cell) -> Place:
    if cell.table == "1":
        return Place(row=cell.case, column=cell.quantity)
    return Place(row=cell.case, column=f"{cell.method} {cell.quantity}")


def _table(cells: list[Judged], table: str) -> Block:
    if table == "1":
        subject = "fused logistic regression"
        note = f"Jumps are differences above {JUMP:g} of the largest coefficient; {UNSTATED}."
    else:
        subject = "the lasso, to below the objective of 100 ISTA steps"
        note = f"A run that never gets below counts as 1,000 iterations; {lin_race.COUNTING}."
    return comparison_block(
        [one for one in cells if one.cell.table == table],
        title=f"Table {table}: {subject}",
        name=f"lin-table{table}",
        place=_place,
        notes=[note],
    )


def chapter(evidence: Evidence) -> Chapter:
    cells = judge(published("lin"), partial(_measure, evidence), averaged=1, quick=evidence.quick)
    tables = [_table(cells, table) for table in ("1", "2", "3")]
    return Chapter(
        CITATION,
        cells=cells,
        claims=[_claim(evidence), *lin_race.claims(evidence)],
        blocks=tables + _figures(evidence),
        findings=[*lin_race.findings(evidence), *_findings(evidence)],
    )
