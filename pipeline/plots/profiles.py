"""Performance profiles of a sweep's solver settings."""

from typing import Any

import numpy as np
import pandas as pd
from matplotlib.figure import Figure

from ...solvers.parameters import nearest
from ...solvers.result import NO_SOLUTION, SUCCESSES
from ..errors import StoreError
from ..store.format import as_text
from ..store.reader import StoredRuns
from ..tables.aggregate import stored_result, table
from ..tables.labels import problem_labels, solver_labels, without
from ..tables.lines import Line, Lines, thinned
from ..tables.remarks import caption_notes
from .layout import given_panels, panel_grid, set_caption
from .looks import MAX_LINES, Looks
from .style import log_axis, styled

INSTANCE = ["problem", "repetition", "case"]


def _performance_ratios(source: Lines, cost: str, across: str | None) -> pd.DataFrame:
    """Each run's setting, its cost, and the ratio of that to the least cost on its instance."""
    store, cells, frame = source.store, source.cells, source.store.frame
    settings = without(store, source.coordinates, across) if across else source.coordinates
    runs = pd.DataFrame(
        {
            "problem": np.array(problem_labels(store, source.coordinates))[cells],
            "repetition": frame["repetition"],
            "cell": cells,
            "setting": np.array(solver_labels(store, settings))[cells],
            "case": frame[across].map(as_text) if across else "",
            "cost": store.column(cost)[frame.index].astype(float).clip(lower=1e-9),
        }
    )
    converged = frame["status"].isin(SUCCESSES)
    has_no_such_cost = runs["cost"].isna().groupby(runs["setting"]).transform("all")
    has_no_such_cost &= source.averaged.groupby(runs["setting"]).transform("any")
    if cost.startswith("iterations_to_"):  # it was met, or not, whatever came later
        converged, has_no_such_cost = source.averaged, pd.Series(False, runs.index)
    runs["cost"] = runs["cost"].where(converged).fillna(np.inf)
    runs = runs[~frame["status"].isin(["pending", *NO_SOLUTION]) & ~has_no_such_cost]
    lacking = runs["case"] == ""
    if not lacking.all():
        cases = runs.loc[~lacking, ["case"]].drop_duplicates()
        repeated = runs[lacking].drop(columns="case").merge(cases, how="cross")
        runs = pd.concat([runs[~lacking], repeated], ignore_index=True)
    least = runs.groupby(INSTANCE)["cost"].transform("min")
    return runs.assign(ratio=runs["cost"] / least)


@styled
def plot_profiles(
    store: StoredRuns, cost: str, ax: Any = None, across: str | None = None
) -> Figure | None:
    """Draw Dolan and Moré's performance profile of each solver setting.

    A profile is the share of all instances on which a setting's cost is within a factor of the
    least. A run that did not converge, or that was skipped, is never within any factor. A method
    that does not have this cost is left out.

    Args:
        store: An open store.
        cost: One of `store.metrics`, such as "iterations" or "seconds".
        ax: The axes to draw on.
        across: A parameter of the methods, such as "rho". Each of its values then counts as another
            instance, and not as another setting. A method that lacks it counts at every value.

    Returns:
        The figure, or None if there is only one setting or no run converged.
    """
    cost = stored_result(store, cost)
    if across and across not in store.attrs["solver_parameters"]:
        choices = nearest(across, store.attrs["solver_parameters"])
        raise StoreError(f"the methods have no parameter {across!r}. {choices}")
    source = Lines(store, cost)
    runs = _performance_ratios(source, cost, across)
    if runs["setting"].nunique() < 2 or not np.isfinite(runs["cost"]).any():
        return None
    instances = len(runs[INSTANCE].drop_duplicates())
    end = 1.05 * runs["ratio"][np.isfinite(runs["ratio"])].max()
    by_setting = runs.groupby("setting", sort=False)
    areas = np.log(end / runs["ratio"].fillna(end).clip(upper=end)).groupby(runs["setting"]).sum()
    places = areas.rank(ascending=False)
    lines = [
        Line(setting, source.methods[cell], [cell], int(places[setting]))
        for setting, cell in by_setting["cell"].first().items()
    ]
    note = f" Each value of {across} counts as an instance." if across else ""
    if by_setting.size().min() < instances:
        note += " A method counts as failing where it was skipped or has no run."
    if len(lines) > MAX_LINES:
        note += f" {MAX_LINES} of {len(lines)} settings are drawn, with each method's best."
    lines = thinned(lines, MAX_LINES)
    looks = Looks(source, lines, across)
    keywords, legend = zip(*looks.of_panel(lines))
    figure, (panel,) = panel_grid(1) if ax is None else given_panels(ax, 1)
    handles = []
    for line, look in zip(lines, keywords):
        ratios = by_setting.get_group(line.label)["ratio"]
        steps = np.sort(ratios[np.isfinite(ratios)])
        shares = np.array([0, *range(1, len(steps) + 1), len(steps)]) / instances
        handles += panel.step([1, *steps, end], shares, where="post", **look)
    log_axis(panel, "x")
    panel.set(xlabel=f"within this factor of the least {cost}", ylabel="share of instances")
    looks.explain(panel, handles, list(legend))
    if ax is None:
        set_caption(figure, (looks.note + note).strip(), caption_notes(table(store, [cost])))
    return figure
