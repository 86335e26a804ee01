"""Fang, He, Liu and Yuan: Tables 1-5, Figs 1-4."""

from collections.abc import Iterator
from dataclasses import replace
from functools import partial
from itertools import product
from typing import Any

import numpy as np
import pandas as pd

from ..plan.instance import build
from ..plots.layout import grid, panel_grid
from ..plots.style import styled
from ..plots.traces import MEAN_TRACE_NOTE
from ..report.page import Block
from ..tables.sheet import Sheet
from .chapter import Chapter, draw_curves
from .claims import FAILS, HOLDS, Claim, paired
from .evidence import Evidence, outcome, summary, values
from .verdicts import Cell, Measured, Place, comparison_block, judge, published

CITATION = (
    "Fang, He, Liu and Yuan: Generalized alternating direction method of multipliers: new "
    "theoretical insights and applications"
)
METHODS: dict[str, dict[str, Any]] = {
    "α = 1": {"alpha": 1.0},
    "α = 1.9": {"alpha": 1.9},
    "admm2": {"method": "admm2"},
}
MODELS = {"1": "LPD", "2": "LPD", "3": "constrained lasso", "4": "Dantzig", "5": "Dantzig"}
CASES: dict[str, dict[str, dict[str, Any]]] = {
    "1": {
        "scheme 1": {"scheme": 1},
        "scheme 2": {"scheme": 2, "lam": 0.1},
        "scheme 3": {"scheme": 3, "lam": 0.1},
        "scheme 2, λ = 0.15": {"scheme": 2, "lam": 0.15},
        "scheme 3, λ = 0.3": {"scheme": 3, "lam": 0.3},
    },
    "2": {"breast": {}},
    "3": {
        "scheme 1": {"scheme": 1},
        "scheme 2": {"scheme": 2, "noise": 0.3},
        "scheme 2, noise 0.1": {"scheme": 2, "noise": 0.1},
    },
    "4": {f"scheme {scheme}": {"scheme": scheme} for scheme in (1, 2, 3, 4)},
    "5": {"srbct": {}},
}
"""By table. A case with no comma is as printed; one with a comma is in `READINGS`."""
READINGS = {
    "scheme 2, λ = 0.15": "inferred",
    "scheme 3, λ = 0.3": "a feasible λ",
    "scheme 2, noise 0.1": "inferred",
}
STAND_INS = ("breast", "srbct")
FAILS_AT_TWO = ("3", "4")
"""The tables on whose problems the paper says that α = 2 does not converge."""
MORE_FEASIBLE = ("1", "3", "4")
"""The tables in which it says that the linearized runs end more feasible than admm2."""
STRONGER = "our admm2 is warm-started, and may be a stronger baseline than the authors'"


def _label(table: str, case: str) -> str:
    label = f"{MODELS[table]}, {case}"
    return f"{label} (stand-in)" if case in STAND_INS else label


def _table_runs(evidence: Evidence, table: str, case: str, method: str) -> pd.DataFrame:
    """The runs behind a table, which have solo timing."""
    return evidence.runs(f"fang-table{table}", **CASES[table][case], **METHODS[method])


def _figure_runs(evidence: Evidence, table: str, case: str, **filters: Any) -> pd.DataFrame:
    """The runs of the same case over a grid of α."""
    return evidence.runs(f"fang-figure{table}", **CASES[table][case], **filters)


def _measure(evidence: Evidence, cell: Cell) -> Measured:
    runs = _table_runs(evidence, cell.table, cell.case, cell.method)
    if cell.quantity == "optimum":
        runs = runs.replace({"status": {"max_iter": "converged"}})  # it is not the run's own
    stand_in = cell.case in STAND_INS
    notes = []
    if stand_in:
        notes.append(evidence.missing.get(cell.case, "stand-in data, not the paper's"))
    for other in CASES[cell.table]:
        if other.startswith(f"{cell.case},") and cell.quantity == "objective":
            found = summary(_table_runs(evidence, cell.table, other, cell.method), "objective")
            notes.append(f"as printed; {other} ({READINGS[other]}) gives {found}")
    return Measured(runs, values(runs, cell.quantity), "; ".join(notes), comparable=not stand_in)


