"""Lin, Ma and Zhang's race on the lasso: the cells of Tables 2-3, and section 5.2's rankings."""

import re
from collections.abc import Iterator, Sequence
from dataclasses import replace
from functools import partial
from typing import Any

import pandas as pd

from ..report.page import Block
from ..tables.sheet import Sheet
from .claims import Claim, paired, usually
from .evidence import Evidence, values
from .verdicts import AGREES, DIFFERS, Cell, Measured, judge, published

ISTA_ITERATIONS = 100
LIMIT = 1000
STEPS = (1.0, 0.8, 0.5, 0.1)
INEXACT = ("admm-5", "admm-10")
COUNTING = "the mvm columns of Tables 2-3 count one product for an inner gradient, which makes two"


def _filters(label: str, step: float) -> dict[str, Any]:
    """Those that choose a method's runs, given its label in the published cells."""
    method, _, inner_steps = label.partition("-")
    if inner_steps:
        return {"method": "inexact-admm", "inner_steps": int(inner_steps), "rho": step}
    if method == "ista":
        return {"method": method}
    return {"method": method, "step" if method == "egadm" else "rho": step}


def _step_and_shape(cell: Cell) -> tuple[float, float, float]:
    step, n, d = map(float, re.findall(r"[\d.]+", cell.case))
    return step, n, d


def _shape_name(cell: Cell) -> str:
    _, n, d = _step_and_shape(cell)
    return "wide" if n < d else "tall"


def _counts(runs: pd.DataFrame) -> pd.Series:
    """By instance. The paper shows a run that never gets below the target as its limit."""
    runs = runs[runs["status"].isin(["converged", "max_iter", "diverged"])]
    if runs.empty:
        return pd.Series(dtype=float)
    runs = runs.set_index(["n", "d", "repetition"])
    return runs["iterations"].where(runs["status"] != "diverged", runs["max_iter"]).astype(float)


def measure(evidence: Evidence, cell: Cell, sweep: str = "lin-lasso") -> Measured:
    """Our runs and values for a cell of Table 2 or 3."""
    step, n, d = _step_and_shape(cell)
    runs = evidence.runs(sweep, n=n, d=d, **_filters(cell.method, step))
    found = values(runs, cell.quantity)
    if cell.quantity == "seconds" or runs.empty:
        return Measured(runs, found)
    if cell.method == "ista":
        return Measured(runs, found, "the experiment fixes it", by_construction=True)
    if cell.quantity == "iterations":
        return Measured(runs, _counts(runs), "an inferred amplitude")
    if cell.method in INEXACT:
        return Measured(runs, found, COUNTING, comparable=False)
    return Measured(runs, found, "four times the iterations", by_construction=True)


def _measure_finishers(evidence: Evidence, cell: Cell) -> Measured:
    runs = measure(evidence, cell).runs
    runs = runs[runs["status"] == "converged"]
    return Measured(runs, values(runs, "iterations"))


