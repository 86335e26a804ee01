"""A result against one parameter, or against two as a heat map."""

from typing import Any

import numpy as np
import pandas as pd
from matplotlib.colors import LogNorm
from matplotlib.figure import Figure
from pandas.api.types import is_numeric_dtype

from ..store.format import SEARCHED, as_text
from ..store.reader import StoredRuns
from ..tables.aggregate import cell_table, stored_result
from ..tables.escaping import with_symbols
from ..tables.labels import problem_labels, solver_labels, without
from ..tables.lines import Line, Lines, thinned
from ..tables.merit import direction
from ..tables.remarks import caption_notes
from ..tables.rounding import number
from ..tables.summaries import tuning_and_shown
from .canvas import Canvas
from .layout import first_panels
from .looks import MAX_LINES, PRUNED_NOTE, Looks
from .options import DEFAULTS, Options
from .style import LOG_SCALE_RATIO, spans_decades, styled

MAX_TICKS = 9


def _draw_line(
    panel: Any, line: Line, x: str, cells: pd.DataFrame, metric: str, look: dict[str, Any]
) -> Any:
    """Draw these rows of the table of averages. Returns the legend's handle, if there is one."""
    means, sds = cells[metric].to_numpy(), cells[f"{metric}_sd"].to_numpy()
    hollow, lost = cells["is incomplete"].to_numpy(), cells["has diverged"] & np.isnan(means)
    handle = None
    if lost.any() and line.kind == "points":
        at_the_top = panel.get_xaxis_transform()
        crosses = {"color": look["color"], "transform": at_the_top, "clip_on": False}
        (handle,) = panel.plot(line.x[x][lost], np.ones(lost.sum()), "x", **crosses)
    if np.isnan(means).all():
        return handle
    if line.kind == "level":
        return panel.axhline(
            means[0], **look | ({"marker": "o", "mfc": "white"} if hollow[0] else {})
        )
    handle = panel.errorbar(line.x[x], means, sds, capsize=2, elinewidth=0.7, **look)
    if hollow.any():
        marks = look | {"ls": "", "mfc": "white", "zorder": 3, "label": "_hollow"}
        panel.plot(line.x[x][hollow], means[hollow], **marks)
    return handle


def _on_equal_terms(store: StoredRuns) -> tuple[StoredRuns, str]:
    """After a search, only the winners have met the instances that were held out."""
    tuning = tuning_and_shown(store)[0]
    if tuning is store or not store.attrs.get(SEARCHED):
        return store, ""
    return tuning, "These are the repetitions that served for tuning."


def _with_marks(table: pd.DataFrame, source: Lines) -> pd.DataFrame:
    """No parameter can have these names."""
    marks = {
        "is incomplete": source.is_incomplete & ~source.is_pruned,
        "has diverged": source.diverged > 0,
    }
    return table.assign(**marks)


