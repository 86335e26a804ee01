"""Performance profiles of a sweep's solver settings."""

from typing import Any, NamedTuple

import numpy as np
import pandas as pd
from matplotlib.figure import Figure

from ...solvers.arrays import Array
from ...solvers.parameters import nearest
from ...solvers.result import NO_SOLUTION
from ..errors import StoreError
from ..store.format import SEARCHED, as_text, plain_name
from ..store.reader import StoredRuns
from ..tables.aggregate import stored_result, table
from ..tables.escaping import with_symbols
from ..tables.labels import problem_labels, solver_labels, without
from ..tables.lines import Line, Lines, thinned
from ..tables.merit import direction, is_maximised, succeeded
from ..tables.remarks import caption_notes
from ..tables.summaries import run_values, tuning_and_shown
from .canvas import Canvas
from .looks import MAX_LINES, Looks
from .options import DEFAULTS, Options
from .style import styled

INSTANCE = ["problem", "repetition", "case"]


def _scores(store: StoredRuns, metric: str) -> pd.Series:
    """Each run's value as a cost: less is better, and a ratio of two has a meaning."""
    values = run_values(store, metric)
    if (values < 0).any():
        raise StoreError(f"a profile takes ratios, which the negative values of {metric} lack")
    if is_maximised(store, metric):
        return 1 / values
    is_a_count = metric.startswith("iterations") or plain_name(metric) == "matvecs"
    return values.clip(lower=1) if is_a_count else values


class _Field(NamedTuple):
    """The runs that a profile compares."""

    is_in: Array
    """For each run."""
    merged: list[str]
    """The parameters that do not tell its settings apart."""
    cases: str | None = None
    """The parameter whose every value counts as an instance."""


def _field(source: Lines, across: str | None) -> _Field:
    """A search tries other values for each method, which cannot be compared one by one.

    After one, the field is the values of `across` that all have run to their end, if there are
    such, and else each method's best setting.
    """
    store, coordinates, of_run = source.store, source.coordinates, source.cells.to_numpy()
    searched = [name for name in store.attrs.get(SEARCHED, []) if name in coordinates]
    if not searched or (across and across not in searched):
        return _Field(~source.is_pruned[of_run], [across] if across else [], across)
    cells = pd.DataFrame({"problem": problem_labels(store, coordinates), "rank": source.ranks})
    cells["method"] = solver_labels(store, without(store, coordinates, *searched))
    groups = cells.groupby(["problem", "method"]).ngroup()
    if searched == [across]:
        values, sizes = coordinates[across].astype(float), np.bincount(of_run)
        is_whole = ~source.is_pruned & (sizes == sizes.max())
        users = groups[is_whole].groupby(values[is_whole]).nunique()
        common = users.index[users == groups[values.notna()].nunique()]
        if len(common) > 1:
            return _Field(
                (values.isin(common) | values.isna()).to_numpy()[of_run], searched, across
            )
    is_best = (cells["rank"] == cells["rank"].groupby(groups).transform("min")).to_numpy()
    is_shown = store.frame.index.isin(tuning_and_shown(store)[1].frame.index)
    return _Field(is_best[of_run] & is_shown, searched)


def _performance_ratios(source: Lines, cost: str, field: _Field) -> pd.DataFrame:
    """Each run's setting, its cost, and the ratio of that to the least cost on its instance."""
    store, cells, frame = source.store, source.cells, source.store.frame
    settings = np.array(solver_labels(store, without(store, source.coordinates, *field.merged)))
    runs = pd.DataFrame(
        {
            "problem": np.array(problem_labels(store, source.coordinates))[cells],
            "repetition": frame["repetition"],
            "cell": cells,
            "setting": settings[cells],
            "case": frame[field.cases].map(as_text) if field.cases else "",
            "cost": _scores(store, cost),
        }
    )
    converged = succeeded(store, cost)
    has_no_such_cost = runs["cost"].isna().groupby(runs["setting"]).transform("all")
    has_no_such_cost &= source.averaged.groupby(runs["setting"]).transform("any")
    if cost.startswith("iterations_to_"):  # it was met, or not, whatever came later
        converged, has_no_such_cost = source.averaged, pd.Series(False, runs.index)
    runs["cost"] = runs["cost"].where(converged).fillna(np.inf)
    is_solvable = ~frame["status"].isin(["pending", *NO_SOLUTION])
    runs = runs[is_solvable & ~has_no_such_cost & field.is_in]
    lacking = runs["case"] == ""
    if not lacking.all():
        cases = runs.loc[~lacking, ["case"]].drop_duplicates()
        repeated = runs[lacking].drop(columns="case").merge(cases, how="cross")
        runs = pd.concat([runs[~lacking], repeated], ignore_index=True)
    least = runs.groupby(INSTANCE)["cost"].transform("min")
    return runs.assign(ratio=(runs["cost"] / least).mask(runs["cost"] == 0, 1.0))


@styled
def plot_profiles(
    store: StoredRuns,
    cost: str,
    ax: Any = None,
    across: str | None = None,
    options: Options = DEFAULTS,
) -> Figure | None:
    """Draw Dolan and Moré's performance profile of each solver setting.

    A profile is the share of all instances on which a setting's cost is within a factor of the
    least. A run that did not converge, or that was skipped, is never within any factor. A method
    that does not have this cost is left out. A count of 0 is taken as 1.

    Args:
        store: An open store.
        cost: One of `store.metrics`, such as "iterations" or "seconds".
        ax: The axes to draw on.
        across: A parameter of the methods, such as "rho". Each of its values then counts as another
            instance, and not as another setting. A method that lacks it counts at every value.
        options: Those of `Store.plot`.

    Returns:
        The figure, or None if there is only one setting or no run converged.
    """
    cost = stored_result(store, cost)
    if across and across not in store.attrs["solver_parameters"]:
        choices = nearest(across, store.attrs["solver_parameters"])
        raise StoreError(f"the methods have no parameter {across!r}. {choices}")
    source = Lines(store, cost)
    field = _field(source, across)
    runs = _performance_ratios(source, cost, field)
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
    note = "Each method is at its best setting." if field.merged else ""
    if field.cases:
        note = f"Each value of {with_symbols(field.cases, True)} counts as an instance."
    if by_setting.size().min() < instances:
        note += " A method counts as failing where it was skipped or has no run."
    if len(lines) > MAX_LINES:
        note += f" {MAX_LINES} of {len(lines)} settings are drawn, with each method's best."
    lines = thinned(lines, MAX_LINES)
    looks = Looks(source, lines, field.merged[0] if field.merged else None)
    keywords, names = zip(*looks.of_panel(lines))
    canvas = Canvas(store, 1, ax, options)
    (panel,), handles = canvas.panels, []
    for line, look in zip(lines, keywords):
        ratios = by_setting.get_group(line.label)["ratio"]
        steps = np.sort(ratios[np.isfinite(ratios)])
        shares = np.array([0, *range(1, len(steps) + 1), len(steps)]) / instances
        handles += panel.step([1, *steps, end], shares, where="post", **look)
    canvas.scale([panel], "x", True)
    canvas.scale([panel], "y", False)
    extreme = "largest" if is_maximised(store, cost) else "least"
    panel.set(xlabel=f"within this factor of the {extreme} {cost}", ylabel="share of instances")
    looks.remember(handles, names)
    looks.explain(canvas)
    sentences = [
        f"By {cost}: {direction(store, cost)}. A higher curve is better.",
        looks.note,
        note,
    ]
    canvas.caption(sentences, caption_notes(table(store, [cost]).loc[runs["cell"].unique()]))
    return canvas.figure
