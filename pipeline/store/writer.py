"""The one writer. Rows are laid out as pending; values go in first, and `status` last."""

import os
from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from typing import Any

import numpy as np
import pandas as pd

from ...solvers.arrays import Array
from ...solvers.engine.recording import trace_grid
from ..errors import StoreError
from .format import (
    ALWAYS,
    COUNTS,
    METRIC_ERRORS,
    TEXTS,
    WHOLE_RESULTS,
    checksums,
    plain_name,
    second_dimension,
)
from .layout import Layout
from .ledger import Ledger
from .location import Location
from .lock import Lease, locked
from .record import RunRecord
from .scores import NO_SCORES, add_variables, forget_outdated, read_scores, updated, write_scores
from .variables import Variables
from .verify import find_damage

KEPT_LAUNCHES = 50


@contextmanager
def open_writer(address: str | os.PathLike[str], say: Callable[[str], None]) -> Iterator["Writer"]:
    """Lock a store, making it if need be, and mend what a crash or a bad disk left."""
    location = Location(address)
    location.root()  # refuses what is not a store, before a lock file is put there
    with locked(location) as lease:
        with location.access("write to"):
            writer = Writer(lease, say)
        yield writer


class Writer:
    """Adds runs to a store. Get one from `open_writer`, which holds the lock."""

    def __init__(self, lease: Lease, say: Callable[[str], None]) -> None:
        self.lease = lease
        self.location = location = lease.location
        self.variables = variables = Variables(location, location.root(), lease.publisher)
        if "status" not in variables.arrays:
            variables.commit()
            for name in TEXTS:
                variables.add(name, "text", "result")
            for name in ALWAYS:
                variables.add(name, "number", "result", integer=name in COUNTS)
            for name, kind in (("stale", "flag"), ("checksum", "sum"), ("plan_checksum", "sum")):
                variables.add(name, kind, "internal")
            variables.commit()
        self.status: Array = np.empty(0, dtype=object)
        self.stale: Array = np.empty(0, dtype=bool)
        self.layout = Layout(variables, self._repair(say))

    @contextmanager
    def _publishing(self) -> Iterator[None]:
        with self.location.access("write to"):
            self.lease.check()
            yield

    def _write_ledger(self, staleness_will_change: bool = False) -> None:
        is_known = not staleness_will_change
        ledger = Ledger(self.status != "pending", self.stale & is_known, ~self.stale & is_known)
        ledger.write(self.lease.publisher)

    def _repair(self, say: Callable[[str], None]) -> Array:
        """Returns which rows have lost their coordinates."""
        variables, fs = self.variables, self.location.fs
        for file in fs.find(self.location.path):
            name = file.removeprefix(self.location.path).strip("/")
            if name.endswith(".partial") and not name.startswith("."):
                fs.rm_file(file)
            elif name.endswith("/zarr.json") and name.split("/")[0] not in variables.arrays:
                self._drop_uncommitted(name.split("/")[0])
        damage = find_damage(variables)
        for chunk in damage.chunks:
            if fs.isfile(self.location.file(chunk)):
                fs.rm_file(self.location.file(chunk))
        self.status = variables.read("status")
        self.stale = variables.read("stale")
        if damage:
            say(f"{self.location} has {damage}; repairing it")
            self.stale ^= damage.staleness
            variables.put("stale", np.arange(len(self.stale)), self.stale)
            self.reset(np.flatnonzero(damage.results | (self.status == "")))
            spoilt = np.flatnonzero(damage.scores)
            write_scores(variables, spoilt, [NO_SCORES] * len(spoilt))
            self._write_grid()
        return damage.coordinates

    def _drop_uncommitted(self, name: str) -> None:
        """Remove an array that a killed launcher had made but never committed."""
        if b'"role"' in self.location.fs.cat_file(self.location.file(f"{name}/zarr.json")):
            self.location.fs.rm(self.location.file(name), recursive=True)

    def reset(self, rows: Array) -> None:
        """Mark these runs as pending, so that they are computed again."""
        self.status[rows] = "pending"
        with self._publishing():
            self._write_ledger()
            self.variables.put("status", rows, "pending")

    def publish_attributes(self) -> None:
        with self._publishing():
            self.variables.commit()

    def resume_pruned(self, rows: Array, budgets: Array) -> None:
        """Mark those of these runs as pending that were pruned short of their budgets."""
        is_pruned = self.status[rows] == "pruned"
        if is_pruned.any():
            with self.location.access("read"):
                is_short = self.variables.read("iterations")[rows] < budgets
            if (is_pruned & is_short).any():
                self.reset(rows[is_pruned & is_short])

    def delete(self, rows: Array) -> None:
        """Hide these runs, and then forget their results, so that a launch makes them anew."""
        self.make_stale(rows)
        self.reset(rows)

    def make_stale(self, rows: Array) -> None:
        """Leave these runs out of what readers show."""
        if not len(rows):
            return
        with self._publishing():
            self._write_ledger(staleness_will_change=True)
            self.variables.put("stale", rows, True)
            self.stale[rows] = True
            self._write_ledger()

    def lay_out(
        self,
        frame: pd.DataFrame,
        name: str,
        trace: str,
        launches: list[Any],
        whole_sweep: bool = True,
    ) -> Array:
        """Give each planned run a row, and return the rows. Nothing shows until the last step.

        If the frame is a whole sweep, the stored runs that it outdates become stale.
        """
        variables = self.variables
        size = len(variables)
        self._choose_grid(trace)
        with self._publishing():
            self._write_ledger(staleness_will_change=True)
            for parameter in frame.columns.intersection(variables.named("result")):
                variables.free_name(parameter)
            rows = self.layout.assign_rows(frame, self.status == "pending", whole_sweep)
            added = np.arange(size, len(variables))
            variables.put("status", added, "pending")
            self.status = np.append(self.status, np.full(len(added), "pending", dtype=object))
            earlier = variables.attrs.get("provenance", [])
            launches = earlier + [launch for launch in launches if launch not in earlier]
            if len(launches) > KEPT_LAUNCHES:  # keep the first, and the latest
                launches = [launches[0], *launches[-(KEPT_LAUNCHES - 1) :]]
            variables.attrs |= {"name": name, "provenance": launches}
            variables.commit()
            self.stale = variables.read("stale")
            self._write_ledger()
        return rows

    def _choose_grid(self, trace: str) -> None:
        grid = self.variables.attrs.get("trace", "none")
        if "none" not in (grid, trace) and grid != trace:
            raise StoreError(
                f'{self.location} holds traces made with trace = "{grid}", and all its runs share '
                f'one grid of iterations. Use another store for trace = "{trace}"'
            )
        self.variables.attrs["trace"] = grid if trace == "none" else trace

    def unscored(self, rows: Array, versions: Mapping[str, str], retry_errors: bool) -> Array:
        """Which of these runs have an answer, but lack one of these metrics as of these versions.

        The values that another version of one has left in any run are removed.
        """
        variables = self.variables
        if not versions:
            return np.zeros(len(rows), bool)
        with self._publishing():
            lacking = forget_outdated(variables, versions)
            if retry_errors and METRIC_ERRORS in variables.arrays:
                lacking |= variables.read(METRIC_ERRORS) != ""
            has_answer = (self.status != "pending") & np.isfinite(variables.read("seconds"))
        return (lacking & has_answer)[rows]

    def write(self, records: Sequence[RunRecord]) -> None:
        """Store finished runs, and the metrics of runs that were finished before."""
        scores = {record.row: record.scores or NO_SCORES for record in records}
        solved = {record.row: record.values for record in records if record.values}
        with self._publishing():
            earlier = np.array(sorted(scores.keys() - solved.keys()), int)
            for row, old in zip(earlier.tolist(), read_scores(self.variables, earlier)):
                scores[row] = updated(old, scores[row])
            if add_variables(self.variables, list(scores.values())):
                self.variables.commit()
            rows = sorted(scores)
            write_scores(self.variables, np.array(rows, int), [scores[row] for row in rows])
        if solved:
            self._write_solved(solved)

    def _write_solved(self, by_row: Mapping[int, dict[str, Any]]) -> None:
        """Every result variable is set, so a row keeps nothing from before."""
        rows = np.array(sorted(by_row))
        names = {name for values in by_row.values() for name in values}
        stored_as = {name: self.variables.result_name(name) for name in names}
        for name in set(stored_as.values()).intersection(self.variables.metric_names()):
            raise StoreError(f"the store has a metric called {name!r} already; rename the counter")
        runs = [
            {stored_as.get(name, name): value for name, value in by_row[row].items()}
            for row in rows.tolist()
        ]
        status = np.array([run["status"] for run in runs], dtype=object)
        sums = checksums("status", status)
        with self.location.access("write to"):
            self._make_room(runs)
            for name in self.variables.solved_names():
                if second_dimension(name):
                    sums += self._write_blocks(name, rows, [run.get(name, ()) for run in runs])
                elif name != "status":
                    empty, dtype = ("", object) if name in TEXTS else (np.nan, float)
                    values = np.array([run.get(name, empty) for run in runs], dtype=dtype)
                    self.variables.put(name, rows, values)
                    sums += checksums(name, values)
            self.variables.put("checksum", rows, sums)
            self.lease.check()
            self.variables.put("status", rows, status)
            self.status[rows] = status
            self._write_ledger()

    def _make_room(self, runs: list[dict[str, Any]]) -> None:
        """Add and widen variables until they can hold these runs."""
        variables = self.variables
        changed = False
        for name in dict.fromkeys(name for run in runs for name in run):
            dimension = second_dimension(name)
            width = max(len(run.get(name, ())) for run in runs) if dimension else 0
            if name not in variables.arrays:
                integer = plain_name(name) in WHOLE_RESULTS or name.startswith("iterations_to_")
                variables.add(name, "number", "result", width, integer=integer)
                changed = True
            if dimension and width > variables.width(dimension):
                variables.grow(dimension, width)
                changed = True
        if changed:
            self._write_grid()
            variables.commit()

    def _write_grid(self) -> None:
        variables = self.variables
        if length := variables.width("iteration"):
            if "iteration" not in variables.arrays:
                variables.add("iteration", "index", "internal")
            variables.grow("iteration", length)
            variables.arrays["iteration"][:] = trace_grid(length, variables.attrs["trace"])

    def _write_blocks(self, name: str, rows: Array, vectors: list[Any]) -> Array:
        """Write one chunk at a time, so that memory does not grow with the widest run."""
        array = self.variables.arrays[name]
        sums = np.zeros(len(rows), dtype=np.uint64)
        height, step = array.chunks
        for chunk_row in np.unique(rows // height):
            members = np.flatnonzero(rows // height == chunk_row)
            longest = max(len(vectors[member]) for member in members)
            for start in range(0, array.shape[1], step):
                file = self.location.file(f"{name}/c/{chunk_row}/{start // step}")
                if start >= longest and not self.location.fs.exists(file):
                    continue
                block = np.full((len(members), min(step, array.shape[1] - start)), np.nan)
                for line, member in zip(block, members):
                    part = vectors[member][start : start + step]
                    line[: len(part)] = part
                array.oindex[rows[members], start : start + block.shape[1]] = block
                sums[members] += checksums(name, block)
        return sums
