"""Which colour, dashes and legend entry each line of a figure gets."""

from collections import defaultdict
from typing import Any

import numpy as np
import pandas as pd
from matplotlib import colormaps
from matplotlib.cm import ScalarMappable
from matplotlib.colors import ListedColormap, LogNorm, Normalize

from ..tables.labels import solver_labels, without
from ..tables.lines import Line, Lines, method_order
from ..tables.rounding import number
from .layout import side_legend
from .style import PALETTE, method_colour, spans_decades

DASHES = ("-", "--", ":", "-.")
MARKERS = ("o", "s", "^", "D")
MAX_LINES = 40
LEAST_FOR_A_BAR = 3
FAINT_NOTE = " Faint lines are a method's other settings; its best is named."


class Looks:
    """A method has one colour in every figure of its store, and its settings differ in dashes.

    With more settings than dashes, all but the best are faint. Where a figure has one method, a
    numeric parameter gets a colour bar instead.
    """

    def __init__(self, source: Lines, lines: list[Line], x: str | None = None) -> None:
        """`lines` are those of all the panels. `x` is a parameter that is already an axis."""
        self.places = {name: at for at, name in enumerate(method_order(source.store))}
        self.note = ""
        self.parameter: str | None = None
        self.values: dict[int, float] = {}
        names = {line.cells[0]: line.label for line in lines}
        settings = source.coordinates.loc[list(names)]
        if x:
            settings = without(source.store, source.coordinates, x).loc[list(names)]
        is_one_method = len({line.method for line in lines}) == 1
        if is_one_method and (x or all(line.kind != "points" for line in lines)):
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
            is_crowded = len(variants) > len(DASHES)
            turn = 0 if is_crowded else variants.index(name)
            turn = (turn + self._place(line) // len(PALETTE)) % len(DASHES)
            look: dict[str, Any] = {"color": method_colour(self._place(line)), "lw": 1.4}
            look |= {"ls": DASHES[turn], "label": line.label}
            if line.kind == "points":
                look |= {"marker": MARKERS[turn], "ms": 4}
            if self.parameter:
                look["color"] = self.bar.to_rgba(np.array([self.values[line.cells[0]]]))[0]
            if is_crowded and line is not best[line.method]:
                look |= {"alpha": 0.3, "lw": 0.8, "zorder": 1.5}
                self.note, name = FAINT_NOTE, ""
            found.append((look, line.label if is_crowded and name else name))
        return found

    def explain(self, panel: Any, handles: list[Any], names: list[str]) -> None:
        """Add the legend and the colour bar for the lines of a panel."""
        entries: dict[str, Any] = {}
        for name, handle in zip(names, handles):
            if name and handle is not None:
                entries.setdefault(name, handle)
        if not self.parameter:
            side_legend(panel, entries)
            return
        has_legend = len(entries) > 1 or self.note
        label = f"{self.parameter} of {next(iter(self.variants))}"
        bar = panel.figure.colorbar(
            self.bar,
            ax=panel,
            label=label,
            format=lambda value, _: number(value, 3),
            location="bottom" if has_legend else "right",
        )
        bar.minorticks_off()
        if has_legend:
            side_legend(panel, entries)
