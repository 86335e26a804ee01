"""Performance profiles of a sweep's solver settings."""

import numpy as np
import pandas as pd
from matplotlib.figure import Figure

from ..store.reader import StoredRuns
from ..tables.aggregate import cells_of, table
from ..tables.labels import row_labels, solver_labels, split_coordinates
from ..tables.remarks import caption_notes
from .layout import panel_grid, set_caption, side_legend, subsample_lines
from .style import colours, log_axis, styled


def _performance_ratios(store: StoredRuns, cost: str) -> pd.DataFrame:
    """Each run's setting, its cost, and the ratio of that to the least cost on its instance."""
    cells, coordinates = cells_of(store)
    problems = row_labels(split_coordinates(store, coordinates).problem)
    frame = store.frame
    runs = pd.DataFrame(
        {
            "problem": np.array(problems)[cells],
            "repetition": frame["repetition"],
            "setting": np.array(solver_labels(store, coordinates))[cells],
            "cost": store.column(cost)[frame.index].astype(float).clip(lower=1e-9),
        }
    )
    runs.loc[frame["status"] != "converged", "cost"] = np.inf
    runs = runs[~frame["status"].isin(["pending", "infeasible"])]
    runs["ratio"] = runs["cost"] / runs.groupby(["problem", "repetition"])["cost"].transform("min")
    return runs


@styled
def plot_profiles(store: StoredRuns, cost: str) -> Figure | None:
    """Draw Dolan and Moré's performance profile of each solver setting.

    A profile is the share of instances on which a setting's cost is within a factor of the least.
    A run that did not converge is never within any factor.

    Args:
        store: An open store.
        cost: One of `store.metrics`, such as "iterations" or "seconds".

    Returns:
        The figure, or None if there is only one setting or no run converged.
    """
    runs = _performance_ratios(store, cost)
    if runs["setting"].nunique() < 2 or not np.isfinite(runs["cost"]).any():
        return None
    lines, note = subsample_lines(list(runs.groupby("setting", sort=False)["ratio"]))
    figure, (panel,) = panel_grid(1)
    end = 1.05 * runs["ratio"][np.isfinite(runs["ratio"])].max()
    for (_, ratios), colour in zip(lines, colours(len(lines))):
        steps = np.sort(ratios[np.isfinite(ratios)])
        shares = np.array([0, *range(1, len(steps) + 1), len(steps)]) / len(ratios)
        panel.step([1, *steps, end], shares, where="post", color=colour)
    log_axis(panel, "x")
    panel.set(xlabel=f"within this factor of the least {cost}", ylabel="share of instances")
    side_legend(panel, [name for name, _ in lines])
    set_caption(figure, note, caption_notes(table(store, [cost])))
    return figure