def findings(evidence: Evidence) -> Iterator[Block]:
    """The inferred amplitude beside the plain one, and the runs that never get below."""

    def agreeing(cells: Sequence[Cell], measured: Any) -> str:
        judged = judge(cells, partial(measured, evidence), averaged=1, quick=evidence.quick)
        verdicts = [one.verdict for one in judged if one.verdict in (AGREES, DIFFERS)]
        return f"{verdicts.count(AGREES)} of {len(verdicts)}" if verdicts else "–"

    counts = [c for c in published("lin") if c.table != "1" and c.quantity == "iterations"]
    cells = {
        shape: [cell for cell in counts if cell.method != "ista" and _shape_name(cell) == shape]
        for shape in ("wide", "tall")
    }
    plain = partial(measure, sweep="lin-amplitude")
    rows = [
        ["N(0, 1)", "the plainest", agreeing(cells["wide"], plain)],
        ["100·N(0, 1)", "inferred", agreeing(cells["wide"], measure)],
    ]
    yield Block(
        "Lin et al.: the amplitude of the lasso's coefficients was inferred",
        "Section 5.2 gives the number and the positions of the nonzeros, but not their values. The "
        "amplitude was chosen among eight distributions on the counts of two wide shapes, and is "
        "known only to its order of magnitude.",
        Sheet(["coefficients", "reading", "counts of wide shapes that agree"], rows),
        name="lin-amplitude",
    )
    rows = []
    for shape, of_shape in cells.items():
        statuses = pd.concat([measure(evidence, cell).runs["status"] for cell in of_shape])
        finished = [cell for cell in of_shape if cell.number < LIMIT]
        rows.append(
            [
                shape,
                str(len(statuses)),
                *(str((statuses == status).sum()) for status in ("max_iter", "diverged")),
                f"{len(of_shape) - len(finished)} of {len(of_shape)}",
                agreeing(of_shape, measure),
                agreeing(finished, _measure_finishers),
            ]
        )
    header = [
        "shapes",
        "our runs",
        "never below",
        "diverged",
        "published at the limit",
        "counts that agree",
        "without runs at the limit",
    ]
    yield Block(
        "Lin et al.: some runs never get below ISTA's objective",
        "Section 5.2 stops once the objective is smaller than ISTA's. On the tall shapes ISTA has "
        "converged to rounding error, so the last bit decides. A run that loses counts as 1,000, "
        "which widens our spread and makes agreement easier. The last column leaves out such runs "
        "and diverged ones, ours and the paper's.",
        Sheet(header, rows),
        name="lin-never-below",
    )


def claims(evidence: Evidence) -> Iterator[Claim]:
    """The rankings by iterations. The paper's "usually" is read as on most instances."""

    def counts(method: str, step: float, shapes: str) -> pd.Series:
        runs = evidence.runs("lin-lasso", **_filters(method, step))
        if shapes != "all" and not runs.empty:
            runs = runs[(runs["n"] < runs["d"]) == (shapes == "wide")]
        return _counts(runs)

    def against_ista(claim: str, method: str, step: float, shapes: str, *, fewer: bool) -> Claim:
        found = counts(method, step, shapes)
        outcomes = found < ISTA_ITERATIONS if fewer else found > ISTA_ITERATIONS
        statistic = f"share of instances with {'fewer' if fewer else 'more'} iterations than ista"
        case = f"{method}, step {step:g}, {shapes} shapes"
        return usually(f"{claim} (§5.2)", case, statistic, outcomes)

    rivals = pd.concat([counts(method, 1.0, "tall") for method in ("egadm", *INEXACT)], axis=1)
    best = counts("admm", 1.0, "tall") < rivals.min(axis=1).clip(upper=ISTA_ITERATIONS)
    claim = "at step 1, admm is best on tall shapes (§5.2)"
    yield usually(
        claim, "step 1, tall shapes", "share of instances with the fewest iterations", best
    )
    for method in INEXACT:
        claim = "at step 1, inexact admm does badly on tall shapes"
        yield against_ista(claim, method, 1.0, "tall", fewer=False)
    for step in (1.0, 0.8, 0.5):
        yield against_ista("egadm beats ista on tall shapes", "egadm", step, "tall", fewer=True)
    for step in (0.8, 0.5):
        yield against_ista("ista beats egadm on wide shapes", "egadm", step, "wide", fewer=False)
        for method in ("admm", *INEXACT):
            claim = "at steps 0.8 and 0.5, exact and inexact admm usually beat ista"
            yield against_ista(claim, method, step, "all", fewer=True)
    for method in ("egadm", *INEXACT):
        claim = "at step 0.1, ista beats egadm and inexact admm"
        yield against_ista(claim, method, 0.1, "all", fewer=False)

    def sensitivity(method: str) -> pd.Series:
        by_step = pd.concat([counts(method, step, "all") for step in STEPS], axis=1)
        return by_step.max(axis=1) / by_step.min(axis=1)

    claim = "admm is less sensitive to its step than egadm (§5.2)"
    statistic = "most ÷ fewest iterations over the steps, admm ÷ egadm"
    found = paired(
        claim, "all shapes", statistic, sensitivity("admm") / sensitivity("egadm"), below=True
    )
    yield replace(found, note=f"a run that never gets below counts as {LIMIT:,}")
