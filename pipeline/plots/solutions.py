"""The answers, beside the truth and the data: images side by side, or signals as lines."""

import math
from typing import Any, NamedTuple

import numpy as np
from matplotlib.figure import Figure
from matplotlib.text import Text

from ...solvers.arrays import Array
from ..errors import StoreError
from ..store.format import COEF_PLANES, COEF_SHAPE, PICTURES
from ..store.reader import StoredRuns
from ..tables.caveats import result
from ..tables.escaping import with_symbols
from ..tables.labels import problem_labels, solver_labels
from ..tables.lines import Lines, method_order
from ..tables.merit import direction
from .layout import first_panels, given_panels, grid, set_caption, side_legend, wrapped
from .options import Options
from .style import method_colour, styled

MOST_METHODS = 8


class _Picture(NamedTuple):
    title: str
    values: Array
    style: dict[str, Any]


def _shaped(store: StoredRuns, name: str, row: int) -> Array | None:
    """A stack of matrices is shown one above another."""
    if name not in store.variables.arrays:
        return None
    with store.reading():
        values = store.variables.read(name, row)
    rows, columns, planes = (result(store, one)[row] for one in (*COEF_SHAPE, COEF_PLANES))
    if np.isnan(values).all():
        return None
    if math.isnan(rows):
        return values[: np.flatnonzero(~np.isnan(values))[-1] + 1]
    size = int(rows * columns * (1 if math.isnan(planes) else planes))
    matrix = values[:size].reshape(-1, int(columns))
    return matrix[~np.isnan(matrix).all(axis=1)].squeeze() if planes > 1 else matrix.squeeze()


def _pictures(source: Lines, cells: list[int]) -> list[_Picture]:
    """Of one problem: its first instance, and each method at its best setting."""
    store, order = source.store, method_order(source.store)
    runs = source.cells[source.cells.isin(cells) & source.averaged]
    if runs.empty:
        return []
    instances = store.frame.loc[runs.index].groupby(["seed", "repetition"]).ngroup()
    row_of = {cell: row for row, cell in runs[instances == 0].items()}
    best: dict[str, int] = {}
    for cell in sorted(row_of, key=lambda cell: source.ranks[cell]):
        best.setdefault(source.methods[cell], cell)
    labels, psnr = solver_labels(store, source.coordinates), result(store, "psnr")
    wanted = [
        (title, name, next(iter(row_of.values())), {"color": colour, "lw": width})
        for (title, name), colour, width in zip(PICTURES.items(), ("black", "0.7"), (1.8, 0.8))
    ]
    for method in sorted(list(best)[:MOST_METHODS], key=order.index):
        row = row_of[best[method]]
        title = with_symbols(labels[best[method]])
        title += "" if math.isnan(psnr[row]) else f", {psnr[row]:.1f}\N{NO-BREAK SPACE}dB"
        if (status := store.frame["status"][row]) != "converged":
            title += f" ({status})"
        wanted.append((title, "coef", row, {"color": method_colour(order.index(method))}))
    found = ((title, _shaped(store, name, row), style) for title, name, row, style in wanted)
    return [_Picture(title, values, style) for title, values, style in found if values is not None]


def _draw(panels: list[Any], problem: str, pictures: list[_Picture]) -> None:
    if _width(pictures) == 1 and pictures[0].values.ndim < 2:
        lines = {one.title: panels[0].plot(one.values, **one.style)[0] for one in pictures}
        panels[0].set(title=wrapped(problem), xlabel="index")
        side_legend(panels[0], lines)
        return
    low, high = np.nanmin(pictures[0].values), np.nanmax(pictures[0].values)
    for panel, picture in zip(panels, pictures):
        panel.imshow(np.atleast_2d(picture.values), cmap="gray", vmin=low, vmax=high)
        panel.set_title(wrapped(picture.title, 24), fontsize=8)
        panel.set(xticks=[], yticks=[])
    panels[0].set_ylabel(wrapped(problem, 28), fontsize=8)


def _width(pictures: list[_Picture]) -> int:
    return len(pictures) if pictures[0].values.ndim == 2 else 1


@styled
def plot_solutions(store: StoredRuns, metric: str, ax: Any, options: Options) -> Figure:
    """A row for each problem. `metric` chooses each method's setting."""
    source = Lines(store, metric)
    cells: dict[str, list[int]] = {}
    for cell, problem in enumerate(problem_labels(store, source.coordinates)):
        cells.setdefault(problem, []).append(cell)
    cells, note = first_panels(cells, ax)
    rows = {problem: found for problem in cells if (found := _pictures(source, cells[problem]))}
    if not rows:
        raise StoreError(f"no run of {store.location} has an answer to draw")
    widths = [_width(pictures) for pictures in rows.values()]
    if ax is not None:
        figure, panels = given_panels(ax, sum(widths))
    else:
        figure, axes = grid(len(rows), max(widths), 1.8 if max(widths) > 1 else 6.5, 2.6)
        panels = [panel for row, width in zip(axes, widths) for panel in row[:width]]
        for spare in set(axes.flat) - set(panels):
            spare.remove()
        if options.width:
            figure.set_size_inches(figure.get_size_inches() * options.width / figure.get_figwidth())
        by = f"by {metric}: {direction(store, metric)}"
        notes = ["A row's images share one grey scale."] * (max(widths) > 1)
        if options.caption:
            set_caption(
                figure, f"One instance. Each method is at its best setting {by}.{note}", notes
            )
    for (problem, pictures), end in zip(rows.items(), np.cumsum(widths)):
        _draw(panels[end - _width(pictures) : end], problem, pictures)
    for text in figure.findobj(Text) if options.math else []:
        text.set_parse_math(True)
    return figure
