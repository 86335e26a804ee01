"""Averaged traces against the iteration, the time or the matrix products."""

from collections.abc import Sequence
from typing import Any

import numpy as np
from matplotlib.figure import Figure

from ..errors import StoreError
from ..store.reader import StoredRuns
from ..tables.aggregate import table
from ..tables.lines import TRACE_AXES, Line, Lines, check_trace_names, thinned, trace_names
from ..tables.remarks import caption_notes
from .layout import first_panels, given_panels, grid, panel_grid, set_caption, wrapped
from .looks import MAX_LINES, Looks
from .style import log_axis, spans_decades, styled

MEAN_TRACE_NOTE = "Means over repetitions; a run that has stopped keeps its last value."
INTERPOLATED_NOTE = " The runs are interpolated linearly to common values of {}."
BEST_NOTE = " The best value is the least at which a run ended feasible; it is no proved optimum."
AXIS_TITLES = {
    "iteration": "iteration",
    "seconds": "seconds, with the set-up",
    "matvecs": "matrix products",
    "gap": "|objective − optimum|",
    "above_best": "|objective − best value found|",
}


def is_logarithmic(name: str, values: Any, metrics: Sequence[str]) -> bool:
    """Whether a trace is best seen on a log scale. A sweep's metric may well be zero."""
    if name in metrics:
        return spans_decades(values)
    return name != "objective" and bool(np.any(values > 0))


def _title(name: str) -> str:
    return AXIS_TITLES.get(name, name.replace("_", " "))


def _draw_panel(
    panel: Any,
    lines: list[Line],
    looks: list[dict[str, Any]],
    name: str,
    x: str,
    metrics: list[str],
) -> list[Any]:
    """Returns each line's handle; None for one that has nothing to show."""
    logarithmic = is_logarithmic(name, np.concatenate([line.y[name] for line in lines]), metrics)
    handles, positions = [], []
    for line, look in zip(lines, looks):
        values = line.y[name]
        shown = np.where(values > 0, values, np.nan) if logarithmic else values
        visible = np.isfinite(shown) & np.isfinite(line.x.get(x, np.nan))
        if visible.sum() == 1:
            look = {"marker": "o", "ms": 4} | look
        handles.append(panel.plot(line.x[x], shown, **look)[0] if visible.any() else None)
        positions += list(line.x[x][visible]) if visible.any() else []
    if logarithmic:
        log_axis(panel, "y")
    if spans_decades(positions) and (x != "iteration" or max(positions) > 50):
        log_axis(panel, "x")
    panel.set(xlabel=_title(x), ylabel=_title(name))
    return handles


@styled
def plot_traces(
    store: StoredRuns, names: Sequence[str] = (), x: str = "iteration", ax: Any = None
) -> Figure:
    """Draw traces, averaged over the repetitions.

    Args:
        store: An open store. Use `store.where(...)` to draw some of its runs.
        names: Traces, without their "trace_" prefix. "gap" is the objective's distance from the
            optimum, in a store that has one, and "above_best" that from the best value that any
            run found. By default: the gap, or else the objective, and the residuals.
        x: "iteration", "matvecs", "seconds" if the sweep traced them, or a method's own counter.
        ax: Axes to draw on, one for each panel.

    Returns:
        A figure with a row of panels for each problem, a column for each trace, and a line for
        each solver setting. A method that has no trace gets the points at which its runs end. It
        shows at most 6 problems and 40 settings, each method's best among them, and says so if
        there are more.

    Raises:
        StoreError: If the store lacks one of the traces.

    Example:
        >>> from admmsweep.pipeline import run
        >>> problem = {"model": "lasso", "data": "tian-lasso", "n": 20, "d": 50, "s": 4}
        >>> solver = {"method": "admm", "rho": [0.1, 1, 10]}
        >>> store = run({"problem": [problem], "solver": [solver]}, "example.zarr")
        >>> figure = plot_traces(store, ["objective", "primal_residual"])
        >>> [panel.get_ylabel() for panel in figure.axes[:2]]
        ['objective', 'primal residual']
    """
    source = Lines(store)
    panels, note = first_panels(source.along_runs(), ax)
    has_curves = any(len(line.cells) > 1 for lines in panels.values() for line in lines)
    if not store.traces and not has_curves:
        raise StoreError(f"{store.location} has no traces; plot a result against a parameter (--x)")
    if not names:
        residuals = [f"{name}_residual" for name in ("primal", "dual")]
        names = [
            trace_names(store)[0],
            *(one for one in residuals if f"trace_{one}" in store.traces),
        ]
    check_trace_names(store, names, x)
    if (most := max(map(len, panels.values()))) > MAX_LINES:
        note += f" {MAX_LINES} of {most} settings are drawn, with each method's best."
    panels = {title: thinned(lines, MAX_LINES) for title, lines in panels.items()}
    drawn = [line for lines in panels.values() for line in lines]
    if x in TRACE_AXES:
        source.fill_traces(drawn, names, [x])
    else:
        source.fill_against_counter(drawn, names, x)
        note += INTERPOLATED_NOTE.format(x)
    if "above_best" in names:
        note += BEST_NOTE
    looks = Looks(source, drawn)
    if ax is not None:
        figure, axes = given_panels(ax, len(panels) * len(names))
    elif len(names) == 1:
        figure, axes = panel_grid(len(panels))
    else:
        figure, axes = grid(len(panels), len(names))
    absent: set[str] = set()
    rows = np.reshape(axes, (len(panels), len(names)))
    for row, (title, lines) in zip(rows, panels.items()):
        keywords, legend = map(list, zip(*looks.of_panel(lines)))
        handles = [
            _draw_panel(panel, lines, keywords, name, x, store.variables.metric_names())
            for panel, name in zip(row, names)
        ]
        anywhere = [next(filter(None, of_line), None) for of_line in zip(*handles)]
        absent.update(line.method for line, handle in zip(lines, anywhere) if handle is None)
        row[0].set_title(wrapped(title), loc="left")
        looks.explain(row[-1], anywhere, legend)
    if absent:
        note += f" Some settings of {', '.join(sorted(absent))} have nothing to show on these axes."
    if ax is None:
        shown = [
            name for name in ("gap", "seconds") if name in (*names, x) and name in store.metrics
        ]
        notes = caption_notes(table(store, shown or ["iterations"]))
        set_caption(figure, MEAN_TRACE_NOTE + looks.note + note, notes)
    return figure
