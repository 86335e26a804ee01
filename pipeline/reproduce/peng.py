"""Peng and Zhang: Figs 1-2."""

from collections.abc import Iterator

import numpy as np
import pandas as pd

from ...solvers.arrays import Array
from ..plots import figures as plots
from ..report.page import Block
from .chapter import Chapter, draw_curves
from .claims import Claim, paired
from .evidence import Evidence

CITATION = (
    "Peng and Zhang: Linear convergence rate of the generalized alternating direction method of "
    "multipliers for a class of convex minimization problems"
)
PANELS: dict[int, list[tuple[str, dict[str, float], str, tuple[float, ...]]]] = {
    1: [("ρ = 1", {"rho": 1.0}, "alpha", (1.0, 1.5))],
    2: [
        ("α = 1.5", {"alpha": 1.5}, "rho", (0.1, 1, 10, 100)),
        ("ρ = 1", {"rho": 1.0}, "alpha", (0.2, 0.6, 1.0, 1.4, 1.8)),
    ],
}


@plots.styled
def _figure(evidence: Evidence, number: int) -> Block:
    sweep = f"peng-figure{number}"
    figure, axes = plots.panel_grid(len(PANELS[number]))
    for panel, (title, fixed, name, settings) in zip(axes, PANELS[number]):
        curves = {
            f"{'α' if name == 'alpha' else 'ρ'} = {value:g}": evidence.curve(
                sweep, "h_distance", evidence.runs(sweep, **fixed, **{name: value})
            )
            for value in settings
        }
        draw_curves(panel, curves, "y", title, "distance to the solution")
        panel.legend()
    text = f"The distance is in each method's own norm. {plots.HOLD_NOTE}"
    text += " The paper does not print its grids." * (number == 2)
    return Block(f"Figure {number}: convergence on the lasso", text, figure=figure, name=sweep)


def misfit_ratio(iterations: Array, distances: Array) -> float:
    """The error of a geometric fit over that of a power law, after the first quarter of a run."""
    known = distances > 0
    late = known & (iterations > iterations[known].max(initial=0) / 4)
    if late.sum() < 5:
        return np.nan
    k, y = iterations[late], np.log(distances[late])
    errors = [np.std(y - np.polyval(np.polyfit(x, y, 1), x)) for x in (k, np.log(k))]
    return float(errors[0] / errors[1])


def _claims(evidence: Evidence) -> Iterator[Claim]:
    for alpha in (1.0, 1.5):
        runs = evidence.runs("peng-figure1", alpha=alpha)
        traces = evidence.vectors("peng-figure1", "trace_h_distance", runs)
        ratios = pd.Series([misfit_ratio(evidence.grid("peng-figure1"), row) for row in traces])
        statistic = "misfit to the log distance, geometric ÷ power law"
        yield paired(
            "the lasso converges linearly", f"α = {alpha:g}", statistic, ratios, below=True
        )


def chapter(evidence: Evidence) -> Chapter:
    blocks = [_figure(evidence, number) for number in PANELS]
    return Chapter(CITATION, claims=list(_claims(evidence)), blocks=blocks)
