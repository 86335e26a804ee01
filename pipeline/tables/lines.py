"""The lines of a figure, as numbers. Both the figures and the report's chart draw these."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field

import numpy as np
import pandas as pd

from ...solvers.arrays import Array
from ...solvers.parameters import nearest
from ..errors import StoreError
from ..store.format import SOLVER_LABEL, as_text, plain_name
from ..store.reader import StoredRuns
from .aggregate import Band, averaged_runs, banded_traces, cells_of, counter_names
from .caveats import DISTANCES, is_loop, known_optima, result
from .comparisons import race_metric
from .counter_axes import mean_against
from .labels import method_names, problem_labels, solver_labels, without
from .merit import succeeded
from .summaries import ranks, tuning_and_shown

TRACE_AXES = ("iteration", "seconds", "matvecs")


@dataclass
class Line:
    """One solver setting on one problem, or several that differ in one parameter."""

    label: str
    method: str
    """The name that decides its colour."""
    cells: list[int]
    rank: int
    """That of its best cell."""
    kind: str = "trace"
    """Or "points", one for each cell; or "level", for a setting that lacks the x parameter."""
    x: dict[str, Array] = field(default_factory=dict)
    y: dict[str, Array] = field(default_factory=dict)
    bands: dict[str, Band] = field(default_factory=dict)
    variant: str = ""
    """If it stands for a method at its best setting, its label without that setting."""


def method_order(store: StoredRuns) -> list[str]:
    """The methods of the whole store as they came, so that no choice of runs changes a colour."""
    whole = StoredRuns(store.variables)
    names = [name for name in ("method", SOLVER_LABEL) if name in store.parameters]
    solvers = pd.DataFrame({name: whole.column(name) for name in names})
    current = solvers.loc[whole.frame.index].drop_duplicates()
    ever = pd.MultiIndex.from_frame(solvers.drop_duplicates())
    places = ever.get_indexer(pd.MultiIndex.from_frame(current))
    return list(method_names(current.iloc[np.argsort(places)]).unique())


def thinned(lines: list[Line], most: int) -> list[Line]:
    """At most so many lines: the best of each method, and an even sample of the others."""
    if len(lines) <= most:
        return lines
    by_merit = sorted(range(len(lines)), key=lambda at: lines[at].rank)
    best = {lines[at].method: at for at in reversed(by_merit)}
    kept = sorted(best.values(), key=lambda at: lines[at].rank)[:most]
    others = np.setdiff1d(range(len(lines)), kept)
    picks = np.linspace(0, len(others) - 1, most - len(kept)).round().astype(int)
    return [lines[at] for at in sorted([*kept, *others[picks]])]


def trace_names(store: StoredRuns) -> list[str]:
    """What can be drawn along a run. The first is the best measure of progress."""
    names = [name.removeprefix("trace_") for name in store.traces]
    names = list(dict.fromkeys(["objective", *(name for name in names if name not in TRACE_AXES)]))
    has_optimum = known_optima(store)[averaged_runs(store)].notna()
    if has_optimum.any():
        names.insert(0 if has_optimum.all() else 1, "gap")
    return names


def trace_axes(store: StoredRuns) -> list[str]:
    """What traces can be drawn against: ours, and the user's counters."""
    return [*TRACE_AXES, *map(plain_name, counter_names(store))]


def check_trace_names(store: StoredRuns, names: Sequence[str], x: str) -> None:
    """Raise `StoreError` unless these can be drawn against `x`."""
    known = [*trace_names(store), *(name for name in TRACE_AXES if f"trace_{name}" in store.traces)]
    known.append("above_best")
    for name in names:
        if name not in known:
            raise StoreError(f"the store has no trace {name!r}. {nearest(name, known)}")
    if x not in (axes := trace_axes(store)):
        raise StoreError(f"traces cannot be drawn against {x!r}. {nearest(x, axes)}")
    if x == "seconds" and store.traces and "trace_seconds" not in store.traces:
        raise StoreError(
            'the runs did not trace their seconds; add traces = ["seconds"] and run again'
        )


