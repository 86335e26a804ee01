"""Averages over repetitions, computed by Dask one chunk at a time."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import dask
import numpy as np
import pandas as pd

from ...solvers.arrays import Array
from ...solvers.parameters import nearest
from ..errors import StoreError
from ..store.format import VERSIONS
from ..store.reader import StoredRuns

AVERAGED = ("converged", "max_iter", "time_limit")
"""The statuses whose values enter an average."""
SET_ASIDE = ("diverged", "infeasible", "failed", "pending")
NAMES = ("model", "data", "method")
USUAL = ("iterations", "objective", "gap", "violation", "train_error", "test_error")
CHUNKS_AT_ONCE = 16


@dataclass(frozen=True)
class Moments:
    """For each cell: how many values, their mean, and their summed squared deviations."""

    count: Array
    centre: Array
    squares: Array

    @property
    def mean(self) -> Array:
        return np.where(self.count > 0, self.centre, np.nan)

    @property
    def sd(self) -> Array:
        return np.where(
            self.count > 1, np.sqrt(self.squares / np.maximum(self.count - 1, 1)), np.nan
        )

    def absorb(self, cells: Array, other: "Moments") -> None:
        total = self.count[cells] + other.count
        step, share = other.centre - self.centre[cells], other.count / np.maximum(total, 1)
        self.squares[cells] += other.squares + step**2 * self.count[cells] * share
        self.centre[cells] += step * share
        self.count[cells] = total


def _chunk_moments(
    array: Any, rows: Array, cells: Array, hold: bool, less: Array | None
) -> tuple[Array, Moments]:
    values = array[rows[0] : rows[-1] + 1][rows - rows[0]].reshape(len(rows), -1)
    if hold:
        values = pd.DataFrame(values).ffill(axis=1).to_numpy()
    if less is not None:
        values = np.abs(values - less[:, None])
    present, codes = np.unique(cells, return_inverse=True)
    known = np.isfinite(values)
    count, sums, squares = (np.zeros((len(present), values.shape[1])) for _ in range(3))
    np.add.at(count, codes, known)
    np.add.at(sums, codes, np.where(known, values, 0))
    centre = sums / np.maximum(count, 1)
    np.add.at(squares, codes, np.where(known, values - centre[codes], 0) ** 2)
    return present, Moments(count, centre, squares)


def moments(
    store: StoredRuns, name: str, cells: pd.Series, size: int, hold: bool = False, less: Any = None
) -> Moments:
    """A variable's moments over each of `size` cells. `cells` maps rows to cell numbers.

    With `hold`, a trace that has ended keeps its last value. `less` maps rows to a number from
    which the absolute difference is taken.
    """
    array, cells = store.variables.arrays[name], cells.sort_index()
    total = Moments(*(np.zeros((size, *(array.shape[1:] or (1,)))) for _ in range(3)))
    parts = [
        dask.delayed(_chunk_moments, traverse=False)(
            array, part.index.to_numpy(), part.to_numpy(), hold,
            None if less is None else less[part.index].to_numpy(),
        )
        for _, part in cells.groupby(cells.index // array.chunks[0])
    ]  # fmt: skip
    with store.reading():
        # Threads of this process read the store: a cluster's workers may not be able to.
        for start in range(0, len(parts), CHUNKS_AT_ONCE):
            for done in dask.compute(*parts[start : start + CHUNKS_AT_ONCE], scheduler="threads"):
                total.absorb(*done)
    return total


def cells_of(store: StoredRuns) -> tuple[pd.Series, pd.DataFrame]:
    """Each run's cell, and each cell's coordinates. Runs of one cell differ in repetition alone."""
    names = [name for name in [*store.parameters, *VERSIONS] if name != "repetition"]
    frame = store.frame[names]
    ranks = pd.DataFrame(
        {n: pd.factorize(frame[n], sort=frame[n].dtype != object)[0] for n in names}
    )
    cells = ranks.groupby(names).ngroup().set_axis(frame.index)
    firsts = cells.drop_duplicates().sort_values().index
    return cells, frame.loc[firsts].reset_index(drop=True)


def distinguishing_columns(coordinates: pd.DataFrame, always: Sequence[str] = NAMES) -> list[str]:
    """The columns that have several values, and whatever else is needed to tell the rows apart."""
    given = coordinates.mask(coordinates.astype(object).isin([""]))
    chosen = [
        name for name in coordinates
        if name in always or (name not in VERSIONS and given[name].nunique() > 1)
    ]  # fmt: skip

    def distinct(names: list[str]) -> int:
        return len(coordinates[names].drop_duplicates()) if names else 1

    for name in coordinates:
        if name not in chosen and distinct(chosen) < len(coordinates):
            chosen += [name] * (distinct([*chosen, name]) > distinct(chosen))
    return [name for name in coordinates if name in chosen]


def averaged_runs(store: StoredRuns) -> pd.Series:
    """Whether each run has values to average. One that hung has none."""
    frame = store.frame
    return frame["status"].isin(AVERAGED) & store.column("iterations")[frame.index].notna()


def default_metrics(store: StoredRuns) -> list[str]:
    names = [name for name in USUAL if name in store.metrics]
    names[1:1] = [name for name in store.metrics if name.startswith("iterations_to_")]
    return [*names, *["nonzeros"] * ("test_error" in names), "seconds"]


def table(store: StoredRuns, metrics: Sequence[str] | None = None) -> pd.DataFrame:
    """A row for each cell: its coordinates, its counts, and `m` and `m_sd` for each metric m.

    `runs` of the `planned` runs are averaged. `m_runs` appears where some of those lack m, and
    `seconds_shared` says whether any time is a share of a batch's.
    """
    if store.frame.empty:
        return pd.DataFrame(columns=["runs", "planned", "converged"])
    metrics = [metrics] if isinstance(metrics, str) else list(metrics or default_metrics(store))
    for name in metrics:
        if name not in store.metrics:
            raise StoreError(f"the store has no result {name!r}. {nearest(name, store.metrics)}")
    cells, coordinates = cells_of(store)
    size, status, used = len(coordinates), store.frame["status"], averaged_runs(store)

    def count(chosen: Any) -> Array:
        return np.bincount(cells[chosen], minlength=size)

    columns = {"runs": count(used), "planned": count(slice(None))}
    columns["converged"] = count(status == "converged")
    columns |= {name: count(status == name) for name in SET_ASIDE if (status == name).any()}
    for name in metrics:
        found = moments(store, name, cells[used], size)
        columns |= {name: found.mean[:, 0], f"{name}_sd": found.sd[:, 0]}
        if (found.count[:, 0] != columns["runs"]).any():
            columns[f"{name}_runs"] = found.count[:, 0].astype(int)
    if "seconds" in metrics:
        columns["seconds_shared"] = count(store.column("batch_size")[cells.index].fillna(1) > 1) > 0
    result = coordinates[distinguishing_columns(coordinates)].assign(**columns)
    result.attrs["metrics"] = metrics
    return result
