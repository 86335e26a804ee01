"""Fang, He, Liu and Yuan: Tables 1-5, Figs 1-4."""

from collections.abc import Iterator
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np
import pandas as pd

from ..plan.instance import build
from ..plots import figures as plots
from ..report.page import Block
from ..tables.formats import Sheet
from .chapter import Chapter, draw_curves
from .claims import FAILS, HOLDS, Claim, paired
from .evidence import Evidence, outcome, summary, values
from .verdicts import Cell, Measured, judge, lay_out, published

CITATION = (
    "Fang, He, Liu and Yuan: Generalized alternating direction method of multipliers: new "
    "theoretical insights and applications"
)
METHODS: dict[str, dict[str, Any]] = {
    "α = 1": {"alpha": 1.0}, "α = 1.9": {"alpha": 1.9}, "admm2": {"method": "admm2"},
}  # fmt: skip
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
"""By table. A case with no comma is as printed; one with a comma is a corrected reading."""
STAND_INS = ("breast", "srbct")
SYNTHETIC = ("1", "3", "4")


def _label(table: str, case: str) -> str:
    return f"{MODELS[table]}, {case}" + " (stand-in)" * (case in STAND_INS)


def _timed(evidence: Evidence, table: str, case: str, method: str) -> pd.DataFrame:
    return evidence.runs(f"fang-table{table}", **CASES[table][case], **METHODS[method])


def _measure(evidence: Evidence, cell: Cell) -> Measured:
    runs = _timed(evidence, cell.table, cell.case, cell.method)
    if cell.quantity == "optimum":
        runs = runs.replace({"status": {"max_iter": "converged"}})  # it is not the run's own
    stand_in = cell.case in STAND_INS
    notes = [evidence.missing.get(cell.case, "stand-in data, not the paper's")] * stand_in
    for other in CASES[cell.table]:
        if other.startswith(f"{cell.case},") and cell.quantity == "objective":
            corrected = summary(_timed(evidence, cell.table, other, cell.method), "objective")
            notes.append(f"as printed; {other} gives {corrected}")
    return Measured(runs, values(runs, cell.quantity), "; ".join(notes), not stand_in)


def _cells(table: str) -> Iterator[Cell]:
    """The published cells, with the corrected cases, the iterations and the optimum added."""
    printed = {(c.case, c.method, c.quantity): c for c in published("fang") if c.table == table}
    quantities = [*dict.fromkeys(key[2] for key in printed), "iterations", "optimum"]
    for key in ((c, m, q) for c in CASES[table] for q in quantities for m in METHODS):
        yield printed.get(key, Cell("fang", table, *key))


@plots.styled
def _relaxation_figure(evidence: Evidence, table: str) -> Block:
    swept = {case: evidence.runs(f"fang-figure{table}", **f) for case, f in CASES[table].items()}
    swept = {case: runs[runs["iterations"].notna()] for case, runs in swept.items()}
    swept = {case: runs for case, runs in swept.items() if len(runs)}
    figure, axes = plots.panel_grid(max(len(swept), 1))
    for panel, (case, runs) in zip(axes, swept.items()):
        counts = (
            runs[runs["alpha"] < 2].astype({"iterations": float}).groupby("alpha")["iterations"]
        )
        panel.errorbar(
            counts.mean().index, counts.mean(), counts.std(), marker="o", ms=3, capsize=2
        )
        alone = _timed(evidence, table, case, "α = 1")
        pace = values(alone, "seconds").sum() / (values(alone, "iterations").sum() or np.nan)
        if np.isfinite(pace):
            scales = (partial(np.multiply, pace), partial(np.multiply, 1 / pace))
            panel.secondary_yaxis("right", functions=scales).set_ylabel("seconds, estimated")
        limit, below = (outcome(runs[side]) for side in (runs["alpha"] == 2, runs["alpha"] < 2))
        panel.set_title(f"{_label(table, case)}\nα < 2: {below}. α = 2: {limit}", loc="left")
        panel.set(xlabel="α", ylabel="iterations")
    text = (
        "Mean ± standard deviation. The right axis is the iterations times the seconds that one "
        "takes at α = 1 in a run timed alone. An infeasible case has no panel."
    )
    return Block(f"Figure {table}: cost against α", text, figure=figure, name=f"fang-figure{table}")


@plots.styled
def _trace_figure(evidence: Evidence) -> Block:
    figure, axes = plots.grid(2, 3)
    for row, lam in zip(axes, (0.1, 0.15)):
        for panel, name in zip(row, ("objective", "primal_residual", "dual_residual")):
            curves = {}
            for alpha in (1.0, 1.3, 1.6, 1.9):
                runs = evidence.runs("fang-figure1", scheme=2, lam=lam, alpha=alpha)
                x, y = evidence.curve("fang-figure1", name, runs)
                curves[f"α = {alpha:g}"] = (x, y)
            logs = "x" if name == "objective" else "xy"
            draw_curves(panel, curves, logs, f"LPD, scheme 2, λ = {lam}", name.replace("_", " "))
    axes[0, 0].legend()
    return Block("Figure 2: traces", plots.HOLD_NOTE, figure=figure, name="fang-figure2")


