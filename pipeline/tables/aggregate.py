"""Averages over repetitions, computed by Dask one chunk at a time."""

from collections.abc import Sequence
from contextlib import suppress
from dataclasses import dataclass
from typing import Any, NamedTuple, Self

import dask
import numpy as np
import pandas as pd
from pandas.api.types import is_numeric_dtype

from ...solvers.arrays import Array
from ...solvers.parameters import nearest
from ..errors import StoreError
from ..store.format import PROBLEM_LABEL, RESULT_PREFIX, SOLVER_LABEL, VERSIONS
from ..store.reader import StoredRuns
from .caveats import caveat_columns, known_optima

AVERAGED = ("converged", "max_iter", "time_limit")
"""The statuses whose values enter an average."""
NOT_AVERAGED = ("diverged", "infeasible", "failed", "pending")
NAME_COLUMNS = ("model", "data", "method")
LABELS = (PROBLEM_LABEL, SOLVER_LABEL)
DEFAULT_METRICS = ("iterations", "objective", "gap", "violation", "train_error", "test_error")
CHUNKS_AT_ONCE = 16


class Cells(NamedTuple):
    """Runs grouped into cells. The runs of one cell differ in their repetition alone."""

    of_run: pd.Series
    """Each run's cell number, indexed by the run's row in the store."""
    coordinates: pd.DataFrame
    """Each cell's parameters and versions, indexed by cell number."""


@dataclass(frozen=True)
class Moments:
    """For each cell: how many values, their mean, and their summed squared deviations.

    Each array has a row for each cell. It has one column for a result, and a column for each
    recorded iteration for a trace.
    """

    count: Array
    centre: Array
    """The mean, or 0 where there is no value."""
    squares: Array

    @classmethod
    def zeros(cls, cells: int, columns: int) -> Self:
        shape = (cells, columns)
        return cls(count=np.zeros(shape), centre=np.zeros(shape), squares=np.zeros(shape))

    @property
    def mean(self) -> Array:
        return np.where(self.count > 0, self.centre, np.nan)

    @property
    def sd(self) -> Array:
        variance = self.squares / np.maximum(self.count - 1, 1)
        return np.where(self.count > 1, np.sqrt(variance), np.nan)

    def merge(self, cells: Array, other: "Moments") -> None:
        """Add the values behind `other`, whose rows belong to these cells."""
        total = self.count[cells] + other.count
        difference = other.centre - self.centre[cells]
        share = other.count / np.maximum(total, 1)
        self.squares[cells] += other.squares + difference**2 * self.count[cells] * share
        self.centre[cells] += difference * share
        self.count[cells] = total


def _chunk_moments(
    array: Any, rows: Array, cells: Array, forward_fill: bool, reference: Array | None
) -> tuple[Array, Moments]:
    """The cells that occur in these sorted rows of one chunk, and their moments."""
    first, last = rows[0], rows[-1]
    values = array[first : last + 1][rows - first].reshape(len(rows), -1)
    if forward_fill:
        values = pd.DataFrame(values).ffill(axis=1).to_numpy()
    if reference is not None:
        values = np.abs(values - reference[:, None])
    present, codes = np.unique(cells, return_inverse=True)
    known = np.isfinite(values)
    count, sums, squares = (np.zeros((len(present), values.shape[1])) for _ in range(3))
    np.add.at(count, codes, known)
    np.add.at(sums, codes, np.where(known, values, 0))
    centre = sums / np.maximum(count, 1)
    np.add.at(squares, codes, np.where(known, values - centre[codes], 0) ** 2)
    return present, Moments(count, centre, squares)