class Lines:
    """Groups a store's cells into panels of lines, and fills in the lines that are drawn."""

    def __init__(self, store: StoredRuns, metric: str | None = None) -> None:
        """The lines are ranked by `metric`; by default as the sweep compared them."""
        if store.frame.empty:
            raise StoreError(f"{store.location} has no runs to draw")
        self.store = store
        self.cells, self.coordinates = cells_of(store)
        self.metric = metric or race_metric(store)
        self.ranks = ranks(store, self.metric, self.cells).to_numpy()
        self.methods = method_names(self.coordinates).to_numpy()
        self.averaged = averaged_runs(store)
        self._means: dict[str, Array] = {}
        status = store.frame["status"]
        self.is_pruned = (status == "pruned").groupby(self.cells).any().to_numpy()
        self.is_incomplete = ~succeeded(store, self.metric).groupby(self.cells).all().to_numpy()
        has_diverged = (status == "diverged") | np.isinf(result(store, "objective"))
        self.diverged = has_diverged.groupby(self.cells).sum().to_numpy()
        """For each cell, how many of its runs did."""
        steady = self.averaged & ~has_diverged
        self.traced = steady | (has_diverged & ~steady.groupby(self.cells).transform("any"))
        """The runs behind the traces. Where all have diverged, that is what there is to see."""

    def means(self, name: str) -> Array:
        """Each cell's mean of a result. A gap is taken by its size, as in a trace."""
        if name not in self._means:
            values = result(self.store, name)
            if name in DISTANCES:
                values = (result(self.store, "objective") - DISTANCES[name](self.store)).abs()
            self._means[name] = values.where(self.averaged).groupby(self.cells).mean().to_numpy()
        return self._means[name]

    def _line(self, label: str, cells: Sequence[int], kind: str) -> Line:
        return Line(label, self.methods[cells[0]], list(cells), self.ranks[cells].min(), kind)

    def _groups(
        self, coordinates: pd.DataFrame, labels: list[str]
    ) -> Iterator[tuple[str, list[int]]]:
        for label, rows in coordinates.index.to_series().groupby(np.array(labels), sort=False):
            yield label, rows.tolist()

    def _untraced(self, coordinates: pd.DataFrame) -> Iterator[Line]:
        """Each method's cells as points, joined along the parameter that has the most values."""
        for _, rows in coordinates.groupby(self.methods[coordinates.index], sort=False):
            own = rows[self.store.attrs["solver_parameters"]].select_dtypes("number").nunique()
            budget = [own.idxmax()] if own.max() > 1 else []
            others = without(self.store, rows.sort_values(budget), *budget)
            for label, cells in self._groups(others, solver_labels(self.store, others)):
                yield self._line(label, cells, "points")

    def along_runs(self) -> dict[str, list[Line]]:
        """By problem. A method that has no trace gets the points at which its runs end."""
        loops = is_loop(self.coordinates["recording"]).to_numpy(bool)
        has_trace = np.isfinite(self.means("matvecs")) | (
            loops & np.isfinite(self.means("seconds"))
        )
        has_trace |= self.diverged > 0
        has_trace &= bool(self.store.traces)
        has_trace &= ~self.coordinates["recording"].str.startswith("none").to_numpy(bool)
        panels = {}
        for title, cells in self._groups(
            self.coordinates, problem_labels(self.store, self.coordinates)
        ):
            cells = [cell for cell in cells if not self.is_pruned[cell]] or cells
            rows = self.coordinates.loc[cells]
            traced = rows[has_trace[cells]]
            labels = solver_labels(self.store, traced) if len(traced) else []
            lines = [
                self._line(label, [cell], "trace") for label, cell in zip(labels, traced.index)
            ]
            panels[title] = lines + list(self._untraced(rows[~has_trace[cells]]))
        return panels

    def at_their_best(self, lines: list[Line]) -> list[Line]:
        """Of one panel's traces, each method's best over its numeric parameters."""
        numeric = self.coordinates[self.store.attrs["solver_parameters"]].select_dtypes("number")
        variants = solver_labels(self.store, without(self.store, self.coordinates, *numeric))
        best: dict[str, Line] = {}
        for line in sorted(lines, key=lambda line: line.rank):
            if line.kind == "trace":
                best.setdefault(variants[line.cells[0]], line)
        for variant, line in best.items():
            line.variant = variant
        return [line for line in lines if line.kind != "trace" or line.variant]

    def hold_out(self) -> bool:
        """Leave the runs that served for tuning out of the traces. Returns whether any did."""
        shown = tuning_and_shown(self.store)[1]
        self.traced &= self.traced.index.isin(shown.frame.index)
        return shown is not self.store

    def fill_traces(self, lines: list[Line], names: Sequence[str], axes: Sequence[str]) -> None:
        """Read the mean traces of these lines. Seconds include the set-up."""
        traced = [line for line in lines if line.kind == "trace"]
        numbers = {line.cells[0]: at for at, line in enumerate(traced)}
        of_runs = self.cells[self.cells.isin(numbers) & self.traced].map(numbers)
        for name in dict.fromkeys([*names, *axes] if traced else []):
            if name not in DISTANCES and f"trace_{name}" not in self.store.traces:
                continue
            for line, found in zip(traced, banded_traces(self.store, name, of_runs, len(traced))):
                (line.x["iteration"], line.y[name]), line.bands[name] = found
        for line in traced:
            (cell,), iterations = line.cells, line.x.get("iteration", np.empty(0))
            missing = np.full(len(iterations), np.nan)
            setup = np.nan_to_num(self.means("setup_seconds")[cell])
            line.x["seconds"] = line.y.get("seconds", missing) + setup
            products = line.y.get("matvecs", missing)
            if np.isnan(products).all():
                products = iterations * self.means("matvecs")[cell] / self.means("iterations")[cell]
            line.x["matvecs"] = products
            line.y = {name: line.y.get(name, missing) for name in names}
        for line in lines:
            if line.kind == "points":
                self._fill_ends(line, names)

    def fill_against_counter(self, lines: list[Line], names: Sequence[str], counter: str) -> None:
        """As `fill_traces`, for a user's counter."""
        for line in lines:
            if line.kind == "points":
                line.x = {counter: self.means(counter)[line.cells]}
                line.y = {name: self.means(name)[line.cells] for name in names}
            else:
                rows = self.cells.index[(self.cells == line.cells[0]) & self.traced].to_numpy()
                found = mean_against(self.store, list(names), counter, rows)
                line.x[counter], line.y, line.bands = found

    def _fill_ends(self, line: Line, names: Sequence[str]) -> None:
        iterations = self.means("iterations")[line.cells]
        if np.isnan(iterations).all() and "max_iter" in self.coordinates:
            budgets = pd.to_numeric(self.coordinates["max_iter"][line.cells], errors="coerce")
            if budgets.nunique() > 1:
                iterations = budgets.to_numpy(float, na_value=np.nan)
        seconds = self.means("seconds") + np.nan_to_num(self.means("setup_seconds"))
        products = self.means("matvecs")[line.cells]
        line.x = {"iteration": iterations, "seconds": seconds[line.cells], "matvecs": products}
        line.y = {name: self.means(name)[line.cells] for name in names}

    def against(self, x: str) -> dict[str, list[Line]]:
        """By problem, a line over the parameter `x` for each setting of the others.

        Panels that would have a single position are left out, unless all would.
        """
        positions = self.coordinates[x]
        is_set = (positions.map(as_text) != "").to_numpy()
        others = without(self.store, self.coordinates, x)
        is_numeric = pd.api.types.is_numeric_dtype(positions)
        panels, spans = {}, {}
        for title, cells in self._groups(others, problem_labels(self.store, others)):
            rows = others.loc[cells]
            lines = []
            for label, members in self._groups(rows, solver_labels(self.store, rows)):
                members = [cell for cell in members if not self.is_pruned[cell]] or members
                ordered = positions[[cell for cell in members if is_set[cell]]].sort_values()
                if ordered.empty:
                    lines.append(self._line(label, members[:1], "level"))
                    continue
                lines.append(self._line(label, ordered.index.tolist(), "points"))
                lines[-1].x[x] = ordered.to_numpy(float if is_numeric else object)
            if is_set[cells].any():
                panels[title], spans[title] = lines, positions[cells][is_set[cells]].nunique()
        if not panels:
            raise StoreError(f"none of these runs has a value of {x}")
        return {title: lines for title, lines in panels.items() if spans[title] > 1} or panels
