"""Tian and Yuan: Tables 1 and 3-8, Figs 1-3."""

from collections.abc import Iterator
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np
import pandas as pd

from ..plots import figures as plots
from ..report.page import Block
from .chapter import Chapter, draw_curves
from .claims import Claim, paired
from .evidence import Evidence, values
from .verdicts import Cell, Measured, judge, lay_out, published

CITATION = (
    "Tian and Yuan: An alternating direction method of multipliers with a worst-case O(1/n²) "
    "convergence rate"
)
DATA = {"3": "glioma", "4": "leukemia", "5": "lung", "6": "mll", "7": "prostate", "8": "srbct"}
LIMIT = 5000
CODING = "the paper does not say how labels become y, so only its claims compare"
STAND_IN = "mll is a stand-in: the same study, unfiltered"


def _method(label: str) -> dict[str, Any]:
    return {"method": "admm"} if label == "admm" else {"kappa": int(label.removeprefix("κ = "))}


def _reached(runs: pd.DataFrame, tol: float) -> pd.Series:
    return values(runs, f"iterations_to_{tol!r}").fillna(np.inf)


def _measure(evidence: Evidence, cell: Cell) -> Measured:
    filters = _method(cell.method) | {"rho": float(cell.case.removeprefix("ρ = "))}
    if cell.table == "1":
        runs = evidence.runs("tian-table1", **filters)
        return Measured(runs, _reached(runs, float(cell.quantity)))
    runs = evidence.runs("tian-real", data=(data := DATA[cell.table]), **filters)
    note = evidence.missing.get(data, f"{STAND_IN}; " * (data == "mll") + CODING)
    return Measured(runs, _reached(runs, float(cell.quantity)), note, comparable=False)


def _place(cell: Cell) -> tuple[str, str]:
    if cell.table == "1":
        return cell.method, f"{cell.case}, {cell.quantity}"
    return cell.case.removeprefix("ρ = "), f"{cell.method}, {cell.quantity}"


@plots.styled
def _trace_figure(evidence: Evidence, number: int) -> Block:
    figure, axes = plots.grid(2, 3)
    for panel, rho in zip(axes.flat, (10, 50, 100, 200, 500, 1000)):
        curves = {}
        for label in ("admm", "κ = 1", "κ = 5", "κ = 10", "κ = 20"):
            runs = evidence.runs("tian-table1", rho=rho, repetition=0, **_method(label))
            names = ("primal_residual", "dual_residual") if number == 1 else ("objective",)
            traces = [evidence.curve("tian-table1", name, runs) for name in names]
            curves[label] = (traces[0][0], np.max([y for _, y in traces], axis=0))
        shown = "max(ρ‖Δy‖, ‖Δγ‖/ρ)" if number == 1 else "objective"
        draw_curves(panel, curves, "xy" if number == 1 else "x", f"first ρ = {rho}", shown)
        if number == 1:
            panel.plot([1, LIMIT], [100, 100 / LIMIT**2], "k--", lw=0.8, label="100/n²")
    axes[0, 0].legend()
    title = f"Figure {number}: the {'residual' if number == 1 else 'objective'}"
    return Block(title, "The first instance.", figure=figure, name=f"tian-figure{number}")


@plots.styled
def _sensitivity_figure(evidence: Evidence) -> Block:
    figure, axes = plots.grid(1, 3)
    for panel, tol in zip(axes.flat, (1e-4, 1e-6, 1e-8)):
        curves = {}
        for label in ("admm", "κ = 10"):
            runs = evidence.runs("tian-figure3", repetition=0, **_method(label)).sort_values("rho")
            curves[label] = (values(runs, "rho").to_numpy(), _reached(runs, tol).to_numpy())
        draw_curves(panel, curves, "xy", f"to {tol:g}", "iterations")
        panel.set_xlabel("first ρ")
    axes[0, 0].legend()
    text = f"One instance. A line ends where it needs more than {LIMIT:,} iterations."
    return Block(
        "Figure 3: iterations against the first ρ", text, figure=figure, name="tian-figure3"
    )


def _claims(evidence: Evidence) -> Iterator[Claim]:
    for sweep, unit, tol, case in (
        ("tian-table1", "repetition", 1e-6, "synthetic lasso, to 1e-6"),
        ("tian-real", "data", 1e-4, "real sets (mll a stand-in), to 1e-4"),
    ):
        ranges = []
        for label in ("κ = 10", "admm"):
            runs = evidence.runs(sweep, **_method(label))
            name = f"iterations_to_{tol!r}"
            counts = (
                runs[name].fillna(runs["iterations"]).groupby(runs[unit]) if name in runs else None
            )
            ranges.append(pd.Series() if counts is None else counts.max() / counts.min())
        claim = "the adaptive penalty is insensitive to its start"
        statistic = "most ÷ fewest iterations over the first ρ, κ = 10 ÷ admm"
        found = paired(claim, case, statistic, ranges[0] / ranges[1], below=True)
        yield replace(found, note=f"a run beyond {LIMIT:,} counts as that, which flatters admm")


def chapter(evidence: Evidence) -> Chapter:
    found = Chapter(CITATION, claims=list(_claims(evidence)))
    found.cells = judge(published("tian"), partial(_measure, evidence), 1, evidence.quick)
    for table, data in ({"1": "synthetic lasso"} | DATA).items():
        judged = [one for one in found.cells if one.cell.table == table]
        notes = [f"Note: {judged[0].measured.note}."] * (table != "1")
        sheets = lay_out(judged, "method" if table == "1" else "first ρ", _place, notes)
        title = f"Table {table}: iterations to each tolerance, {data}" + " (stand-in)" * (
            data == "mll"
        )
        found.blocks.append(Block(title, "", *sheets, name=f"tian-table{table}"))
    found.blocks += [_trace_figure(evidence, 1), _trace_figure(evidence, 2)]
    found.blocks.append(_sensitivity_figure(evidence))
    return found
