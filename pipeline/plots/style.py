"""The look that all figures share, and saving them."""

from pathlib import Path
from typing import Any

import matplotlib
import numpy as np
from matplotlib.figure import Figure
from matplotlib.ticker import NullLocator

from ..errors import StoreError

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
"""A decorator for each function that draws or saves a figure."""
LOG_SCALE_RATIO = 30
"""Positive values that span this factor are shown on a log scale."""


def log_axis(panel: Any, which: str) -> None:
    """Give the "x" or "y" axis a log scale whose labels need no mathematical typesetting."""
    panel.set(**{f"{which}scale": "log"})
    axis = panel.xaxis if which == "x" else panel.yaxis

    def minor_label(value: float, _: Any) -> str:
        low, high = sorted(axis.get_view_interval())
        leading_digit = round(value / 10 ** np.floor(np.log10(value)))
        if high < 3 * low or (high < 30 * low and leading_digit in (2, 5)):
            return f"{value:g}"
        return ""

    axis.set_major_formatter(lambda value, _: f"{value:g}")
    axis.set_minor_formatter(minor_label)
    low, high = sorted(axis.get_view_interval())
    if high > 100 * low:
        axis.set_minor_locator(NullLocator())


def colours(count: int) -> Any:
    """At least `count` distinct colours."""
    if count <= 10:
        return matplotlib.color_sequences["tab10"]
    return matplotlib.colormaps["turbo"](np.linspace(0.03, 0.97, count))


@styled
def save(figure: Figure, path: Path) -> None:
    """Write a figure to a file, and make the file's folder if need be.

    Args:
        figure: A matplotlib figure, such as `plot_traces` returns.
        path: The file. Its suffix, .png, .pdf or .svg, chooses the format.

    Raises:
        StoreError: If the suffix is another.

    Example:
        >>> from pathlib import Path
        >>> from matplotlib.figure import Figure
        >>> save(Figure(), Path("figures/empty.pdf"))
    """
    if path.suffix.lower() not in (".png", ".pdf", ".svg"):
        raise StoreError(f"cannot save {path}: the name must end in .png, .pdf or .svg")
    path.parent.mkdir(parents=True, exist_ok=True)
    figure.savefig(path, dpi=110)
    figure.set_layout_engine(None)  # another format need not lay it out again
