"""Averaged traces against the iteration, the time or the matrix products."""

from collections import defaultdict
from collections.abc import Sequence
from typing import Any

import numpy as np
from matplotlib.figure import Figure

from ...solvers.arrays import Array
from ..errors import StoreError
from ..store.format import SEARCHED
from ..store.reader import StoredRuns
from ..tables.aggregate import table
from ..tables.escaping import with_symbols
from ..tables.lines import TRACE_AXES, Line, Lines, check_trace_names, thinned, trace_names
from ..tables.merit import direction
from ..tables.remarks import caption_notes
from .canvas import Canvas
from .layout import first_panels
from .looks import MAX_LINES, PRUNED_NOTE, Looks
from .options import Options
from .style import spans_decades, styled

MEAN_TRACE_NOTE = "Means over repetitions; a run that has stopped keeps its last value."
INTERPOLATED_NOTE = " The runs are interpolated linearly to common values of {}."
BEST_NOTE = " The best value is the least at which a run ended feasible; it is no proved optimum."
EVERY_SETTING = Options(settings="all")
FEWEST_FOR_SPACED_MARKERS, MOST_NAMED = 6, 6
LARGEST_DRAWN = 1e100
"""Matplotlib overflows on an axis that nears the largest float."""
HEADROOM = 1e3
"""How far above the other lines one that diverges is followed."""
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


def _draw_line(panel: Any, line: Line, look: Any, name: str, x: str, is_log: bool) -> Any:
    """Returns its handle, or None if it has nothing to show."""
    values, positions = line.y[name], line.x.get(x, np.nan)
    values = np.where(np.abs(values) < LARGEST_DRAWN, values, np.nan)
    shown = np.where(values > 0, values, np.nan) if is_log else values
    visible = np.isfinite(shown) & np.isfinite(positions)
    if not visible.any():
        return None
    if visible.sum() <= FEWEST_FOR_SPACED_MARKERS:
        look = look | {"marker": look["marker"] or "o", "markevery": None}
    if line.variant and name in line.bands:
        low, high = np.clip(line.bands[name], -LARGEST_DRAWN, LARGEST_DRAWN)
        low = np.where(low > 0, low, shown) if is_log else low
        panel.fill_between(positions, low, high, visible, color=look["color"], alpha=0.15, lw=0)
    return panel.plot(positions, shown, **look)[0]


def _limit_to_the_steady(panel: Any, lines: list[Line], name: str, source: Lines) -> None:
    """A run that diverged leaves by the top, and does not flatten the others."""
    steady = [line.y[name] for line in lines if not source.diverged[line.cells[0]]]
    values = np.concatenate([*steady, []])
    values = values[np.abs(values) < LARGEST_DRAWN]
    if len(steady) == len(lines) or not len(values):
        return
    if panel.get_yscale() == "log" and (values > 0).any():
        low, high = values[values > 0].min() / 3, HEADROOM * values.max()
    else:
        low, high = values.min() - np.ptp(values) / 20, values.max() + (np.ptp(values) or 1)
    bottom, top = panel.get_ylim()
    panel.set_ylim(max(low, bottom), min(high, top))


def _divergence_note(source: Lines, lines: list[Line]) -> str:
    planned = source.cells.value_counts()
    counts: dict[str, Array] = defaultdict(lambda: np.zeros(2, int))
    for line in lines:
        for cell in filter(source.diverged.__getitem__, line.cells):
            counts[line.label] += (source.diverged[cell], planned[cell])
    named = [f"{with_symbols(label)} ({k} of {n} runs)" for label, (k, n) in counts.items()]
    if len(named) > MOST_NAMED:
        named[MOST_NAMED:] = [f"{len(named) - MOST_NAMED} more"]
    how = "Such runs are drawn where all of a setting's diverged, and else left out of its mean."
    return f"Diverged: {'; '.join(named)}. {how}" if named else ""


def _settings_note(panels: dict[str, list[Line]], looks: Looks) -> list[str]:
    """The best settings that the legend cannot give, as they differ between panels."""
    notes = []
    for title, lines in panels.items():
        unnamed = [
            one.label for one in lines if one.variant and looks.names[one.cells[0]] != one.label
        ]
        if unnamed:
            notes.append(with_symbols(f"{title}: {'; '.join(unnamed)}."))
    return notes


