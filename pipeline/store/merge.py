"""Joining stores. A run is known by its key, so one that is in several is kept once.

A run whose key a later release has changed is kept twice, and the earlier one becomes stale.
"""

import os
from collections.abc import Callable, Iterable

import numpy as np

from ...solvers.arrays import Array
from ..errors import StoreError
from .format import (
    ALIASES,
    BLOCK_SHAPE,
    KEYS,
    MAXIMISED,
    SEARCHED,
    TUNE_ON,
    plain_name,
    second_dimension,
)
from .location import Location
from .reader import StoredRuns
from .record import RunRecord
from .scores import read_scores, stored_versions
from .superseded import releases, superseded
from .variables import Variables
from .verify import find_damage
from .writer import Writer, open_writer

Address = str | os.PathLike[str]
RUNS_AT_ONCE = 4 * BLOCK_SHAPE[0]


def copy_runs(
    sources: Iterable[Address], into: Address, say: Callable[[str], None] = lambda text: None
) -> None:
    """Copy the current runs of the sources into a store, which is made if need be.

    A finished run of the target is kept, unless it failed. The sources are not changed.
    """
    stores = [StoredRuns.open(source) for source in sources]
    target = Location(into)
    for store in stores:
        if (store.location.local, store.location.path) == (target.local, target.path):
            raise StoreError(
                f"{target} is both a source and the target; leave it out of the sources"
            )
        with store.location.access("read"):
            if damage := find_damage(store.variables):
                raise StoreError(f"{store.location} has {damage}. Run its sweep again to repair it")
    with open_writer(into, say) as writer:
        _refuse_different_metrics([writer.variables, *(store.variables for store in stores)])
        with target.access("read"):
            release_of_key = releases([writer.variables, *(store.variables for store in stores)])
        for store in stores:
            say(f"{store.location}: {_copy(store, writer)} of {len(store.frame)} runs copied")
        with target.access("read"):
            earlier = superseded(writer.variables, release_of_key)
        writer.make_stale(earlier)


def _refuse_different_metrics(stores: list[Variables]) -> None:
    known: dict[str, str] = {}
    for variables in stores:
        for versions in stored_versions(variables)[1]:
            for name, version in versions.items():
                if known.setdefault(name, version) != version:
                    raise StoreError(
                        f"{variables.location} has another formula for the metric {name!r}. Run "
                        "each store's sweep again with the same one; nothing is solved again"
                    )


def _copy(store: StoredRuns, writer: Writer) -> int:
    if store.frame.empty:
        return 0
    status = store.frame["status"].to_numpy()
    frame = store.frame.drop(columns="status").assign(**{key: store.column(key) for key in KEYS})
    name = writer.variables.attrs.get("name", store.attrs["name"])
    if aliases := store.attrs.get(ALIASES):
        writer.variables.attrs[ALIASES] = aliases | writer.variables.attrs.get(ALIASES, {})
    attrs = writer.variables.attrs
    attrs[MAXIMISED] = store.attrs.get(MAXIMISED, {}) | attrs.get(MAXIMISED, {})
    attrs[SEARCHED] = sorted({*store.attrs.get(SEARCHED, []), *attrs.get(SEARCHED, [])})
    attrs[TUNE_ON] = attrs.get(TUNE_ON) or store.attrs.get(TUNE_ON)
    rows = writer.lay_out(
        frame, name, store.attrs["trace"], store.attrs["provenance"], whole_sweep=False
    )
    in_target = writer.status[rows]
    better = (in_target == "pending") | ((in_target == "failed") & (status != "failed"))
    better |= (in_target == "pruned") & ~np.isin(status, ["pruned", "failed"])
    wanted = np.flatnonzero(better & (status != "pending"))
    source_rows = frame.index.to_numpy()
    for start in range(0, len(wanted), RUNS_AT_ONCE):
        part = wanted[start : start + RUNS_AT_ONCE]
        writer.write(_records(store, source_rows[part], rows[part]))
    return len(wanted)


def _records(store: StoredRuns, source_rows: Array, target_rows: Array) -> list[RunRecord]:
    variables = store.variables
    with store.reading():
        columns = {
            plain_name(name): variables.arrays[name].oindex[source_rows]
            for name in variables.solved_names()
        }
        scores = read_scores(variables, source_rows)
    records = []
    for position, row in enumerate(target_rows.tolist()):
        values = {
            name: _unpadded(column[position]) if second_dimension(name) else column[position]
            for name, column in columns.items()
        }
        records.append(RunRecord(row, values, scores[position]))
    return records


def _unpadded(values: Array) -> Array:
    return values[: np.flatnonzero(~np.isnan(values)).max(initial=-1) + 1]
