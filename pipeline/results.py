"""The `Store` that users hold: its runs as a table, a cube or averages."""

import os
from collections.abc import Callable, Iterable, Sequence
from typing import TYPE_CHECKING, Any

import pandas as pd

from .store.merge import Address, copy_runs
from .store.reader import StoredRuns
from .tables.aggregate import table

if TYPE_CHECKING:
    import xarray as xr


class Store(StoredRuns):
    """The runs of a store as they stood when first read, less the stale ones."""

    def select(self, **filters: Any) -> "xr.Dataset":
        """A lazy dataset of the matching runs, in which what still varies is a dimension."""
        from .store.cube import cube  # xarray is slow to import

        return cube(self.where(**filters))

    def table(self, metrics: Sequence[str] | None = None, **filters: Any) -> pd.DataFrame:
        """Means and standard deviations over the repetitions, and how many runs are in each."""
        return table(self.where(**filters), metrics)


def open_store(address: str | os.PathLike[str]) -> Store:
    """Open a store for reading. It is safe while a sweep writes to it."""
    return Store.open(address)


def merge_stores(
    sources: Iterable[Address], into: Address, say: Callable[[str], None] = lambda text: None
) -> Store:
    """Copy the current runs of the sources into a store, which is made if need be."""
    copy_runs(sources, into, say)
    return open_store(into)