def _cells(table: str) -> Iterator[Cell]:
    """The published cells, with the other readings, the iterations and the optimum added."""
    printed = {(c.case, c.method, c.quantity): c for c in published("fang") if c.table == table}
    quantities = [
        *dict.fromkeys(cell.quantity for cell in printed.values()),
        "iterations",
        "optimum",
    ]
    for case, quantity, method in product(CASES[table], quantities, METHODS):
        added = Cell("fang", table, case, method, quantity)
        yield printed.get((case, method, quantity), added)


def _add_seconds_axis(panel: Any, timed: pd.DataFrame) -> None:
    """A right axis that converts iterations to seconds, at the rate of these runs."""
    iterations = values(timed, "iterations").sum()
    if iterations == 0:
        return
    seconds_each = values(timed, "seconds").sum() / iterations
    if np.isfinite(seconds_each):
        conversions = (partial(np.multiply, seconds_each), partial(np.multiply, 1 / seconds_each))
        panel.secondary_yaxis("right", functions=conversions).set_ylabel("seconds, estimated")


@styled
def _relaxation_figure(evidence: Evidence, table: str) -> Block:
    swept = {}
    for case in CASES[table]:
        runs = _figure_runs(evidence, table, case)
        runs = runs[runs["iterations"].notna()]
        if not runs.empty:
            swept[case] = runs
    figure, axes = panel_grid(max(len(swept), 1))
    for panel, (case, runs) in zip(axes, swept.items()):
        below_two = runs[runs["alpha"] < 2]
        at_two = runs[runs["alpha"] == 2]
        counts = below_two.astype({"iterations": float}).groupby("alpha")["iterations"]
        means = counts.mean()
        panel.errorbar(means.index, means, counts.std(), marker="o", ms=3, capsize=2)
        _add_seconds_axis(panel, _table_runs(evidence, table, case, "α = 1"))
        outcomes = f"α < 2: {outcome(below_two)}. α = 2: {outcome(at_two)}"
        panel.set_title(f"{_label(table, case)}\n{outcomes}", loc="left")
        panel.set(xlabel="α", ylabel="iterations")
    text = (
        "Mean ± standard deviation. The right axis is the iterations times the seconds that one "
        "takes at α = 1 in a run timed alone. An infeasible case has no panel."
    )
    return Block(f"Figure {table}: cost against α", text, figure=figure, name=f"fang-figure{table}")


@styled
def _trace_figure(evidence: Evidence) -> Block:
    figure, axes = grid(2, 3)
    for row, lam in zip(axes, (0.1, 0.15)):
        for panel, name in zip(row, ("objective", "primal_residual", "dual_residual")):
            curves = {}
            for alpha in (1.0, 1.3, 1.6, 1.9):
                runs = evidence.runs("fang-figure1", scheme=2, lam=lam, alpha=alpha)
                curves[f"α = {alpha:g}"] = evidence.curve("fang-figure1", name, runs)
            title = f"LPD, scheme 2, λ = {lam}"
            ylabel = name.replace("_", " ")
            draw_curves(panel, curves, title, ylabel, log_x=True, log_y=name != "objective")
    axes[0, 0].legend()
    return Block("Figure 2: traces", MEAN_TRACE_NOTE, figure=figure, name="fang-figure2")


def _nonconvergence_claim(evidence: Evidence, table: str, case: str) -> Claim:
    """Compares the primal residuals over the last twenty trace points that both runs have."""
    sweep = f"fang-figure{table}"
    at_two = _figure_runs(evidence, table, case, alpha=2.0)
    near_two = _figure_runs(evidence, table, case, alpha=1.9)
    traces_at_two = evidence.vectors(sweep, "trace_primal_residual", at_two)
    traces_near_two = evidence.vectors(sweep, "trace_primal_residual", near_two)
    ratios = []
    for at, near in zip(traces_at_two, traces_near_two):
        shared = (at > 0) & (near > 0)
        if shared.any():
            late_ratios = (at[shared] / near[shared])[-20:]
            ratios.append(np.exp(np.log(late_ratios).mean()))
    statistic = "late primal residual, α = 2 ÷ α = 1.9"
    claim = paired(
        "α = 2 does not converge (§5.2, §5.3.1)",
        _label(table, case),
        statistic,
        pd.Series(ratios),
        below=False,
    )
    note = f"α = 2: {outcome(at_two)}"
    share_converged = (at_two["status"] == "converged").mean()
    if share_converged > 0.5:
        return replace(claim, verdict=FAILS, note=note)
    if share_converged == 0:
        return claim.withdrawing(FAILS, note)
    return claim.withdrawing(HOLDS, note)