@styled
def plot_metric(
    store: StoredRuns, metric: str, x: str, ax: Any = None, options: Options = DEFAULTS
) -> Figure:
    """Draw a result's mean and standard deviation against one parameter.

    Args:
        store: An open store. Use `store.where(...)` to draw some of its runs.
        metric: One of `store.metrics`, such as "iterations".
        x: One of `store.parameters`, such as "rho". A method that does not have it is a level
            line.
        ax: Axes to draw on, one for each problem.
        options: Those of `Store.plot`.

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
        [('ρ', 'iterations')]
    """
    metric, (store, tuning_note) = stored_result(store, metric), _on_equal_terms(store)
    coordinates, table = cell_table(store, metric, x)
    source = Lines(store, metric)
    panels, note = first_panels(source.against(x), ax)
    if (most := max(map(len, panels.values()))) > MAX_LINES:
        note += f" {MAX_LINES} of {most} settings are drawn, with each method's best."
    panels = {title: thinned(lines, MAX_LINES) for title, lines in panels.items()}
    drawn = [line for lines in panels.values() for line in lines]
    looks = Looks(source, drawn, x)
    canvas, table = Canvas(store, len(panels), ax, options), _with_marks(table, source)
    for panel, (title, lines) in zip(canvas.panels, panels.items()):
        keywords, names = zip(*looks.of_panel(lines))
        handles = [
            _draw_line(panel, line, x, table.loc[line.cells], metric, look)
            for line, look in zip(lines, keywords)
        ]
        looks.remember(handles, names)
        panel.set(xlabel=with_symbols(x, True), ylabel=metric.replace("_", " "))
        canvas.title(panel, title)
    shown = table.loc[[cell for line in drawn for cell in line.cells]]
    is_numeric = is_numeric_dtype(coordinates[x])
    is_wide = is_numeric and spans_decades(coordinates[x][shown.index].dropna())
    canvas.scale(canvas.panels, "x", is_wide, share=is_numeric)
    canvas.scale(canvas.panels, "y", spans_decades(shown[metric]), share=metric != "objective")
    looks.explain(canvas)
    has_crosses = (shown["has diverged"] & shown[metric].isna()).any()
    sentences = [
        f"Mean ± sd; {direction(store, metric)}.",
        "Hollow: not every run converged." * shown["is incomplete"].any().item(),
        "A cross at the top: the runs diverged." * bool(has_crosses),
        PRUNED_NOTE * source.is_pruned.any().item(),
    ]
    canvas.caption([*sentences, tuning_note, looks.note, note], caption_notes(shown))
    return canvas.figure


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
    unconverged = cells.pivot(index="y", columns="x", values="is incomplete")
    rows, columns = np.nonzero(unconverged.to_numpy(dtype=float) == 1)  # NaN where no cell is
    panel.plot(columns, rows, "x", color="tab:red", ms=5)
    _set_ticks(panel.xaxis, means.columns)
    _set_ticks(panel.yaxis, means.index)
    panel.tick_params("x", labelrotation=45 * (len(means.columns) > 5))
    panel.grid(False)


@styled
def plot_heat_map(
    store: StoredRuns, metric: str, x: str, y: str, ax: Any = None, options: Options = DEFAULTS
) -> Figure | None:
    """Draw a result's mean against two parameters.

    Args:
        store: An open store.
        metric: One of `store.metrics`.
        x: The parameter that runs across.
        y: The parameter that runs upwards.
        ax: Axes to draw on, one for each panel.
        options: Those of `Store.plot`.

    Returns:
        A figure with a panel for each combination of the other coordinates in which both
        parameters vary, or None if there is no such combination.
    """
    metric, (store, tuning_note) = stored_result(store, metric), _on_equal_terms(store)
    coordinates, table = cell_table(store, metric, x, y)
    others = without(store, coordinates, x, y)
    titles = pd.Series(problem_labels(store, others)) + "; " + solver_labels(store, others)
    table = _with_marks(table, Lines(store, metric))
    table = table.assign(x=coordinates[x], y=coordinates[y]).dropna(subset=["x", "y"])
    groups = {
        title: cells
        for title, cells in table.groupby(titles, sort=False)
        if min(cells["x"].nunique(), cells["y"].nunique()) > 1 and cells[metric].notna().any()
    }
    if not groups:
        return None
    groups, note = first_panels(groups, ax)
    canvas = Canvas(store, len(groups), ax, options)
    for panel, (title, cells) in zip(canvas.panels, groups.items()):
        _draw_heat_map(panel, cells, metric)
        panel.set(xlabel=with_symbols(x, True), ylabel=with_symbols(y, True))
        canvas.title(panel, title)
    sentence = f"Means; {direction(store, metric)}. A cross: not every run converged."
    canvas.caption(
        [sentence, PRUNED_NOTE * ("pruned" in table), tuning_note, note],
        caption_notes(pd.concat(groups.values())),
    )
    return canvas.figure
