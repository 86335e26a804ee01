"""A result against one parameter, or against two as a heat map."""

from typing import Any

import numpy as np
import pandas as pd
from matplotlib.colors import LogNorm
from matplotlib.figure import Figure
from pandas.api.types import is_numeric_dtype

from ..store.format import as_text
from ..store.reader import StoredRuns
from ..tables.aggregate import cell_table
from ..tables.labels import row_labels, solver_labels
from ..tables.remarks import caption_notes
from ..tables.rounding import number
from .layout import (
    MAX_PANELS,
    cells_by_problem,
    panel_grid,
    set_caption,
    side_legend,
    subsample_lines,
    wrapped,
)
from .style import LOG_SCALE_RATIO, colours, log_axis, styled

MAX_TICKS = 9


def _needs_log_scale(values: pd.Series) -> bool:
    return bool(is_numeric_dtype(values) and 0 < LOG_SCALE_RATIO * values.min() <= values.max())


def _draw_line(panel: Any, x: pd.Series, table: pd.DataFrame, metric: str, colour: Any) -> Any:
    """Draw the means of the cells that index `x`, and return the line's legend handle."""
    x = x.sort_values()
    cells = table.loc[x.index]
    positions = np.array(x.tolist())
    means, sds = cells[metric], cells[f"{metric}_sd"]
    handle = panel.errorbar(positions, means, sds, color=colour, marker="o", ms=4, capsize=2)
    hollow = (cells["converged"] < cells["planned"]).to_numpy()
    panel.plot(positions[hollow], means[hollow], "o", ms=4, color=colour, mfc="white", zorder=3)
    return handle


@styled
def plot_metric(store: StoredRuns, metric: str, x: str) -> Figure:
    """Draw a result's mean and standard deviation against one parameter.

    Args:
        store: An open store. Use `store.where(...)` to draw some of its runs.
        metric: One of `store.metrics`, such as "iterations".
        x: One of `store.parameters`, such as "rho". Runs that do not have it are left out.

    Returns:
        A figure with a panel for each problem and a line for each setting of the solver's other
        parameters. A marker is hollow if not every run behind it converged. It shows at most 6
        problems and 20 settings, and says so if there are more.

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
    coordinates, table = cell_table(store, metric, x)
    has_x = coordinates[x].map(as_text) != ""
    others = coordinates.drop(columns=x)[has_x]
    problems, note = cells_by_problem(store, others)
    figure, panels = panel_grid(len(problems))
    for panel, (title, cells) in zip(panels, problems.items()):
        labels = pd.Series(solver_labels(store, others.loc[cells]), index=cells)
        lines, lines_note = subsample_lines(list(labels.groupby(labels, sort=False)))
        if lines_note not in note:
            note += lines_note
        handles = [
            _draw_line(panel, coordinates.loc[line.index, x], table, metric, colour)
            for (_, line), colour in zip(lines, colours(len(lines)))
        ]
        if _needs_log_scale(coordinates.loc[cells, x]):
            log_axis(panel, "x")
        if _needs_log_scale(table.loc[cells, metric]):
            log_axis(panel, "y")
        panel.set(xlabel=x, ylabel=metric.replace("_", " "))
        panel.set_title(wrapped(title), loc="left")
        side_legend(panel, [label for label, _ in lines], handles)
    caption = "Mean ± sd; hollow: not every run converged."
    set_caption(figure, caption + note, caption_notes(table[has_x]))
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
    bar = panel.figure.colorbar(image, label=metric, format=lambda value, _: number(value, 3))
    bar.ax.yaxis.set_minor_formatter("")
    cells = cells.assign(unconverged=cells["converged"] < cells["planned"])
    unconverged = cells.pivot(index="y", columns="x", values="unconverged")
    rows, columns = np.nonzero(unconverged.to_numpy(dtype=float) == 1)  # NaN where no cell is
    panel.plot(columns, rows, "x", color="tab:red", ms=5)
    _set_ticks(panel.xaxis, means.columns)
    _set_ticks(panel.yaxis, means.index)
    panel.grid(False)


@styled
def plot_heat_map(store: StoredRuns, metric: str, x: str, y: str) -> Figure | None:
    """Draw a result's mean against two parameters.

    Args:
        store: An open store.
        metric: One of `store.metrics`.
        x: The parameter that runs across.
        y: The parameter that runs upwards.

    Returns:
        A figure with a panel for each combination of the other coordinates in which both
        parameters vary, or None if there is no such combination.
    """
    coordinates, table = cell_table(store, metric, x, y)
    table = table.assign(x=coordinates[x], y=coordinates[y]).dropna(subset=["x", "y", metric])
    others = coordinates.drop(columns=[x, y]).loc[table.index]
    titles = row_labels(others, always=("data", "method"))
    groups = [
        (title, cells)
        for title, cells in table.groupby(np.array(titles), sort=False)
        if cells["x"].nunique() > 1 and cells["y"].nunique() > 1
    ]
    if not groups:
        return None
    figure, panels = panel_grid(min(len(groups), MAX_PANELS))
    for panel, (title, cells) in zip(panels, groups):
        _draw_heat_map(panel, cells, metric)
        panel.set(xlabel=x, ylabel=y)
        panel.set_title(wrapped(title), loc="left")
    caption = "Means; a cross: not every run converged."
    if len(groups) > len(panels):
        caption += f" The first {len(panels)} of {len(groups)} panels."
    drawn = pd.concat([cells for _, cells in groups[: len(panels)]])
    set_caption(figure, caption, caption_notes(drawn))
    return figure
