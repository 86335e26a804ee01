"""Which colour, dashes and legend entry each line of a figure gets."""

from collections import defaultdict
from collections.abc import Iterable
from typing import Any

import numpy as np
import pandas as pd
from matplotlib import colormaps
from matplotlib.cm import ScalarMappable
from matplotlib.colors import ListedColormap, LogNorm, Normalize

from ..tables.escaping import with_symbols
from ..tables.labels import solver_labels, without
from ..tables.lines import Line, Lines, method_order
from ..tables.rounding import number
from .canvas import Canvas
from .style import method_colour, spans_decades

DASHES = ("-", "--", ":", "-.")
MARKERS = ("o", "s", "^", "D", "v", "P", "*", "<", ">", "h", "p")
MARKER_SPACING = 0.16
"""Along a curve, as a share of the panel's diagonal."""
MAX_LINES = 40
LEAST_FOR_A_BAR = 3
FAINT_NOTE = " Faint lines are a method's settings other than its best."
PRUNED_NOTE = "Settings that the search pruned are left out."


class Looks:
    """A method has one colour and one marker in every figure of its store, so it survives grey
    print. Its settings differ in their dashes.

    With more settings than dashes, all but the best are faint. Where a figure has one method, a
    numeric parameter gets a colour bar instead.
    """

    def __init__(self, source: Lines, lines: list[Line], x: str | None = None) -> None:
        """`lines` are those of all the panels. `x` is a parameter that is already an axis."""
        self.places = {name: at for at, name in enumerate(method_order(source.store))}
        self.note = ""
        self.parameter: str | None = None
        self.values: dict[int, float] = {}
        names = _legend_names(lines)
        self.entries: dict[str, Any] = {}
        """The handles that have been drawn, by their names in the legend."""
        settings = source.coordinates.loc[list(names)]
        if x:
            settings = without(source.store, source.coordinates, x).loc[list(names)]
        is_one_method = len({line.method for line in lines}) == 1
        is_curves = all(line.kind != "points" and not line.variant for line in lines)
        if is_one_method and (x or is_curves):
            self._choose_parameter(settings.filter(source.store.attrs["solver_parameters"]))
        if self.parameter:
            others = without(source.store, settings, self.parameter)
            names = dict(zip(names, solver_labels(source.store, others)))
        self.names = names
        """By a line's first cell, its name apart from what the colour bar shows."""
        self.variants: dict[str, list[str]] = defaultdict(list)
        for line in lines:
            if names[line.cells[0]] not in self.variants[line.method]:
                self.variants[line.method].append(names[line.cells[0]])

    def _choose_parameter(self, settings: pd.DataFrame) -> None:
        counts = settings.select_dtypes("number").dropna(axis=1).nunique()
        if not counts.max() >= LEAST_FOR_A_BAR:
            return
        self.parameter = counts.idxmax()
        values = settings[self.parameter].astype(float)
        self.values = values.to_dict()
        norm = (LogNorm if spans_decades(values) else Normalize)(values.min(), values.max())
        without_yellow = ListedColormap(colormaps["viridis"](np.linspace(0, 0.9, 256)))
        self.bar = ScalarMappable(norm, without_yellow)

    def _place(self, line: Line) -> int:
        return self.places.setdefault(line.method, len(self.places))

    def of_panel(self, lines: list[Line]) -> list[tuple[dict[str, Any], str]]:
        """Each line's keywords for `plot`, and its name in the legend, if it has one."""
        best = {line.method: line for line in sorted(lines, key=lambda line: -line.rank)}
        found = []
        for line in lines:
            variants, name = self.variants[line.method], self.names[line.cells[0]]
            place, is_crowded = self._place(line), len(variants) > len(DASHES)
            turn = place * (len(self.variants) > 1) + (0 if is_crowded else variants.index(name))
            look: dict[str, Any] = {"color": method_colour(place), "lw": 1.3, "label": line.label}
            look |= {"ls": DASHES[turn % len(DASHES)], "ms": 4}
            look["marker"] = MARKERS[place % len(MARKERS)]
            if line.kind == "trace":
                look["markevery"] = (MARKER_SPACING * (place % 5 + 1) / 6, MARKER_SPACING)
            if self.parameter:
                look["color"] = self.bar.to_rgba(np.array([self.values[line.cells[0]]]))[0]
            if line.kind == "level" or (self.parameter and line.kind == "trace"):
                look["marker"] = ""
            if is_crowded and line is not best[line.method]:
                look |= {"alpha": 0.3, "lw": 0.8, "zorder": 1.5}
                look["marker"] = look["marker"] if line.kind == "points" else ""
                self.note, name = FAINT_NOTE, ""
            if is_crowded and name:  # in several panels, its best settings may differ
                name = line.label if len(lines) == len(self.names) else line.method
            found.append((look, name))
        return found

    def remember(self, handles: Iterable[Any], names: Iterable[str]) -> None:
        """These lines have been drawn. A handle is None if its line had nothing to show."""
        for name, handle in zip(names, handles):
            if name and handle is not None:
                self.entries.setdefault(name, handle)

    def explain(self, canvas: Canvas) -> None:
        """Add the legend and the colour bar."""
        has_legend = not self.parameter or len(self.entries) > 1 or bool(self.note)
        if self.parameter:
            bar = canvas.figure.colorbar(
                self.bar,
                ax=canvas.panels if canvas.is_ours else canvas.panels[-1],
                format=lambda value, _: number(value, 3),
                location="bottom" if has_legend and canvas.has_side_legend else "right",
            )
            bar.set_label(" ")
            text = bar.ax.xaxis.label if bar.orientation == "horizontal" else bar.ax.yaxis.label
            canvas.write(
                text, f"{with_symbols(self.parameter, True)} of {next(iter(self.variants))}"
            )
            bar.minorticks_off()
        if has_legend:
            canvas.legend(self.entries)


def _legend_names(lines: list[Line]) -> dict[int, str]:
    """A method whose best setting differs between panels is named without it."""
    labels: dict[str, set[str]] = defaultdict(set)
    for line in lines:
        labels[line.variant].add(line.label)
    return {
        line.cells[0]: line.variant
        if line.variant and len(labels[line.variant]) > 1
        else line.label
        for line in lines
    }
