"""Joining stores. A run is known by its key, so one that is in several is kept once."""

import os
from collections.abc import Callable, Iterable
from typing import Any

import numpy as np

from ...solvers.arrays import Array
from ..errors import StoreError
from .format import BLOCK_SHAPE, KEYS, second_dimension
from .location import Location
from .reader import StoredRuns
from .verify import find_damage
from .writer import Writer, open_writer

Address = str | os.PathLike[str]


def copy_runs(
    sources: Iterable[Address], into: Address, say: Callable[[str], None] = lambda text: None
) -> None:
    """Copy the current runs of the sources into a store, which is made if need be.

    A finished run of the target is kept, unless it failed. The sources are not changed.
    """
    stores, target = [StoredRuns.open(source) for source in sources], Location(into)
    for store in stores:
        if (store.location.local, store.location.path) == (target.local, target.path):
            raise StoreError(
                f"{target} is both a source and the target; leave it out of the sources"
            )
        with store.location.access("read"):
            if damage := find_damage(store.variables):
                raise StoreError(f"{store.location} has {damage}. Run its sweep again to repair it")
    with open_writer(into, say) as writer:
        for store in stores:
            say(f"{store.location}: {_copy(store, writer)} of {len(store.frame)} runs copied")


def _copy(store: StoredRuns, writer: Writer) -> int:
    if store.frame.empty:
        return 0
    status = store.frame["status"].to_numpy()
    frame = store.frame.drop(columns="status").assign(**{key: store.column(key) for key in KEYS})
    name = writer.variables.attrs.get("name", store.attrs["name"])
    rows = writer.lay_out(frame, name, store.attrs["trace"], store.attrs["provenance"], whole=False)
    there = writer.status[rows]
    better = (there == "pending") | ((there == "failed") & (status != "failed"))
    wanted = np.flatnonzero(better & (status != "pending"))
    for start in range(0, len(wanted), 4 * BLOCK_SHAPE[0]):
        part = wanted[start : start + 4 * BLOCK_SHAPE[0]]
        writer.write(list(zip(rows[part].tolist(), _records(store, frame.index.to_numpy()[part]))))
    return len(wanted)


def _records(store: StoredRuns, rows: Array) -> list[dict[str, Any]]:
    with store.reading():
        columns = {
            n: store.variables.arrays[n].oindex[rows] for n in store.variables.named("result")
        }
    return [
        {n: _unpadded(v[at]) if second_dimension(n) else v[at] for n, v in columns.items()}
        for at in range(len(rows))
    ]


def _unpadded(values: Array) -> Array:
    return values[: np.flatnonzero(~np.isnan(values)).max(initial=-1) + 1]
