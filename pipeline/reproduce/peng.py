"""Peng and Zhang: Figs 1-2."""

from collections.abc import Iterator
from itertools import pairwise
from typing import NamedTuple

import numpy as np
import pandas as pd

from ...solvers.arrays import Array
from ..plots.layout import panel_grid
from ..plots.style import styled
from ..plots.traces import MEAN_TRACE_NOTE
from ..report.page import Block
from .chapter import Chapter, draw_curves
from .claims import Claim, paired
from .evidence import Evidence, values

CITATION = (
    "Peng and Zhang: Linear convergence rate of the generalized alternating direction method of "
    "multipliers for a class of convex minimization problems"
)
SYMBOLS = {"alpha": "α", "rho": "ρ"}


class Panel(NamedTuple):
    """A panel has a line for each setting of one parameter, with the other fixed."""

    title: str
    fixed: dict[str, float]
    varied: str
    settings: tuple[float, ...]


FIGURES = {
    1: [Panel("ρ = 1", fixed={"rho": 1.0}, varied="alpha", settings=(1.0, 1.5))],
    2: [
        Panel("α = 1.5", fixed={"alpha": 1.5}, varied="rho", settings=(0.1, 1, 10, 100)),
        Panel("ρ = 1", fixed={"rho": 1.0}, varied="alpha", settings=(0.2, 0.6, 1.0, 1.4, 1.8)),
    ],
}


@styled
def _figure(evidence: Evidence, number: int) -> Block:
    sweep = f"peng-figure{number}"
    figure, all_axes = panel_grid(len(FIGURES[number]))
    for axes, panel in zip(all_axes, FIGURES[number]):
        curves = {}
        for value in panel.settings:
            runs = evidence.runs(sweep, **panel.fixed, **{panel.varied: value})
            label = f"{SYMBOLS[panel.varied]} = {value:g}"
            curves[label] = evidence.curve(sweep, "h_distance", runs)
        draw_curves(axes, curves, panel.title, "distance to the solution", log_x=False, log_y=True)
        axes.legend()
    text = f"The distance is in each method's own norm. {MEAN_TRACE_NOTE}"
    if number == 2:
        text += " The grids are ours; the text of section 6 gives none."
    return Block(f"Figure {number}: convergence on the lasso", text, figure=figure, name=sweep)


def _line_fit_error(x: Array, y: Array) -> float:
    return np.std(y - np.polyval(np.polyfit(x, y, 1), x))


def misfit_ratio(iterations: Array, distances: Array) -> float:
    """The error of a geometric fit over that of a power law, after the first quarter of a run."""
    known = distances > 0
    late = known & (iterations > iterations[known].max(initial=0) / 4)
    if late.sum() < 5:
        return np.nan
    log_distances = np.log(distances[late])
    geometric = _line_fit_error(iterations[late], log_distances)
    power_law = _line_fit_error(np.log(iterations[late]), log_distances)
    return float(geometric / power_law)


def _reductions(evidence: Evidence, alpha: float) -> pd.Series:
    """The last distance over the first, in which the norm's own dependence on α cancels."""
    runs = evidence.runs("peng-figure2", alpha=alpha, rho=1.0)
    traces = pd.DataFrame(evidence.vectors("peng-figure2", "trace_h_distance", runs))
    return (traces.ffill(axis=1).iloc[:, -1] / traces[0]).set_axis(runs["repetition"])


def _relaxation_claims(evidence: Evidence) -> Iterator[Claim]:
    claim = "a larger α is faster (§6)"
    plain, relaxed = (evidence.runs("peng-figure1", alpha=alpha) for alpha in (1.0, 1.5))
    ratios = values(relaxed, "iterations") / values(plain, "iterations")
    yield paired(claim, "Fig 1", "iterations, α = 1.5 ÷ α = 1", ratios, below=True)
    _, over_alpha = FIGURES[2]
    for smaller, larger in pairwise(over_alpha.settings):
        ratios = _reductions(evidence, larger) / _reductions(evidence, smaller)
        statistic = f"share of the distance left, α = {larger:g} ÷ α = {smaller:g}"
        yield paired(claim, "Fig 2", statistic, ratios, below=True)


def _rate_claims(evidence: Evidence) -> Iterator[Claim]:
    for alpha in (1.0, 1.5):
        runs = evidence.runs("peng-figure1", alpha=alpha)
        traces = evidence.vectors("peng-figure1", "trace_h_distance", runs)
        iterations = evidence.recorded_iterations("peng-figure1")
        ratios = pd.Series([misfit_ratio(iterations, row) for row in traces])
        statistic = "misfit to the log distance, geometric ÷ power law"
        yield paired(
            "the lasso converges linearly (§6)", f"α = {alpha:g}", statistic, ratios, below=True
        )


def chapter(evidence: Evidence) -> Chapter:
    blocks = [_figure(evidence, number) for number in FIGURES]
    claims = [*_rate_claims(evidence), *_relaxation_claims(evidence)]
    return Chapter(CITATION, claims=claims, blocks=blocks)
