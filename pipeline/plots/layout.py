"""Grids of panels, their legends, and the limits on how much one figure shows."""

import math
import textwrap
from collections.abc import Sequence
from typing import Any

import numpy as np
import pandas as pd
from matplotlib.figure import Figure

from ..store.reader import StoredRuns
from ..tables.labels import problem_labels

MAX_PANELS = 6
MAX_LINES = 20


def grid(rows: int, columns: int, width: float = 3.8, height: float = 2.9) -> tuple[Figure, Any]:
    """A figure and its rows × columns array of panels, each of about this size in inches."""
    figure = Figure(figsize=(width * columns + 0.6, height * rows + 0.4), layout="constrained")
    return figure, figure.subplots(rows, columns, squeeze=False)


def panel_grid(count: int) -> tuple[Figure, list[Any]]:
    """A figure and its `count` panels, two to a row, with room for a legend beside each."""
    columns = min(count, 2)
    rows = math.ceil(count / columns)
    figure, axes = grid(rows, columns, width=5.8 if count > 1 else 7.0, height=3.2)
    for spare in axes.flat[count:]:
        spare.remove()
    return figure, list(axes.flat[:count])


def cells_by_problem(
    store: StoredRuns, coordinates: pd.DataFrame
) -> tuple[dict[str, pd.Index], str]:
    """The cells of the first problems by each one's title, and a note if any are left out."""
    titles = pd.Series(problem_labels(store, coordinates), index=coordinates.index)
    problems = [(title, cells.index) for title, cells in titles.groupby(titles, sort=False)]
    if len(problems) <= MAX_PANELS:
        return dict(problems), ""
    return dict(problems[:MAX_PANELS]), f" The first {MAX_PANELS} of {len(problems)} problems."


def subsample_lines(lines: Any) -> tuple[list[Any], str]:
    """An even sample of as many lines as a panel holds, and a note if any are left out."""
    if len(lines) <= MAX_LINES:
        return list(lines), ""
    picks = np.linspace(0, len(lines) - 1, MAX_LINES).round().astype(int)
    return [lines[i] for i in picks], f" {MAX_LINES} of {len(lines)} settings are drawn."


def wrapped(text: str, width: int = 48) -> str:
    return "\n".join(textwrap.wrap(text, width, break_on_hyphens=False))


def set_caption(figure: Figure, caption: str, notes: Sequence[str]) -> None:
    """Write a caption under the panels, then each note. The figure grows to make room."""
    width = int(14 * figure.get_figwidth())
    text = "\n".join(wrapped(part, width) for part in (caption, *notes) if part)
    figure.supxlabel(text, fontsize=8)
    figure.set_figheight(figure.get_figheight() + 0.14 * text.count("\n"))


def side_legend(panel: Any, names: Sequence[str], handles: Any = None) -> None:
    """Put a legend beside a panel. The figure grows if the legend would not fit."""
    texts = [wrapped(name, 40) for name in names]
    font_size = 8 if len(names) <= 12 else 6
    panel.legend(
        handles or panel.get_lines(),
        texts,
        loc="upper left",
        bbox_to_anchor=(1, 1),
        fontsize=font_size,
        labelspacing=0.25,
    )
    text_lines = sum(text.count("\n") + 1.25 for text in texts)
    panel_inches = text_lines * font_size / 60 + 1.2
    needed = panel_inches * panel.get_gridspec().nrows
    panel.figure.set_figheight(max(panel.figure.get_figheight(), needed))