def moments(
    store: StoredRuns,
    name: str,
    cells: pd.Series,
    size: int,
    forward_fill: bool = False,
    reference: pd.Series | None = None,
) -> Moments:
    """A variable's moments in each cell.

    Args:
        store: The store to read.
        name: A result or a trace, as the store names it.
        cells: The cell number of each run to include, indexed by the run's row.
        size: The number of cells.
        forward_fill: Whether a trace that has ended keeps its last value.
        reference: A number for each row. If given, the moments are those of the absolute
            difference from it.
    """
    array = store.variables.arrays[name]
    cells = cells.sort_index()
    tasks = []
    for _, chunk in cells.groupby(cells.index // array.chunks[0]):
        rows = chunk.index.to_numpy()
        chunk_reference = None if reference is None else reference[chunk.index].to_numpy()
        task = dask.delayed(_chunk_moments, traverse=False)
        tasks.append(task(array, rows, chunk.to_numpy(), forward_fill, chunk_reference))
    total = Moments.zeros(size, columns=array.shape[1] if array.ndim > 1 else 1)
    with store.reading():
        # Threads of this process read the store: a cluster's workers may not be able to.
        for start in range(0, len(tasks), CHUNKS_AT_ONCE):
            computed = dask.compute(*tasks[start : start + CHUNKS_AT_ONCE], scheduler="threads")
            for present, chunk_moments in computed:
                total.merge(present, chunk_moments)
    return total


def cells_of(store: StoredRuns) -> Cells:
    """Group the runs into cells, ordered by numbers' values and by texts' first appearance."""
    names = [name for name in [*store.parameters, *VERSIONS] if name != "repetition"]
    frame = store.frame[names]
    ranks = {}
    for name in names:
        ranks[name], _ = pd.factorize(frame[name], sort=is_numeric_dtype(frame[name]))
    of_run = pd.DataFrame(ranks).groupby(names).ngroup().set_axis(frame.index)
    first_runs = of_run.drop_duplicates().sort_values().index
    return Cells(of_run, frame.loc[first_runs].reset_index(drop=True))


def distinguishing_columns(
    coordinates: pd.DataFrame, always: Sequence[str] = NAME_COLUMNS
) -> list[str]:
    """The columns that have several values, and whatever else is needed to tell the rows apart."""
    given = coordinates.mask(coordinates.astype(object).isin([""]))
    chosen = [
        name
        for name in coordinates
        if name in always or (name not in VERSIONS and given[name].nunique() > 1)
    ]

    def distinct_rows(names: list[str]) -> int:
        return len(coordinates[names].drop_duplicates()) if names else 1

    for name in coordinates:
        if name in chosen:
            continue
        distinct = distinct_rows(chosen)
        if distinct == len(coordinates):
            break
        if distinct_rows([*chosen, name]) > distinct:
            chosen.append(name)
    return [name for name in coordinates if name in chosen]


def averaged_runs(store: StoredRuns) -> pd.Series:
    """Whether each run has values to average. One that hung has none."""
    frame = store.frame
    return frame["status"].isin(AVERAGED) & store.column("seconds")[frame.index].notna()


def _as_stored(name: str) -> str:
    """A milestone may be written in any way, such as iterations_to_1e-4."""
    with suppress(ValueError):
        if name.startswith("iterations_to_"):
            return f"iterations_to_{float(name.removeprefix('iterations_to_'))!r}"
    return name


def stored_result(store: StoredRuns, name: str) -> str:
    """The store's name for a result. Raises `StoreError` if it has none."""
    if _as_stored(name) not in store.metrics:
        raise StoreError(f"the store has no result {name!r}. {nearest(name, store.metrics)}")
    return _as_stored(name)


def check_parameters(store: StoredRuns, names: Sequence[str]) -> None:
    """Raise `StoreError` unless each is a parameter that can tell cells apart."""
    for name in names:
        if name not in store.parameters or name == "repetition":
            choices = nearest(name, store.parameters)
            raise StoreError(f"the store has no parameter {name!r}. {choices}")


def default_metrics(store: StoredRuns) -> list[str]:
    """The results that a table shows unless others are asked for."""
    names = []
    for name in DEFAULT_METRICS:
        if name in store.metrics:
            names.append(name)
        if name == "iterations":
            names += [metric for metric in store.metrics if metric.startswith("iterations_to_")]
    if "test_error" in names:
        names.append("nonzeros")
    names += [*store.variables.metric_names(), "seconds"]
    total = store.variables.result_name("total_seconds")
    if total in store.metrics and (store.frame["timing"] == "solo").all():
        names.append(total)
    return names


def table(store: StoredRuns, metrics: Sequence[str] | None = None) -> pd.DataFrame:
    """A row for each cell: its coordinates, its counts, and `m` and `m_sd` for each metric m.

    `runs` of the `planned` runs are averaged. `m_runs` appears where some of those lack m. The
    last columns are those of `caveat_columns`.
    """
    if store.frame.empty:
        return pd.DataFrame(columns=["runs", "planned", "converged"])
    metrics = [metrics] if isinstance(metrics, str) else list(metrics or default_metrics(store))
    metrics = [stored_result(store, name) for name in metrics]
    cells, coordinates = cells_of(store)
    size = len(coordinates)
    status = store.frame["status"]
    averaged = averaged_runs(store)

    def count(chosen: pd.Series) -> Array:
        return np.bincount(cells[chosen], minlength=size)

    columns = {
        "runs": count(averaged),
        "planned": np.bincount(cells, minlength=size),
        "converged": count(status == "converged"),
    }
    for name in NOT_AVERAGED:
        if (status == name).any():
            columns[name] = count(status == name)
    for name in metrics:
        found = moments(store, name, cells[averaged], size)
        columns[name] = found.mean.ravel()
        columns[f"{name}_sd"] = found.sd.ravel()
        runs_with_value = found.count.ravel().astype(int)
        if (runs_with_value != columns["runs"]).any():
            columns[f"{name}_runs"] = runs_with_value
    for name, values in caveat_columns(store, metrics, cells, averaged).items():
        columns[RESULT_PREFIX + name if name in coordinates else name] = values.to_numpy()
    labels = [name for name in LABELS if name in coordinates and coordinates[name].ne("").any()]
    result = coordinates[distinguishing_columns(coordinates, (*NAME_COLUMNS, *labels))].assign(
        **columns
    )
    result.attrs["metrics"] = metrics
    return result


def cell_table(
    store: StoredRuns, metric: str, *parameters: str
) -> tuple[pd.DataFrame, pd.DataFrame]:
    """Every cell's coordinates, and the same cells' averages of one result.

    Raises:
        StoreError: If the store lacks the result or one of `parameters`.
    """
    check_parameters(store, parameters)
    return cells_of(store).coordinates, table(store, [metric])


class MeanTrace(NamedTuple):
    iterations: Array
    values: Array


def mean_trace(store: StoredRuns, name: str, cells: pd.Series, size: int) -> list[MeanTrace]:
    """Each cell's mean trace, up to its longest run. A run that has stopped keeps its last value.

    Args:
        store: The store to read.
        name: A trace without its prefix, or "gap" for the objective's distance from the optimum.
        cells: The cell number of each run to include, indexed by the run's row.
        size: The number of cells.
    """
    cells = cells[averaged_runs(store)[cells.index]]
    if name == "gap":
        variable, reference = "trace_objective", known_optima(store)
    else:
        variable, reference = f"trace_{name}", None
    means = moments(store, variable, cells, size, forward_fill=True, reference=reference).mean
    longest = store.column("iterations")[cells.index].fillna(0).groupby(cells).max()
    iterations = store.variables.read("iteration")
    traces = []
    for cell, mean in enumerate(means):
        reached = iterations <= longest.get(cell, 0)
        traces.append(MeanTrace(iterations[reached], mean[reached]))
    return traces
