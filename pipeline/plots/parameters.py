"""A result against one parameter, or against two as a heat map."""

from typing import Any

import numpy as np
import pandas as pd
from matplotlib.colors import LogNorm
from matplotlib.figure import Figure
from pandas.api.types import is_numeric_dtype

from ..store.format import as_text
from ..store.reader import StoredRuns
from ..tables.aggregate import cell_table, stored_result
from ..tables.labels import problem_labels, solver_labels, without
from ..tables.lines import Line, Lines, thinned
from ..tables.remarks import caption_notes, successes
from ..tables.rounding import number
from .layout import first_panels, given_panels, panel_grid, set_caption, wrapped
from .looks import MAX_LINES, Looks
from .style import LOG_SCALE_RATIO, log_axis, spans_decades, styled

MAX_TICKS = 9


def _draw_line(panel: Any, line: Line, x: str, cells: pd.DataFrame, metric: str, look: Any) -> Any:
    """Draw these rows of the table of averages. Returns the legend's handle, if there is one."""
    means, sds = cells[metric].to_numpy(), cells[f"{metric}_sd"].to_numpy()
    if np.isnan(means).all():
        return None
    hollow = (successes(cells) < cells["planned"]).to_numpy()
    if line.kind == "level":
        return panel.axhline(
            means[0], **look | ({"marker": "o", "mfc": "white"} if hollow[0] else {})
        )
    handle = panel.errorbar(line.x[x], means, sds, capsize=2, **look)
    if hollow.any():
        marks = look | {"ls": "", "mfc": "white", "zorder": 3, "label": "_hollow"}
        panel.plot(line.x[x][hollow], means[hollow], **marks)
    return handle


@styled
def plot_metric(store: StoredRuns, metric: str, x: str, ax: Any = None) -> Figure:
    """Draw a result's mean and standard deviation against one parameter.

    Args:
        store: An open store. Use `store.where(...)` to draw some of its runs.
        metric: One of `store.metrics`, such as "iterations".
        x: One of `store.parameters`, such as "rho". A method that does not have it is a level
            line.
        ax: Axes to draw on, one for each problem.

    Returns:
        A figure with a panel for each problem and a line for each setting of the solver's other
        parameters. A marker is hollow if not every run behind it converged. It shows at most 6
        problems and 40 settings, each method's best among them, and says so if there are more.

    Raises:
        StoreError: If the store lacks the result or the parameter.

    Example:
        >>> from admmsweep.pipeline import run
        >>> problem = {"model": "lasso", "data": "tian-lasso", "n": 20, "d": 50, "s": 4}
        >>> solver = {"method": "admm", "rho": [0.1, 1, 10]}
        >>> store = run({"problem": [problem], "solver": [solver]}, "example.zarr")
        >>> figure = plot_metric(store, "iterations", x="rho")
        >>> [(panel.get_xlabel(), panel.get_ylabel()) for panel in figure.axes]
        [('rho', 'iterations')]
    """
    metric = stored_result(store, metric)
    coordinates, table = cell_table(store, metric, x)
    source = Lines(store, metric)
    panels, note = first_panels(source.against(x), ax)
    if (most := max(map(len, panels.values()))) > MAX_LINES:
        note += f" {MAX_LINES} of {most} settings are drawn, with each method's best."
    panels = {title: thinned(lines, MAX_LINES) for title, lines in panels.items()}
    drawn = [line for lines in panels.values() for line in lines]
    looks = Looks(source, drawn, x)
    figure, axes = panel_grid(len(panels)) if ax is None else given_panels(ax, len(panels))
    for panel, (title, lines) in zip(axes, panels.items()):
        keywords, legend = zip(*looks.of_panel(lines))
        handles = [
            _draw_line(panel, line, x, table.loc[line.cells], metric, look)
            for line, look in zip(lines, keywords)
        ]
        cells = [cell for line in lines for cell in line.cells]
        if is_numeric_dtype(coordinates[x]) and spans_decades(coordinates[x][cells].dropna()):
            log_axis(panel, "x")
        if spans_decades(table[metric][cells]):
            log_axis(panel, "y")
        panel.set(xlabel=x, ylabel=metric.replace("_", " "))
        panel.set_title(wrapped(title), loc="left")
        looks.explain(panel, handles, list(legend))
    if ax is None:
        cells = [cell for line in drawn for cell in line.cells]
        caption = "Mean ± sd; hollow: not every run converged." + looks.note + note
        set_caption(figure, caption, caption_notes(table.loc[cells]))
    return figure


def _set_ticks(axis: Any, values: pd.Index) -> None:
    positions = range(0, len(values), 1 + len(values) // MAX_TICKS)
    if is_numeric_dtype(values):
        labels = [number(values[i], 3) for i in positions]
    else:
        labels = [as_text(values[i]) for i in positions]
    axis.set_ticks(positions, labels)


def _draw_heat_map(panel: Any, cells: pd.DataFrame, metric: str) -> None:
    """`cells` holds rows of the table of averages, with their places in columns "x" and "y"."""
    means = cells.pivot(index="y", columns="x", values=metric)
    values = means.to_numpy(dtype=float)
    logarithmic = 0 < LOG_SCALE_RATIO * np.nanmin(values) < np.nanmax(values)
    norm = LogNorm() if logarithmic else None
    image = panel.imshow(values, aspect="auto", origin="lower", norm=norm)
    bar = panel.figure.colorbar(
        image, ax=panel, label=metric, format=lambda value, _: number(value, 3)
    )
    bar.ax.yaxis.set_minor_formatter("")
    cells = cells.assign(unconverged=successes(cells) < cells["planned"])
    unconverged = cells.pivot(index="y", columns="x", values="unconverged")
    rows, columns = np.nonzero(unconverged.to_numpy(dtype=float) == 1)  # NaN where no cell is
    panel.plot(columns, rows, "x", color="tab:red", ms=5)
    _set_ticks(panel.xaxis, means.columns)
    _set_ticks(panel.yaxis, means.index)
    panel.grid(False)


@styled
def plot_heat_map(store: StoredRuns, metric: str, x: str, y: str, ax: Any = None) -> Figure | None:
    """Draw a result's mean against two parameters.

    Args:
        store: An open store.
        metric: One of `store.metrics`.
        x: The parameter that runs across.
        y: The parameter that runs upwards.
        ax: Axes to draw on, one for each panel.

    Returns:
        A figure with a panel for each combination of the other coordinates in which both
        parameters vary, or None if there is no such combination.
    """
    metric = stored_result(store, metric)
    coordinates, table = cell_table(store, metric, x, y)
    others = without(store, coordinates, x, y)
    titles = pd.Series(problem_labels(store, others)) + "; " + solver_labels(store, others)
    table = table.assign(x=coordinates[x], y=coordinates[y]).dropna(subset=["x", "y"])
    groups = {
        title: cells
        for title, cells in table.groupby(titles, sort=False)
        if min(cells["x"].nunique(), cells["y"].nunique()) > 1 and cells[metric].notna().any()
    }
    if not groups:
        return None
    groups, note = first_panels(groups, ax)
    figure, panels = panel_grid(len(groups)) if ax is None else given_panels(ax, len(groups))
    for panel, (title, cells) in zip(panels, groups.items()):
        _draw_heat_map(panel, cells, metric)
        panel.set(xlabel=x, ylabel=y)
        panel.set_title(wrapped(title), loc="left")
    if ax is None:
        caption = "Means; a cross: not every run converged." + note
        set_caption(figure, caption, caption_notes(pd.concat(groups.values())))
    return figure
