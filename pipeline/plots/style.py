"""The look that all figures share, and saving them."""

import io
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
    "pdf.fonttype": 42,  # publishers refuse the default, Type 3
    "font.size": 9,
    "axes.titlesize": 9,
    "legend.fontsize": 8,
    "legend.frameon": False,
    "legend.handlelength": 3.0,  # so that dashes show beside a marker
}
styled = matplotlib.rc_context(STYLE)
"""A decorator for each function that draws or saves a figure."""
PALETTE = (
    "#0072B2", "#D55E00", "#009E73", "#CC79A7", "#E69F00", "#56B4E9", "#000000",
    "#332288", "#999933", "#882255",
)  # fmt: skip
"""For the colour-blind: Okabe and Ito's colours but for the yellow, then three of Paul Tol's."""
LOG_SCALE_RATIO = 30
"""Positive values that span this factor are shown on a log scale."""


def _power_of_ten(value: float, _: Any) -> str:
    exponent = str(round(np.log10(value)))
    return "10" + exponent.translate(str.maketrans("-0123456789", "⁻⁰¹²³⁴⁵⁶⁷⁸⁹"))


def log_axis(panel: Any, which: str, in_powers: bool = False) -> None:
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
    if (in_powers and high > 30 * low) or high > 1e6 * low:
        axis.set_major_formatter(_power_of_ten)
    if high > 100 * low:
        axis.set_minor_locator(NullLocator())


def method_colour(place: int) -> str:
    """That of the method at this place in `method_order`."""
    return PALETTE[place % len(PALETTE)]


def spans_decades(values: Any) -> bool:
    """Whether these numbers call for a log scale."""
    finite = np.asarray(values, float)
    finite = finite[np.isfinite(finite)]
    return bool(len(finite) and 0 < LOG_SCALE_RATIO * finite.min() <= finite.max())


class StyledFigure(Figure):
    """It keeps its style when it is saved later, and a notebook shows it without pyplot."""

    @styled
    def savefig(self, *arguments: Any, **options: Any) -> None:
        super().savefig(*arguments, **options)

    def _repr_png_(self) -> bytes:
        image = io.BytesIO()
        self.savefig(image, format="png", dpi=100)
        return image.getvalue()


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