def _stalls(evidence: Evidence, table: str, case: str) -> Claim:
    """The primal residuals over the last twenty trace points that both runs have."""
    sweep = f"fang-figure{table}"
    limit, near = (evidence.runs(sweep, **CASES[table][case], alpha=a) for a in (2.0, 1.9))
    ratios = []
    for at_limit, below in zip(
        *(evidence.vectors(sweep, "trace_primal_residual", r) for r in (limit, near))
    ):
        shared = (at_limit / below)[(at_limit > 0) & (below > 0)][-20:] if (below > 0).any() else []
        ratios += [np.exp(np.log(shared).mean())] if len(shared) else []
    words = (
        "α = 2 does not converge",
        _label(table, case),
        "late primal residual, α = 2 ÷ α = 1.9",
    )
    claim = replace(paired(*words, pd.Series(ratios), below=False), note=f"α = 2: {outcome(limit)}")
    converged = (limit["status"] == "converged").mean()
    if converged > 0.5:
        return replace(claim, verdict=FAILS)
    return claim.doubted(HOLDS if converged else FAILS, claim.note)


def _claims(evidence: Evidence, table: str, case: str) -> Iterator[Claim]:
    plain, relaxed, nested = (_timed(evidence, table, case, method) for method in METHODS)
    if len(plain) and (plain["status"] == "infeasible").all():
        return
    ratio = values(relaxed, "iterations") / values(plain, "iterations")
    claim = paired(
        "α = 1.9 beats α = 1", _label(table, case), "iterations, α = 1.9 ÷ α = 1", ratio, True
    )
    capped = (relaxed["status"] == "max_iter").any()
    yield claim.doubted(HOLDS, f"α = 1.9: {outcome(relaxed)}") if capped else claim
    if table in SYNTHETIC and len(evidence.runs(f"fang-figure{table}", **CASES[table][case])):
        yield _stalls(evidence, table, case)
    ratio = values(plain, "seconds") / values(nested, "seconds")
    claim = paired(
        "linearizing beats admm2", _label(table, case), "seconds, α = 1 ÷ admm2", ratio, True
    )
    capped = (nested["status"] == "max_iter").mean()  # the time of such a run is a lower bound
    yield (
        claim.doubted(FAILS if capped > 0.5 else "", f"admm2: {outcome(nested)}")
        if capped
        else claim
    )


def _readings(evidence: Evidence, table: str, cases: list[str]) -> Sheet:
    printed = {
        c.case: c.value
        for c in published("fang")
        if (c.table, c.method, c.quantity) == (table, "α = 1", "objective")
    }
    rows = []
    for case in sorted(cases):
        runs, reading = (
            _timed(evidence, table, case, "α = 1"),
            "corrected" if "," in case else "printed",
        )
        found = (summary(runs, name) for name in ("objective", "optimum", "iterations"))
        rows.append([case, reading, printed[case.partition(",")[0]], *found, outcome(runs)])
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
            parts: Any = build(first := plan.instances[0], plan.datasets[first.data_version]).data
            ours = f"{len(parts.train.y)} + {len(parts.test.y)}"
        errors = summary(_timed(evidence, table, data, "α = 1"), "test_error")
        rows.append([f"Table {table}", text, counted, f"{data} (stand-in)", ours, errors])
    return Sheet(["for", "its text", "its table", "our data", "our split", "our test error"], rows)


def _findings(evidence: Evidence) -> Iterator[Block]:
    rows = [
        [
            reading,
            f"{factor:,}",
            *(summary(runs, n) for n in ("objective", "optimum", "nonzeros")),
            outcome(runs),
        ]
        for reading, method in (("printed", "l-gadmm-printed"), ("corrected", "l-gadmm"))
        for factor in (20_000, 20)
        for runs in [evidence.runs("fang-printed", method=method, tau_factor=factor)]
    ]
    yield Block(
        "Fang et al.: equation (70) does not minimise (66)",
        "Shrinking and then solving with XᵀX + τI is right only if that matrix is diagonal.",
        Sheet(["reading", "tau_factor", "objective", "optimum", "nonzeros", "runs"], rows),
        name="fang-update",
    )
    yield Block(
        "Fang et al.: the LPD schemes at their stated penalties",
        "At α = 1. Σ̂ is singular, so a small λ can be infeasible; the paper's ridge of 1e-12 is "
        "left out, as it restores feasibility only with an enormous β. No reading of scheme 1 "
        "is known that gives its published objective.",
        _readings(evidence, "1", list(CASES["1"])),
        name="fang-lpd-readings",
    )
    yield Block(
        "Fang et al.: the constrained lasso's scheme 2",
        "The text puts σ = 0.3 in both noise and slack; the corrected reading, in the slack alone.",
        _readings(evidence, "3", list(CASES["3"])[1:]),
        name="fang-classo-readings",
    )
    yield Block(
        "Fang et al.: the training and test samples do not add up",
        "Sizes are training + test.",
        _splits(evidence),
        name="fang-splits",
    )


def chapter(evidence: Evidence) -> Chapter:
    found = Chapter(CITATION, findings=list(_findings(evidence)))
    for table, cases in CASES.items():
        judged = judge(_cells(table), partial(_measure, evidence), 10, evidence.quick)
        notes = [
            evidence.missing.get(case, f"{case} is a stand-in for data that could not be obtained.")
            for case in cases
            if case in STAND_INS
        ]
        sheets = lay_out(judged, "", lambda c: (f"{c.case}: {c.quantity}", c.method), notes)
        title = f"Table {table}: {MODELS[table]}" + " on stand-in data" * bool(notes)
        found.blocks.append(Block(title, "", *sheets, name=f"fang-table{table}"))
        found.cells += [one for one in judged if one.cell.value]
        found.claims += [claim for case in cases for claim in _claims(evidence, table, case)]
    figures = [_relaxation_figure(evidence, table) for table in SYNTHETIC]
    found.blocks += [figures[0], _trace_figure(evidence), *figures[1:]]
    return found