def _relaxation_claim(label: str, plain: pd.DataFrame, relaxed: pd.DataFrame) -> Claim:
    ratio = values(relaxed, "iterations") / values(plain, "iterations")
    claim = paired(
        "α = 1.9 beats α = 1 (§5)", label, "iterations, α = 1.9 ÷ α = 1", ratio, below=True
    )
    if (relaxed["status"] == "max_iter").any():
        return claim.withdrawing(HOLDS, f"α = 1.9: {outcome(relaxed)}")
    return claim


def _linearization_claim(label: str, plain: pd.DataFrame, nested: pd.DataFrame) -> Claim:
    ratio = values(plain, "seconds") / values(nested, "seconds")
    statistic = "seconds, α = 1 ÷ admm2"
    claim = paired(
        "linearizing takes less time than admm2 (§5)", label, statistic, ratio, below=True
    )
    note = f"admm2: {outcome(nested)}; {STRONGER}"
    if (values(nested, "iterations") == 1).mean() > 0.5:
        return claim.withdrawing(
            FAILS, "admm2 met the printed rule at its first iterate, with β = 0"
        )
    # The time of a run that stopped at the iteration limit is only a lower bound.
    if (nested["status"] == "max_iter").mean() > 0.5:
        return claim.withdrawing(FAILS, note)
    return replace(claim, note=note)


def _feasibility_claim(label: str, linearized: list[pd.DataFrame], nested: pd.DataFrame) -> Claim:
    worse = pd.concat([values(runs, "violation") for runs in linearized], axis=1).max(axis=1)
    tiny = np.finfo(float).eps  # an instance with no violation must not drop out of the ratios
    ratio = (worse + tiny) / (values(nested, "violation") + tiny)
    claim = "linearized runs end more feasible than admm2 (§5.1.1, §5.2, §5.3.1)"
    statistic = "violation, the larger of α = 1 and 1.9 ÷ admm2"
    found = paired(claim, label, statistic, ratio, below=True)
    return replace(found, note=f"admm2: {outcome(nested)}; {STRONGER}")


def _claims(evidence: Evidence, table: str, case: str) -> Iterator[Claim]:
    plain = _table_runs(evidence, table, case, "α = 1")
    if not plain.empty and (plain["status"] == "infeasible").all():
        return
    label = _label(table, case)
    relaxed, nested = (_table_runs(evidence, table, case, name) for name in ("α = 1.9", "admm2"))
    yield _relaxation_claim(label, plain, relaxed)
    if table in FAILS_AT_TWO and not _figure_runs(evidence, table, case).empty:
        yield _nonconvergence_claim(evidence, table, case)
    yield _linearization_claim(label, plain, nested)
    if table in MORE_FEASIBLE:
        yield _feasibility_claim(label, [plain, relaxed], nested)


def _readings(evidence: Evidence, table: str, cases: list[str]) -> Sheet:
    """The published objective beside ours, for the printed and other readings of cases."""
    printed = {
        c.case: c.value
        for c in published("fang")
        if (c.table, c.method, c.quantity) == (table, "α = 1", "objective")
    }
    rows = []
    for case in sorted(cases):
        runs = _table_runs(evidence, table, case, "α = 1")
        printed_case, _, _ = case.partition(",")
        reading = READINGS.get(case, "printed")
        found = (summary(runs, name) for name in ("objective", "optimum", "iterations"))
        rows.append([case, reading, printed[printed_case], *found, outcome(runs)])
    return Sheet(
        ["case", "reading", "published", "objective", "optimum", "iterations", "runs"], rows
    )