@styled
def plot_traces(
    store: StoredRuns,
    names: Sequence[str] = (),
    x: str = "iteration",
    ax: Any = None,
    options: Options = EVERY_SETTING,
) -> Figure:
    """Draw traces, averaged over the repetitions.

    Args:
        store: An open store. Use `store.where(...)` to draw some of its runs.
        names: Traces, without their "trace_" prefix. "gap" is the objective's distance from the
            optimum, in a store that has one, and "above_best" that from the best value that any
            run found. By default: the gap, or else the objective, and the residuals.
        x: "iteration", "matvecs", "seconds" if the sweep traced them, or a method's own counter.
        ax: Axes to draw on, one for each panel.
        options: Those of `Store.plot`, which by default shows only each method's best setting.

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
    ranked_by = [name for name in names if name in store.variables.metric_names()]
    source = Lines(store, *ranked_by[:1])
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
    sentences = [MEAN_TRACE_NOTE, note]
    has_choice = any(len({one.method for one in lines}) < len(lines) for lines in panels.values())
    is_a_race = len(set(source.methods)) > 1 or bool(store.attrs.get(SEARCHED))
    if options.settings == "best" or (options.settings is None and (is_a_race or not has_choice)):
        panels = {title: source.at_their_best(lines) for title, lines in panels.items()}
        sentences.append(
            "A band spans the repetitions." * (store.frame["repetition"].nunique() > 1)
        )
        sentences.append("The repetitions that served for tuning are left out." * source.hold_out())
        by = f"by {source.metric}: {direction(store, source.metric)}"
        sentences.append(f"Each method is at its best setting {by}." * has_choice)
    elif source.is_pruned.any():
        sentences.append(PRUNED_NOTE)
    if (most := max(map(len, panels.values()))) > MAX_LINES:
        sentences.append(f"{MAX_LINES} of {most} settings are drawn, with each method's best.")
    panels = {title: thinned(lines, MAX_LINES) for title, lines in panels.items()}
    drawn = [line for lines in panels.values() for line in lines]
    if x in TRACE_AXES:
        source.fill_traces(drawn, names, [x])
    else:
        source.fill_against_counter(drawn, names, x)
        sentences.append(INTERPOLATED_NOTE.format(x))
    looks = Looks(source, drawn)
    columns = len(names) if len(names) > 1 else None
    canvas = Canvas(store, len(panels) * len(names), ax, options, columns)
    absent = _draw_panels(canvas, source, panels, looks, names, x)
    sentences += [BEST_NOTE * ("above_best" in names), looks.note, _divergence_note(source, drawn)]
    if absent:
        sentences.append(
            f"Some settings of {', '.join(absent)} have nothing to show on these axes."
        )
    shown = [name for name in ("gap", "seconds") if name in (*names, x) and name in store.metrics]
    averages = table(store, shown or ["iterations"])
    notes = caption_notes(averages.loc[[cell for line in drawn for cell in line.cells]])
    canvas.caption(sentences, [*_settings_note(panels, looks), *notes])
    return canvas.figure


def _draw_panels(
    canvas: Canvas,
    source: Lines,
    panels: dict[str, list[Line]],
    looks: Looks,
    names: Sequence[str],
    x: str,
) -> list[str]:
    """A row for each problem. Returns the methods of which some line has nothing to show."""
    drawn = [line for lines in panels.values() for line in lines]
    metrics, yscale = source.store.variables.metric_names(), canvas.options.yscale
    values = {name: np.concatenate([line.y[name] for line in drawn]) for name in names}
    is_log = {
        n: yscale == "log" if yscale else is_logarithmic(n, values[n], metrics) for n in names
    }
    absent: set[str] = set()
    rows = np.reshape(canvas.panels, (len(panels), len(names)))
    for row, (title, lines) in zip(rows, panels.items()):
        for line, (look, name_in_legend) in zip(lines, looks.of_panel(lines)):
            handles = [_draw_line(p, line, look, n, x, is_log[n]) for p, n in zip(row, names)]
            looks.remember(handles, [name_in_legend] * len(names))
            absent.update([] if any(handles) else [line.method])
        canvas.title(row[0], title)
    canvas.scale(canvas.panels, "x", False)
    for column, name in zip(rows.T, names):
        canvas.scale(column, "y", is_log[name], share=name != "objective")
        for panel, lines in zip(column, panels.values()):
            panel.set(xlabel=_title(x), ylabel=_title(name))
            is_shared = len(panel.get_shared_y_axes().get_siblings(panel)) > 1
            _limit_to_the_steady(panel, drawn if is_shared else lines, name, source)
    looks.explain(canvas)
    return sorted(absent)
