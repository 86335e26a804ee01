"""Mean traces against a user's counter, which each run passes at its own pace."""

import numpy as np
import pandas as pd

from ...solvers.arrays import Array
from ..errors import StoreError
from ..store.reader import StoredRuns
from .aggregate import Band, traced_as

MOST_POSITIONS = 2000


def mean_against(
    store: StoredRuns, names: list[str], counter: str, rows: Array
) -> tuple[Array, dict[str, Array], dict[str, Band]]:
    """Positions on the counter's axis, and at each the mean and the band of these runs' traces.

    Each run is interpolated linearly, and keeps its last value once it has stopped. The positions
    begin where every run has begun.
    """
    counts = _read(store, f"trace_{counter}", rows)
    has_counter = np.isfinite(counts).any(axis=1)
    counts, rows = counts[has_counter], rows[has_counter]
    if not len(rows):
        return np.empty(0), dict.fromkeys(names, np.empty(0)), {}
    if any((np.diff(run[np.isfinite(run)]) < 0).any() for run in counts):
        raise StoreError(f"{counter} falls during a run, so it cannot be an axis. Count a total")
    positions = np.unique(counts[counts >= np.nanmin(counts, axis=1).max()])
    if len(positions) > MOST_POSITIONS:
        positions = positions[np.linspace(0, len(positions) - 1, MOST_POSITIONS).astype(int)]
    means, bands = {}, {}
    for name in names:
        variable, reference = traced_as(store, name)
        values = _read(store, variable, rows)
        if reference is not None:
            values = np.abs(values - reference[rows].to_numpy()[:, None])
        curves = pd.DataFrame([_interpolated(positions, *run) for run in zip(counts, values)])
        means[name] = curves.mean().to_numpy()
        bands[name] = Band(curves.min().to_numpy(), curves.max().to_numpy())
    return positions, means, bands


def _read(store: StoredRuns, variable: str, rows: Array) -> Array:
    if variable not in store.traces:
        return np.full((len(rows), store.variables.width("iteration")), np.nan)
    with store.reading():
        return store.variables.arrays[variable].oindex[rows]


def _interpolated(positions: Array, counts: Array, values: Array) -> Array:
    """Of several iterations at one count, the last is taken."""
    known = np.isfinite(counts) & np.isfinite(values)
    counts, values = counts[known], values[known]
    if not len(counts):
        return np.full(len(positions), np.nan)
    is_last = np.append(np.diff(counts) > 0, True)
    return np.interp(positions, counts[is_last], values[is_last], left=np.nan)
