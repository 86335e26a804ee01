"""Figures of a store: averaged traces, and results against parameters."""

import textwrap
from collections.abc import Sequence
from pathlib import Path
from typing import Any

import matplotlib
import numpy as np
import pandas as pd
from matplotlib.figure import Figure
from matplotlib.ticker import NullLocator

from ...solvers.parameters import nearest
from ..errors import StoreError
from ..store.format import VERSIONS, as_text
from ..store.reader import StoredRuns
from ..tables.aggregate import averaged_runs, cells_of, distinguishing_columns, moments
from ..tables.aggregate import table as averaged_table

MOST_PANELS, MOST_LINES = 6, 20
HOLD_NOTE = "Means over repetitions; a run that has stopped keeps its last value."
STYLE: Any = {
    "text.parse_math": False,  # a user's label is text, whatever signs it holds
    "axes.formatter.use_mathtext": False,
    "axes.spines.top": False,
    "axes.spines.right": False,
    "axes.grid": True,
    "grid.alpha": 0.25,
    "font.size": 9,
    "axes.titlesize": 9,
    "legend.fontsize": 8,
    "legend.frameon": False,
}
styled = matplotlib.rc_context(STYLE)


def grid(rows: int, columns: int, width: float = 3.8, height: float = 2.9) -> tuple[Figure, Any]:
    figure = Figure(figsize=(width * columns + 0.6, height * rows + 0.4), layout="constrained")
    return figure, figure.subplots(rows, columns, squeeze=False)


def log_axis(axes: Any, which: str) -> None:
    """A log scale whose labels need no mathematical typesetting."""
    axes.set(**{f"{which}scale": "log"})
    axis = getattr(axes, f"{which}axis")

    def minor(value: float, _: Any) -> str:
        low, high = sorted(axis.get_view_interval())
        leading = round(value / 10 ** np.floor(np.log10(value)))
        return f"{value:g}" if high < 3 * low or (high < 30 * low and leading in (2, 5)) else ""

    axis.set_major_formatter(lambda value, _: f"{value:g}")
    axis.set_minor_formatter(minor)
    if (ends := axis.get_view_interval()).max() > 100 * ends.min():
        axis.set_minor_locator(NullLocator())


def colours(count: int) -> Any:
    if count <= 10:
        return matplotlib.color_sequences["tab10"]
    return matplotlib.colormaps["turbo"](np.linspace(0.03, 0.97, count))


def _short(path: str) -> str:
    return path if len(path) <= 36 else "…" + path[-35:]


def labels(coordinates: pd.DataFrame, always: Sequence[str] = ()) -> list[str]:
    """A short name for each row, made of what tells it from the others."""
    names = distinguishing_columns(coordinates.drop_duplicates(), always)
    return [
        ", ".join(
            _short(text) if name in ("model", "data", "method") else f"{name}={text}"
            for name in names
            if (text := as_text(row[name]))
        )
        for row in coordinates.to_dict("records")
    ]


def sides(store: StoredRuns, coordinates: pd.DataFrame) -> tuple[pd.DataFrame, pd.DataFrame]:
    """The coordinates that describe the problem, and those that describe the solver."""
    solver = [*store.attrs["solver_parameters"], *VERSIONS[2:]]
    own = [name for name in coordinates if name in solver]
    return coordinates.drop(columns=own), coordinates[own]


def panels(store: StoredRuns, coordinates: pd.DataFrame) -> tuple[dict[str, Any], str]:
    """The cells of each problem by its title, and a note if some are left out."""
    titles = pd.Series(labels(sides(store, coordinates)[0], ("model", "data")))
    groups = {title: cells.index for title, cells in titles.groupby(titles, sort=False)}
    note = f" The first {MOST_PANELS} of {len(groups)} problems." * (len(groups) > MOST_PANELS)
    return dict(list(groups.items())[:MOST_PANELS]), note


def thinned(items: Any) -> tuple[list[Any], str]:
    if len(items) <= MOST_LINES:
        return list(items), ""
    picks = np.linspace(0, len(items) - 1, MOST_LINES).round().astype(int)
    return [items[i] for i in picks], f" {MOST_LINES} of {len(items)} settings are drawn."


def wrapped(text: str, width: int = 48) -> str:
    return "\n".join(textwrap.wrap(text, width, break_on_hyphens=False))


def mean_trace(store: StoredRuns, name: str, cells: pd.Series, size: int) -> list[tuple[Any, Any]]:
    """For each cell, iterations and mean values up to its longest run. "gap" needs an optimum."""
    cells = cells[averaged_runs(store)[cells.index]]
    less = store.column("optimum") if name == "gap" else None
    variable = "trace_objective" if name == "gap" else f"trace_{name}"
    means = moments(store, variable, cells, size, hold=True, less=less).mean
    longest = store.column("iterations")[cells.index].groupby(cells).max()
    iteration = store.variables.read("iteration")
    shown = [iteration <= longest.get(cell, 0) for cell in range(size)]
    return [(iteration[within], mean[within]) for within, mean in zip(shown, means)]


