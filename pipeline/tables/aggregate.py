"""Averages over repetitions."""

from collections.abc import Iterator, Sequence
from contextlib import suppress
from typing import NamedTuple

import numpy as np
import pandas as pd
from pandas.api.types import is_numeric_dtype

from ...solvers.arrays import Array
from ...solvers.parameters import nearest
from ...solvers.result import NO_SOLUTION, SUCCESSES
from ..errors import StoreError
from ..store.format import (
    PROBLEM_LABEL,
    RESULT_PREFIX,
    SOLVER_LABEL,
    VERSIONS,
    is_reserved,
    plain_name,
)
from ..store.reader import StoredRuns
from .caveats import DISTANCES, caveat_columns
from .moments import moments

AVERAGED = (*SUCCESSES, "max_iter", "time_limit")
"""The statuses whose values enter an average."""
NOT_AVERAGED = ("diverged", *NO_SOLUTION, "failed", "pruned", "pending")
NAME_COLUMNS = ("model", "data", "method")
LABELS = (PROBLEM_LABEL, SOLVER_LABEL)
DEFAULT_METRICS = ("iterations", "objective", "gap", "violation", "train_error", "test_error")


class Cells(NamedTuple):
    """Runs grouped into cells. The runs of one cell differ in their repetition alone."""

    of_run: pd.Series
    """Each run's cell number, indexed by the run's row in the store."""
    coordinates: pd.DataFrame
    """Each cell's parameters and versions, indexed by cell number."""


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


def has_answer(store: StoredRuns) -> pd.Series:
    """Whether each run ended with values. One that hung has none."""
    frame = store.frame
    return frame["status"].isin(AVERAGED) & store.column("seconds")[frame.index].notna()


def averaged_runs(store: StoredRuns) -> pd.Series:
    """Whether each run enters an average. Beside a pruned run, only the quick ones would."""
    is_pruned = store.frame["status"] == "pruned"
    if not is_pruned.any():
        return has_answer(store)
    return has_answer(store) & ~is_pruned.groupby(cells_of(store).of_run).transform("any")


def _as_stored(name: str) -> str:
    """A milestone may be written in any way, such as iterations_to_1e-4."""
    with suppress(ValueError):
        if name.startswith("iterations_to_"):
            return f"iterations_to_{float(name.removeprefix('iterations_to_'))!r}"
    return name


def stored_result(store: StoredRuns, name: str) -> str:
    """The store's name for a result. Raises `StoreError` if it has none."""
    if not isinstance(name, str):
        raise StoreError(f"the metric is one name, such as 'iterations', and not {name!r}")
    if _as_stored(name) not in store.metrics:
        raise StoreError(f"the store has no result {name!r}. {nearest(name, store.metrics)}")
    return _as_stored(name)


def check_parameters(store: StoredRuns, names: Sequence[str]) -> None:
    """Raise `StoreError` unless each is a parameter that can tell cells apart."""
    for name in names:
        if name not in store.parameters or name == "repetition":
            choices = nearest(name, store.parameters)
            raise StoreError(f"the store has no parameter {name!r}. {choices}")


def counter_names(store: StoredRuns) -> list[str]:
    """The results that a user's method has yielded or recorded, as the store names them."""
    solved = [name for name in store.variables.solved_names() if name in store.metrics]
    traced = [name for name in solved if f"trace_{plain_name(name)}" in store.traces]
    return [name for name in traced if not is_reserved(plain_name(name))]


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
    names += [*counter_names(store), *store.variables.metric_names(), "seconds"]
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
    for name in ("stationary", *NOT_AVERAGED):
        if (status == name).any():
            columns[RESULT_PREFIX + name if name in coordinates else name] = count(status == name)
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


class Band(NamedTuple):
    """The least and the largest of the runs' values."""

    low: Array
    high: Array


def traced_as(store: StoredRuns, name: str) -> tuple[str, pd.Series | None]:
    """The variable behind a trace, and each run's value from which a distance is taken, if any."""
    if name in DISTANCES:
        return "trace_objective", DISTANCES[name](store)
    return f"trace_{name}", None


def mean_trace(store: StoredRuns, name: str, cells: pd.Series, size: int) -> list[MeanTrace]:
    """Each cell's mean trace, up to its longest run. A run that has stopped keeps its last value.

    Args:
        store: The store to read.
        name: A trace without its prefix, or "gap" for the objective's distance from the optimum.
        cells: The cell number of each run to include, indexed by the run's row.
        size: The number of cells.
    """
    cells = cells[averaged_runs(store)[cells.index]]
    return [trace for trace, _ in banded_traces(store, name, cells, size)]


def banded_traces(
    store: StoredRuns, name: str, cells: pd.Series, size: int
) -> Iterator[tuple[MeanTrace, Band]]:
    """As `mean_trace`, of all the runs in `cells`."""
    variable, reference = traced_as(store, name)
    found = moments(store, variable, cells, size, forward_fill=True, reference=reference)
    longest = store.column("iterations")[cells.index].fillna(0).groupby(cells).max()
    iterations = store.variables.read("iteration")
    for cell, (mean, low, high) in enumerate(zip(found.mean, found.low, found.high)):
        reached = iterations <= longest.get(cell, 0)
        yield MeanTrace(iterations[reached], mean[reached]), Band(low[reached], high[reached])
