"""The data behind the report's interactive chart: averaged, thinned and rounded to stay small."""

from contextlib import suppress
from typing import Any

import numpy as np

from ...solvers.arrays import Array
from ..errors import StoreError
from ..plots.style import method_colour
from ..plots.traces import AXIS_TITLES, HEADROOM, INTERPOLATED_NOTE, MEAN_TRACE_NOTE
from ..store.reader import StoredRuns
from ..tables.aggregate import default_metrics
from ..tables.escaping import with_short_numbers
from ..tables.labels import swept_parameters
from ..tables.lines import TRACE_AXES, Line, Lines, method_order, thinned, trace_axes, trace_names

MOST_PROBLEMS = 100
MOST_LINES = 40
"""Of one problem and one kind of axis."""
MOST_NUMBERS = 500_000
"""Half for the traces, and half for the results against parameters."""
MOST_POINTS = 200
LEAST_POINTS = 30
MOST_PARAMETERS = 4
PARAMETER_NOTE = "Means over repetitions; hollow: not every run converged."


def _rounded(values: Array, digits: int) -> list[Any]:
    if values.dtype == object:
        return values.tolist()
    return [float(f"{v:.{digits}g}") if np.isfinite(v) else None for v in values.tolist()]


def _positions(line: Line, most: int) -> Array:
    """Which points to keep. A trace keeps more of its early ones, for a log scale."""
    length = max(map(len, line.y.values()), default=0)
    if length <= most:
        return np.arange(length)
    even = np.linspace(1, length, most // 2 if line.kind == "trace" else most)
    early = np.geomspace(1, length, most // 2 if line.kind == "trace" else 0)
    return np.unique(np.round([*even, *early]).astype(int)) - 1


def _as_json(line: Line, most: int, incomplete: Array) -> dict[str, Any]:
    kept = _positions(line, most)
    return {
        "label": with_short_numbers(line.label),
        "method": line.method,
        "kind": line.kind,
        "rank": int(line.rank),
        "hollow": [] if line.kind == "trace" else incomplete[line.cells][kept].tolist(),
        "x": {name: _rounded(values[kept], 6) for name, values in line.x.items()},
        "y": {
            name: _rounded(v[kept], 8 if name == "objective" else 5) for name, v in line.y.items()
        },
    }


def _cut_off_the_diverging(source: Lines, lines: list[Line]) -> None:
    """So that they do not flatten the other traces of their problem."""
    traces = [line for line in lines if line.kind == "trace"]
    rising = [line for line in traces if source.diverged[line.cells[0]]]
    steady = [line for line in traces if not source.diverged[line.cells[0]]]
    for line in rising if steady else []:
        for name, values in line.y.items():
            top = np.fmax.reduce(np.abs(np.concatenate([one.y[name] for one in steady])), initial=0)
            line.y[name] = np.where(np.abs(values) > HEADROOM * (top or np.inf), np.nan, values)


def _view(
    source: Lines,
    panels: dict[str, list[Line]],
    axes: list[str],
    names: list[str],
    budget: int,
    is_counter: bool = False,
) -> dict[str, Any]:
    """The lines of each problem for some horizontal axes, in at most `budget` numbers."""
    width = len(axes) + len(names)
    most_lines = int(np.clip(budget // (len(panels) * width * LEAST_POINTS), 1, MOST_LINES))
    kept = {title: thinned(lines, most_lines) for title, lines in panels.items()}
    drawn = [line for lines in kept.values() for line in lines]
    note = MEAN_TRACE_NOTE
    if axes[0] in TRACE_AXES:
        source.fill_traces(drawn, names, axes)
    elif is_counter:
        source.fill_against_counter(drawn, names, axes[0])
        note += INTERPOLATED_NOTE.format(axes[0])
    else:
        note = PARAMETER_NOTE
        for line in drawn:
            line.y = {name: source.means(name)[line.cells] for name in names}
    for lines in kept.values():
        _cut_off_the_diverging(source, lines)
    most_points = min(budget // (len(drawn) * width), MOST_POINTS)
    return {
        "axes": axes,
        "metrics": names,
        "note": note,
        "settings": {title: len(lines) for title, lines in panels.items()},
        "lines": {
            title: [_as_json(line, most_points, source.is_incomplete) for line in lines]
            for title, lines in kept.items()
        },
    }


def chart_data(store: StoredRuns, metric: str) -> dict[str, Any]:
    """What `chart.js` draws. `metric` comes first among the results."""
    source = Lines(store)
    panels = source.along_runs()
    problems = list(panels)[:MOST_PROBLEMS]
    has_seconds = "trace_seconds" in store.traces or not store.traces
    axes = [name for name in TRACE_AXES if name != "seconds" or has_seconds]
    if not store.traces:
        axes.sort(key=lambda name: name != "seconds")
    chosen = {title: panels[title] for title in problems}
    counters = [name for name in trace_axes(store) if name not in (*TRACE_AXES, *store.parameters)]
    budget = MOST_NUMBERS // 2 // (1 + len(counters))
    views = [_view(source, chosen, axes, trace_names(store), budget)]
    for name in counters:
        with suppress(StoreError):  # one that falls is no axis
            views.append(_view(source, chosen, [name], trace_names(store), budget, is_counter=True))
    results = list(dict.fromkeys([metric, *default_metrics(store)]))
    swept = [name for name in swept_parameters(store) if name in store.attrs["solver_parameters"]]
    for name in [name for name in swept if name not in TRACE_AXES][:MOST_PARAMETERS]:
        chosen = {
            title: lines for title, lines in source.against(name).items() if title in problems
        }
        if chosen:
            views.append(
                _view(source, chosen, [name], results, MOST_NUMBERS // 2 // MOST_PARAMETERS)
            )
    drawn = set(source.methods)
    return {
        "problems": problems,
        "allProblems": len(panels),
        "colours": [
            [name, method_colour(at)]
            for at, name in enumerate(method_order(store))
            if name in drawn
        ],
        "titles": AXIS_TITLES,
        "views": views,
    }