def _splits(evidence: Evidence) -> Sheet:
    rows = []
    for table, data, text, counted in (
        ("2", "breast", "120 + 120, drawn from 120", "60 + 60"),
        ("5", "srbct", "45 + 42", "45 + 37"),
    ):
        ours = "not run"
        if plan := evidence.plans.get(f"fang-table{table}"):
            first = plan.instances[0]
            parts: Any = build(first, plan.datasets[first.data_version]).data
            ours = f"{len(parts.train.y)} + {len(parts.test.y)}"
        errors = summary(_table_runs(evidence, table, data, "α = 1"), "test_error")
        rows.append([f"Table {table}", text, counted, f"{data} (stand-in)", ours, errors])
    return Sheet(["for", "its text", "its table", "our data", "our split", "our test error"], rows)


def _findings(evidence: Evidence) -> Iterator[Block]:
    rows = []
    for reading, method in (("printed", "l-gadmm-printed"), ("corrected", "l-gadmm")):
        for factor in (20_000, 20):
            runs = evidence.runs("fang-printed", method=method, tau_factor=factor)
            results = [summary(runs, name) for name in ("objective", "optimum", "nonzeros")]
            rows.append([reading, f"{factor:,}", *results, outcome(runs)])
    yield Block(
        "Fang et al.: equation (70) does not minimise (66)",
        "In section 5.2, (70) shrinks and then solves with XᵀX + τI. That minimises (69) only if "
        "the matrix is diagonal. The paper's code may well differ from its text.",
        Sheet(["reading", "tau_factor", "objective", "optimum", "nonzeros", "runs"], rows),
        name="fang-update",
    )
    yield Block(
        "Fang et al.: the LPD schemes at their stated penalties",
        "At α = 1, with the penalties of section 5.1.1. Σ̂ is singular, so a small λ can be "
        "infeasible; that section's ridge of 1e-12 is left out, as it restores feasibility only "
        "with an enormous β. Scheme 2's λ = 0.15 was inferred from its objectives in Table 1. "
        "We know no reading of scheme 1 that gives its published objective, and ours may be wrong.",
        _readings(evidence, "1", list(CASES["1"])),
        name="fang-lpd-readings",
    )
    yield Block(
        "Fang et al.: the constrained lasso's scheme 2",
        "Section 5.2 has one σ for both the noise and the slack, and sets it to 0.3. That it is in "
        "the slack alone was inferred from the scheme's objectives in Table 3.",
        _readings(evidence, "3", ["scheme 2", "scheme 2, noise 0.1"]),
        name="fang-classo-readings",
    )
    yield Block(
        "Fang et al.: the sizes of the training and test samples",
        "Sizes are training + test. The texts are those of sections 5.1.2 and 5.3.2.",
        _splits(evidence),
        name="fang-splits",
    )


def _place(cell: Cell) -> Place:
    return Place(row=f"{cell.case}: {cell.quantity}", column=cell.method)


def chapter(evidence: Evidence) -> Chapter:
    found = Chapter(CITATION, findings=list(_findings(evidence)))
    for table, cases in CASES.items():
        judged = judge(
            _cells(table), partial(_measure, evidence), averaged=10, quick=evidence.quick
        )
        notes = [
            evidence.missing.get(case, f"{case} is a stand-in for data that could not be obtained.")
            for case in cases
            if case in STAND_INS
        ]
        title = f"Table {table}: {MODELS[table]}"
        if notes:
            title += " on stand-in data"
        name = f"fang-table{table}"
        found.blocks.append(
            comparison_block(judged, title=title, name=name, place=_place, notes=notes)
        )
        found.cells += [one for one in judged if one.cell.value]
        found.claims += [claim for case in cases for claim in _claims(evidence, table, case)]
    found.blocks += [
        _relaxation_figure(evidence, "1"),
        _trace_figure(evidence),
        _relaxation_figure(evidence, "3"),
        _relaxation_figure(evidence, "4"),
    ]
    return found
