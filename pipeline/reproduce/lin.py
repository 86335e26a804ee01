"""Lin, Ma and Zhang: Tables 1-3, Figs 1-2."""

import re
from collections.abc import Iterator
from functools import partial
from typing import Any

import numpy as np
import pandas as pd

from ...solvers.arrays import Array
from ..plots import figures as plots
from ..report.page import Block
from ..tables.formats import Sheet
from .chapter import Chapter
from .claims import Claim, paired
from .evidence import Evidence, outcome, summary, values
from .verdicts import Cell, Measured, judge, lay_out, published

CITATION = (
    "Lin, Ma and Zhang: An extragradient-based alternating direction method for convex minimization"
)
RADII = (1, 5, 10)
JUMP = 1e-3
"""Neighbours differ if by more than this share of the largest coefficient."""
UNSTATED = "the paper gives no step, stopping rule or weights"
COUNTING = "the paper counts one product for an inner gradient, which costs two"


def _fused_runs(evidence: Evidence, case: str, method: str) -> pd.DataFrame:
    n, d = map(int, case.split(" × "))
    return evidence.runs("lin-table1", n=n, d=d, method=method)


def _jumps(evidence: Evidence, runs: pd.DataFrame) -> pd.Series:
    if values(runs, "iterations").empty:
        return pd.Series(dtype=float)
    coefs = evidence.vectors("lin-table1", "coef", runs)
    large = np.abs(np.diff(coefs)) > JUMP * np.nanmax(np.abs(coefs), axis=1, keepdims=True)
    return pd.Series(large.sum(axis=1), runs["repetition"], dtype=float)


def _measure(evidence: Evidence, cell: Cell) -> Measured:
    if cell.table == "1":
        runs = _fused_runs(evidence, cell.case, "egadm")
        found = _jumps(evidence, runs) if cell.quantity == "jumps" else values(runs, cell.quantity)
        return Measured(runs, found, UNSTATED * bool(len(runs)), comparable=False)
    step, n, d = map(float, re.findall(r"[\d.]+", cell.case))
    method, _, inner = cell.method.partition("-")
    filters: dict[str, Any] = (
        {"method": "inexact-admm", "inner_steps": int(inner)} if inner else {"method": method}
    )
    filters |= {} if method == "ista" else {"step" if method == "egadm" else "rho": step}
    runs = evidence.runs("lin-lasso", n=n, d=d, **filters)
    found = values(runs, cell.quantity)
    if cell.quantity == "iterations":  # the paper shows a run that never arrives as its limit
        lost = runs[runs["status"] == "diverged"]
        found = (
            pd.concat([found, lost.set_index("repetition")["max_iter"].astype(float)])
            if len(lost)
            else found
        )
    recounted = bool(inner) and cell.quantity == "matvecs" and not runs.empty
    return Measured(runs, found, COUNTING * recounted, not recounted)


def _fits(evidence: Evidence, **filters: Any) -> tuple[Array, Array]:
    """The true and the fitted coefficients, a row for each repetition."""
    runs = evidence.runs("lin-figures", **filters)
    instances = evidence.plans["lin-figures"].instances
    chosen = [one for one in instances if filters.items() <= one.coordinates.items()]
    drawn = [
        one.setting.source.draw(one.setting.source_options, one.seed, one.repetition)
        for one in chosen
    ]
    truths = np.array([data.truth for data in drawn])
    return truths, evidence.vectors("lin-figures", "coef", runs)[:, : truths.shape[1]]