@styled
def plot_traces(store: StoredRuns, names: Sequence[str] = ()) -> Figure:
    """A row of panels for each problem, with a line for each solver setting."""
    there = [name.removeprefix("trace_") for name in store.traces]
    there += ["gap"] * (bool(there) and "optimum" in store.metrics)
    if not there:
        raise StoreError(f"{store.location} has no traces; plot a result against a parameter (--x)")
    names = names or ["gap" if "gap" in there else "objective", "primal_residual", "dual_residual"]
    for name in names:
        if name not in there:
            raise StoreError(f"the store has no trace {name!r}. {nearest(name, there)}")
    cells, coordinates = cells_of(store)
    groups, note = panels(store, coordinates)
    figure, axes = grid(len(groups), len(names))
    for row, (title, members) in zip(axes, groups.items()):
        drawn, thinning = thinned(members)
        note += thinning * (thinning not in note)
        chosen = cells[cells.isin(drawn)].map({cell: at for at, cell in enumerate(drawn)})
        legend = labels(sides(store, coordinates)[1].loc[drawn], ("method",))
        for panel, name in zip(row, names):
            curves = mean_trace(store, name, chosen, len(drawn))
            for (x, y), label, colour in zip(curves, legend, colours(len(drawn))):
                panel.plot(
                    x,
                    y if name == "objective" else np.where(y > 0, y, np.nan),
                    label=label,
                    color=colour,
                    lw=1.2,
                )
            if name != "objective" and any((y > 0).any() for _, y in curves):
                log_axis(panel, "y")
            if max(len(x) for x, _ in curves) > 50:
                log_axis(panel, "x")
            label = "|objective − optimum|" if name == "gap" else name.replace("_", " ")
            panel.set(xlabel="iteration", ylabel=label)
        row[0].set_title(wrapped(title), loc="left")
        side_legend(row[-1], legend)
    figure.supxlabel(HOLD_NOTE + note, fontsize=8)
    return figure


def side_legend(panel: Any, names: Sequence[str], handles: Any = None) -> None:
    """The figure grows if the legend would not fit beside its panel."""
    texts, size = [wrapped(name, 40) for name in names], 8 if len(names) <= 12 else 6
    panel.legend(
        handles or panel.get_lines(), texts, loc="upper left", bbox_to_anchor=(1, 1),
        fontsize=size, labelspacing=0.25,
    )  # fmt: skip
    inches = sum(text.count("\n") + 1.25 for text in texts) * size / 60 + 1.2
    needed = inches * panel.get_gridspec().nrows
    panel.figure.set_figheight(max(panel.figure.get_figheight(), needed))


def cell_table(store: StoredRuns, metric: str, *axes: str) -> tuple[pd.DataFrame, pd.DataFrame]:
    """Every cell's coordinates, and the same cells' averages of one result."""
    for name in axes:
        if name not in store.parameters or name == "repetition":
            raise StoreError(
                f"the store has no parameter {name!r}. {nearest(name, store.parameters)}"
            )
    return cells_of(store)[1], averaged_table(store, [metric])


@styled
def plot_metric(store: StoredRuns, metric: str, x: str) -> Figure:
    """A result's mean and standard deviation against one parameter."""
    coordinates, table = cell_table(store, metric, x)
    given = coordinates[x].map(as_text) != ""
    rest = coordinates.drop(columns=x)[given]
    groups, note = panels(store, rest.reset_index(drop=True))
    figure, axes = panel_grid(len(groups))
    for panel, (title, members) in zip(axes, groups.items()):
        cells = rest.index[members]
        names = pd.Series(labels(sides(store, rest)[1].loc[cells], ("method",)), index=cells)
        lines, thinning = thinned(list(names.groupby(names, sort=False)))
        note += thinning * (thinning not in note)
        handles = []
        for (_, line), colour in zip(lines, colours(len(lines))):
            at = coordinates.loc[line.index, x].sort_values()
            part, position = table.loc[at.index], np.array(at.tolist())
            handles.append(
                panel.errorbar(
                    position,
                    part[metric],
                    part[f"{metric}_sd"],
                    color=colour,
                    marker="o",
                    ms=4,
                    capsize=2,
                )
            )
            short = (part["converged"] < part["planned"]).to_numpy()
            panel.plot(
                position[short], part[metric][short], "o", ms=4, color=colour, mfc="white", zorder=3
            )
        for which, values in (("x", coordinates.loc[cells, x]), ("y", table.loc[cells, metric])):
            if values.dtype != object and 0 < 30 * values.min() <= values.max():
                log_axis(panel, which)
        panel.set(xlabel=x, ylabel=metric.replace("_", " "))
        panel.set_title(wrapped(title), loc="left")
        side_legend(panel, [name for name, _ in lines], handles)
    shared = " Seconds are shares of a batch." * bool(np.any(table.get("seconds_shared", False)))
    figure.supxlabel(
        wrapped(f"Mean ± sd; hollow: not every run converged.{shared}{note}", 90), fontsize=8
    )
    return figure


def panel_grid(count: int) -> tuple[Figure, list[Any]]:
    columns = min(count, 2)
    figure, axes = grid(-(-count // columns), columns, 5.8 if count > 1 else 7.0, 3.2)
    for spare in axes.flat[count:]:
        spare.remove()
    return figure, list(axes.flat[:count])


@styled
def save(figure: Figure, path: Path) -> None:
    if path.suffix.lower() not in (".png", ".pdf", ".svg"):
        raise StoreError(f"cannot save {path}: the name must end in .png, .pdf or .svg")
    path.parent.mkdir(parents=True, exist_ok=True)
    figure.savefig(path, dpi=110)
    figure.set_layout_engine(None)  # another format need not lay it out again
