"""Tian and Yuan: Tables 1 and 3-8, Figs 1-3."""

from collections.abc import Iterator
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np
import pandas as pd
from matplotlib.figure import Figure

from ..plots.layout import grid
from ..plots.style import styled
from ..report.page import Block
from .chapter import Chapter, draw_curves
from .claims import Claim, paired
from .evidence import Evidence, values
from .verdicts import Cell, Judged, Measured, Place, comparison_block, judge, published

CITATION = (
    "Tian and Yuan: An alternating direction method of multipliers with a worst-case O(1/n²) "
    "convergence rate"
)
DATA = {"3": "glioma", "4": "leukemia", "5": "lung", "6": "mll", "7": "prostate", "8": "srbct"}
LIMIT = 5000
CODING = "the paper does not say how labels become y, so only its claims compare"
STAND_IN = "mll is a stand-in: the same study, unfiltered"


def _method_filters(label: str) -> dict[str, Any]:
    """The filters that choose the runs of a method, given its label in the paper."""
    if label == "admm":
        return {"method": "admm"}
    return {"kappa": int(label.removeprefix("κ = "))}


def _iterations_to(runs: pd.DataFrame, tol: float) -> pd.Series:
    return values(runs, f"iterations_to_{tol!r}").fillna(np.inf)


def _measure(evidence: Evidence, cell: Cell) -> Measured:
    filters = _method_filters(cell.method) | {"rho": float(cell.case.removeprefix("ρ = "))}
    if cell.table == "1":
        runs = evidence.runs("tian-table1", **filters)
        return Measured(runs, _iterations_to(runs, float(cell.quantity)))
    data = DATA[cell.table]
    runs = evidence.runs("tian-real", data=data, **filters)
    if data in evidence.missing:
        note = evidence.missing[data]
    elif data == "mll":
        note = f"{STAND_IN}; {CODING}"
    else:
        note = CODING
    return Measured(runs, _iterations_to(runs, float(cell.quantity)), note, comparable=False)


def _place(cell: Cell) -> Place:
    if cell.table == "1":
        return Place(row=cell.method, column=f"{cell.case}, {cell.quantity}")
    return Place(row=cell.case.removeprefix("ρ = "), column=f"{cell.method}, {cell.quantity}")


def _trace_panels(
    evidence: Evidence, names: list[str], ylabel: str, log_y: bool
) -> tuple[Figure, Any]:
    """For each first ρ, a panel of the largest of these traces on the first instance."""
    figure, axes = grid(2, 3)
    for panel, rho in zip(axes.flat, (10, 50, 100, 200, 500, 1000)):
        curves = {}
        for label in ("admm", "κ = 1", "κ = 5", "κ = 10", "κ = 20"):
            runs = evidence.runs("tian-table1", rho=rho, repetition=0, **_method_filters(label))
            traces = [evidence.curve("tian-table1", name, runs) for name in names]
            largest = np.max([trace.values for trace in traces], axis=0)
            curves[label] = (traces[0].iterations, largest)
        draw_curves(panel, curves, f"first ρ = {rho}", ylabel, log_x=True, log_y=log_y)
    return figure, axes


@styled
def _residual_figure(evidence: Evidence) -> Block:
    names = ["primal_residual", "dual_residual"]
    figure, axes = _trace_panels(evidence, names, "max(ρ‖Δy‖, ‖Δγ‖/ρ)", log_y=True)
    for panel in axes.flat:
        panel.plot([1, LIMIT], [100, 100 / LIMIT**2], "k--", lw=0.8, label="100/n²")
    axes[0, 0].legend()
    title = "Figure 1: the residual"
    return Block(title, "The first instance.", figure=figure, name="tian-figure1")


@styled
def _objective_figure(evidence: Evidence) -> Block:
    figure, axes = _trace_panels(evidence, ["objective"], "objective", log_y=False)
    axes[0, 0].legend()
    title = "Figure 2: the objective"
    return Block(title, "The first instance.", figure=figure, name="tian-figure2")


@styled
def _sensitivity_figure(evidence: Evidence) -> Block:
    figure, axes = grid(1, 3)
    for panel, tol in zip(axes.flat, (1e-4, 1e-6, 1e-8)):
        curves = {}
        for label in ("admm", "κ = 10"):
            runs = evidence.runs(
                "tian-figure3", repetition=0, **_method_filters(label)
            ).sort_values("rho")
            curves[label] = (values(runs, "rho").to_numpy(), _iterations_to(runs, tol).to_numpy())
        draw_curves(panel, curves, f"to {tol:g}", "iterations", log_x=True, log_y=True)
        panel.set_xlabel("first ρ")
    axes[0, 0].legend()
    text = f"One instance. A line ends where it needs more than {LIMIT:,} iterations."
    return Block(
        "Figure 3: iterations against the first ρ", text, figure=figure, name="tian-figure3"
    )


def _sensitivity(runs: pd.DataFrame, tol: float, instance: str) -> pd.Series:
    """Most ÷ fewest iterations to `tol`, for each value of the column `instance`."""
    name = f"iterations_to_{tol!r}"
    if name not in runs:
        return pd.Series()
    counts = runs[name].fillna(runs["iterations"]).groupby(runs[instance])
    return counts.max() / counts.min()


def _insensitivity_claim(
    evidence: Evidence, sweep: str, case: str, *, tol: float, instance: str
) -> Claim:
    adaptive = _sensitivity(evidence.runs(sweep, **_method_filters("κ = 10")), tol, instance)
    fixed = _sensitivity(evidence.runs(sweep, **_method_filters("admm")), tol, instance)
    claim = "the adaptive penalty is insensitive to its start"
    statistic = "most ÷ fewest iterations over the first ρ, κ = 10 ÷ admm"
    found = paired(claim, case, statistic, adaptive / fixed, below=True)
    return replace(found, note=f"a run beyond {LIMIT:,} counts as that, which flatters admm")


def _claims(evidence: Evidence) -> Iterator[Claim]:
    case = "synthetic lasso, to 1e-6"
    yield _insensitivity_claim(evidence, "tian-table1", case, tol=1e-6, instance="repetition")
    case = "real sets (mll a stand-in), to 1e-4"
    yield _insensitivity_claim(evidence, "tian-real", case, tol=1e-4, instance="data")


def _table(cells: list[Judged], table: str) -> Block:
    judged = [one for one in cells if one.cell.table == table]
    if table == "1":
        data = "synthetic lasso"
        row_heading = "method"
        notes = []
    else:
        data = DATA[table]
        row_heading = "first ρ"
        notes = [f"Note: {judged[0].measured.note}."]  # every cell has the same one
    title = f"Table {table}: iterations to each tolerance, {data}"
    if data == "mll":
        title += " (stand-in)"
    name = f"tian-table{table}"
    return comparison_block(
        judged, title=title, name=name, place=_place, notes=notes, row_heading=row_heading
    )


def chapter(evidence: Evidence) -> Chapter:
    cells = judge(published("tian"), partial(_measure, evidence), averaged=1, quick=evidence.quick)
    tables = [_table(cells, table) for table in ("1", *DATA)]
    figures = [
        _residual_figure(evidence),
        _objective_figure(evidence),
        _sensitivity_figure(evidence),
    ]
    return Chapter(CITATION, cells=cells, claims=list(_claims(evidence)), blocks=tables + figures)