@plots.styled
def _figures(evidence: Evidence) -> list[Block]:
    panels: dict[int, dict[str, Array]] = {1: {}, 2: {}}
    for scheme in (1, 2):
        truths, fits = _fits(evidence, model="fused-logistic", scheme=scheme)
        panels[1] |= {f"pattern (5.{scheme})": truths[0], f"fused fit to (5.{scheme})": fits[0]}
    panels[2] = {"fused": fits[0]}
    panels[2] |= {f"sparse, radius {r}": _fits(evidence, radius=r)[1][0] for r in RADII}
    blocks = []
    for number, title in ((1, "the patterns and their fused fits"), (2, "fused against sparse")):
        figure, axes = plots.grid(2, 2, 4.6, 2.4)
        for panel, (name, coef) in zip(axes.flat, panels[number].items()):
            panel.plot(np.arange(1, len(coef) + 1), coef, lw=1, drawstyle="steps-mid")
            panel.set(xlabel="feature", ylabel="coefficient")
            panel.set_title(name, loc="left")
        text = "The first instance, by egadm. Labels carry no scale, so only the shapes compare."
        blocks.append(
            Block(f"Figure {number}: {title}", text, figure=figure, name=f"lin-figure{number}")
        )
    return blocks


def _claim(evidence: Evidence) -> Claim:
    def correlations(**filters: Any) -> Array:
        return np.array([np.corrcoef(*pair)[0, 1] for pair in zip(*_fits(evidence, **filters))])

    sparse = np.max([correlations(radius=radius) for radius in RADII], axis=0)
    gains = pd.Series(correlations(model="fused-logistic", scheme=2) - sparse)
    statistic = "correlation with the truth, fused − best sparse"
    return paired(
        "the fused model recovers the ordering", "pattern (5.2)", statistic, gains, False, False
    )


def _findings(evidence: Evidence) -> Iterator[Block]:
    names = ("iterations", "objective", "optimum")
    rows = [
        [reading, *(summary(runs, name) for name in names), outcome(runs)]
        for reading, method in (("printed", "egadm-printed"), ("corrected", "egadm"))
        for runs in [evidence.runs("lin-printed", method=method)]
    ]
    yield Block(
        "Lin et al.: Algorithm 1 has the new y in a predictor",
        "Scheme (2.3) needs the old one. As printed the step is implicit; solved exactly, it has "
        "the same fixed points.",
        Sheet(["reading", *names, "runs"], rows),
        name="lin-update",
    )
    printed = {(c.case, c.quantity): c.value for c in published("lin") if c.table == "1"}
    rows = []
    for case in dict.fromkeys(case for case, _ in printed):
        ours, best = (_fused_runs(evidence, case, method) for method in ("egadm", "auto"))
        rows.append(
            [
                case, printed[case, "iterations"], printed[case, "nonzeros"], outcome(ours),
                *(summary(ours, name) for name in ("iterations", "nonzeros", "objective")),
                *(summary(best, name) for name in ("objective", "nonzeros")),
            ]
        )  # fmt: skip
    header = [
        "size",
        "published iterations",
        "published nonzeros",
        "egadm",
        "iterations",
        "nonzeros",
    ]
    yield Block(
        "Lin et al.: Table 1 gives no step, stopping rule or weights",
        "Run at the weights of its Fig 2, with the safe step and the residual rule at 1e-4.",
        Sheet([*header, "objective", "optimum", "nonzeros at the optimum"], rows),
        name="lin-table1-readings",
    )


def _place(cell: Cell) -> tuple[str, str]:
    return cell.case, cell.quantity if cell.table == "1" else f"{cell.method} {cell.quantity}"


def chapter(evidence: Evidence) -> Chapter:
    found = Chapter(CITATION, claims=[_claim(evidence)], findings=list(_findings(evidence)))
    found.cells = judge(published("lin"), partial(_measure, evidence), 1, evidence.quick)
    race = (
        "the lasso, to the objective of 100 ISTA steps",
        f"A diverged run counts as 1,000 iterations; {COUNTING}.",
    )
    fused = (
        "fused logistic regression",
        f"Jumps are differences above {JUMP:g} of the largest coefficient; {UNSTATED}.",
    )
    for table, (title, note) in {"1": fused, "2": race, "3": race}.items():
        sheets = lay_out(
            [one for one in found.cells if one.cell.table == table], "", _place, [note]
        )
        found.blocks.append(Block(f"Table {table}: {title}", "", *sheets, name=f"lin-table{table}"))
    found.blocks += _figures(evidence)
    return found
