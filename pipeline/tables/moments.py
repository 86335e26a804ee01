"""Means and deviations of a variable in each cell, reduced one chunk at a time."""

from collections.abc import Callable, Iterator
from concurrent.futures import ThreadPoolExecutor
from contextlib import suppress
from dataclasses import dataclass
from functools import partial
from typing import Any, Self

import numpy as np
import pandas as pd

from ...solvers.arrays import Array
from ..store.reader import StoredRuns
from ..store.remote_reading import Landmark, workers_can_read

CHUNKS_AT_ONCE = 16
"""In this process; and on a cluster, so many for each of its cores."""
CLUSTER_SECONDS = 120
"""A cluster that has not reduced its chunks in this time is taken to be busy."""


@dataclass(frozen=True)
class Moments:
    """For each cell: how many values, their mean, summed squared deviations and extremes.

    Each array has a row for each cell. It has one column for a result, and a column for each
    recorded iteration for a trace.
    """

    count: Array
    centre: Array
    """The mean, or 0 where there is no value."""
    squares: Array
    low: Array
    high: Array

    @classmethod
    def zeros(cls, cells: int, columns: int) -> Self:
        shape = (cells, columns)
        return cls(*np.zeros((3, *shape)), *np.full((2, *shape), np.nan))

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
        self.low[cells] = np.fmin(self.low[cells], other.low)
        self.high[cells] = np.fmax(self.high[cells], other.high)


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
    by_cell = pd.DataFrame(np.where(known, values, np.nan)).groupby(codes)
    return present, Moments(
        count, centre, squares, *(by_cell.agg(f).to_numpy() for f in ("min", "max"))
    )


Reduction = Callable[[], tuple[Array, Moments]]


def _where_visible(landmark: Landmark, reduction: Reduction) -> tuple[Array, Moments] | None:
    return reduction() if landmark.is_visible() else None


def _reduce(store: StoredRuns, reductions: list[Reduction]) -> Iterator[tuple[Array, Moments]]:
    """On the workers of the store's client if they can read it, and else in this process."""
    client, landmark = store.variables.client, Landmark.of(store.variables)
    is_remote = bool(reductions) and workers_can_read(client, store.variables)
    at_once = CHUNKS_AT_ONCE * (max(1, sum(client.nthreads().values())) if is_remote else 1)
    with ThreadPoolExecutor(4) as threads:
        for start in range(0, len(reductions), at_once):
            some = reductions[start : start + at_once]
            results = [None] * len(some)
            if is_remote:
                is_remote = False
                with suppress(Exception):  # they are then reduced here, where an error is explained
                    task = partial(_where_visible, landmark)
                    futures = client.map(task, some, key="aggregate", pure=False, priority=1)
                    results = [future.result(timeout=CLUSTER_SECONDS) for future in futures]
                    is_remote = True
            yield from threads.map(lambda result, reduction: result or reduction(), results, some)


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
    reductions: list[Reduction] = []
    for _, chunk in cells.groupby(cells.index // array.chunks[0]):
        offsets = None if reference is None else reference[chunk.index].to_numpy()
        rows, of_rows = chunk.index.to_numpy(), chunk.to_numpy()
        reductions.append(partial(_chunk_moments, array, rows, of_rows, forward_fill, offsets))
    total = Moments.zeros(size, columns=array.shape[1] if array.ndim > 1 else 1)
    with store.reading():
        for present, chunk_moments in _reduce(store, reductions):
            total.merge(present, chunk_moments)
    return total
