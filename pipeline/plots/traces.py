"""Averaged traces against the iteration."""

from collections.abc import Sequence
from typing import Any

import numpy as np
from matplotlib.figure import Figure

from ...solvers.parameters import nearest
from ..errors import StoreError
from ..store.reader import StoredRuns
from ..tables.aggregate import MeanTrace, cells_of, mean_trace, table
from ..tables.labels import solver_labels
from ..tables.remarks import caption_notes
from .layout import cells_by_problem, grid, set_caption, side_legend, subsample_lines, wrapped
from .style import colours, log_axis, styled

MEAN_TRACE_NOTE = "Means over repetitions; a run that has stopped keeps its last value."


def _trace_names(store: StoredRuns, asked: Sequence[str]) -> Sequence[str]:
    """The traces that were asked for, once checked, or else the default ones."""
    available = [name.removeprefix("trace_") for name in store.traces]
    if not available:
        raise StoreError(f"{store.location} has no traces; plot a result against a parameter (--x)")
    if "optimum" in store.metrics:
        available.append("gap")
    progress = "gap" if "gap" in available else "objective"
    names = asked or [progress, "primal_residual", "dual_residual"]
    for name in names:
        if name not in available:
            raise StoreError(f"the store has no trace {name!r}. {nearest(name, available)}")
    return names


def _draw_panel(panel: Any, name: str, traces: list[MeanTrace], labels: list[str]) -> None:
    logarithmic = name != "objective"
    for (iterations, values), label, colour in zip(traces, labels, colours(len(traces))):
        shown = np.where(values > 0, values, np.nan) if logarithmic else values
        panel.plot(iterations, shown, label=label, color=colour, lw=1.2)
    if logarithmic and any((trace.values > 0).any() for trace in traces):
        log_axis(panel, "y")
    if max(len(trace.iterations) for trace in traces) > 50:
        log_axis(panel, "x")
    ylabel = "|objective − optimum|" if name == "gap" else name.replace("_", " ")
    panel.set(xlabel="iteration", ylabel=ylabel)


@styled
def plot_traces(store: StoredRuns, names: Sequence[str] = ()) -> Figure:
    """Draw traces against the iteration, averaged over the repetitions.

    Args:
        store: An open store. Use `store.where(...)` to draw some of its runs.
        names: Traces, without their "trace_" prefix. "gap" is the objective's distance from the
            optimum, in a store that has one. By default: the gap, or else the objective, and
            the primal and dual residuals.

    Returns:
        A figure with a row of panels for each problem, a column for each trace, and a line for
        each solver setting. It shows at most 6 problems and 20 settings, and says so if there
        are more.

    Raises:
        StoreError: If the store lacks one of the traces.

    Example:
        >>> from admmsweep.pipeline import run
        >>> problem = {"model": "lasso", "data": "tian-lasso", "n": 20, "d": 50, "s": 4}
        >>> solver = {"method": "admm", "rho": [0.1, 1, 10]}
        >>> store = run({"problem": [problem], "solver": [solver]}, "example.zarr")
        >>> figure = plot_traces(store, ["objective", "primal_residual"])
        >>> [panel.get_ylabel() for panel in figure.axes]
        ['objective', 'primal residual']
    """
    names = _trace_names(store, names)
    cells, coordinates = cells_of(store)
    problems, note = cells_by_problem(store, coordinates)
    figure, axes = grid(len(problems), len(names))
    for row, (title, members) in zip(axes, problems.items()):
        drawn, lines_note = subsample_lines(members)
        if lines_note not in note:
            note += lines_note
        line_of_cell = {cell: line for line, cell in enumerate(drawn)}
        line_of_run = cells[cells.isin(drawn)].map(line_of_cell)
        labels = solver_labels(store, coordinates.loc[drawn])
        for panel, name in zip(row, names):
            _draw_panel(panel, name, mean_trace(store, name, line_of_run, len(drawn)), labels)
        row[0].set_title(wrapped(title), loc="left")
        side_legend(row[-1], labels)
    averages = table(store, ["gap" if "gap" in names else "iterations"])
    set_caption(figure, MEAN_TRACE_NOTE + note, caption_notes(averages))
    return figure
