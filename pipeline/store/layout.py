"""Which run has which row: coordinates, keys, and the runs that a new plan outdates."""

import numpy as np
import pandas as pd

from ...solvers.arrays import Array
from ..errors import StoreError
from .format import KEYS, PROBLEM_LABEL, SOLVER_LABEL, VERSIONS, as_text, checksums
from .variables import Variables

VERSIONED = {"method": "method_version", "model": "model_version", "source": "data_version"}
"""The coordinates that have a version, and the variable that holds it."""


def _role(name: str) -> str:
    if name in KEYS:
        return "key"
    if name in VERSIONS:
        return "version"
    return "parameter"


class Layout:
    """Changes a store's variables, and leaves the commit to the writer."""

    def __init__(self, variables: Variables, damaged: Array) -> None:
        self.variables = variables
        self.damaged = damaged
        """For each row, whether its stored coordinates are damaged."""
        self.columns = {
            n: variables.read(n) for n in variables.named("parameter", "version", "key")
        }
        self.varying: list[str] = []

    def label(self, row: int) -> str:
        """A run by the coordinates that tell it from the others."""
        texts = {name: as_text(self.columns[name][row]) for name in self.varying}
        return ", ".join(f"{name}={text}" for name, text in texts.items() if text)

    def assign_rows(self, frame: pd.DataFrame, pending: Array, whole_sweep: bool) -> Array:
        """The row of each planned run; new ones are appended.

        Args:
            frame: the planned runs' coordinates, versions and keys.
            pending: for each row of the store, whether its run is yet to be computed.
            whole_sweep: whether the stored runs that the frame outdates become stale.
        """
        size = len(self.variables)
        planned = self._typed(frame)
        known = dict(zip(self.columns.get("key", ()), range(size)))
        rows = np.array([known.get(key, -1) for key in planned["key"]], dtype=np.int64)
        new = rows < 0
        rows[new] = size + np.arange(new.sum())
        self.variables.grow("run", size + int(new.sum()))
        former_labels = self.columns.get(SOLVER_LABEL, np.full(size, "", object))
        self._write_coordinates(planned, frame, rows, new)
        self._mark_stale(rows, planned, pending if whole_sweep else None)
        self.varying = [
            name
            for name in self._order_parameters(frame.columns)
            if name in ("method", "repetition") or len(pd.unique(self.columns[name][rows])) > 1
        ]
        self._spread_labels(rows)
        if whole_sweep:
            self._follow_renamed_solvers(rows[~new], former_labels)
        return rows

    def _follow_renamed_solvers(self, replanned: Array, former: Array) -> None:
        """If all the planned runs of a method and a label have one new label, so do the others."""
        labels = self.columns.get(SOLVER_LABEL)
        if (
            labels is None
            or labels.dtype != object
            or (labels[replanned] == former[replanned]).all()
        ):
            return
        size = len(former)
        runs = pd.DataFrame({"method": self.columns["method"][:size], "former": former})
        planned = pd.Series(labels[:size]).where(runs.index.isin(replanned))
        by_solver = planned.groupby([runs["method"], runs["former"]])
        renamed = by_solver.transform("first").where(by_solver.transform("nunique") == 1)
        changed = np.flatnonzero(renamed.notna() & (renamed != former) & (labels[:size] == former))
        labels[changed] = renamed[changed]
        self.variables.put(SOLVER_LABEL, changed, labels[changed])
        self._write_plan_checksums(changed)

    def _spread_labels(self, rows: Array) -> None:
        """Give the planned runs' labels to the other runs of the same problem or solver."""
        variables, columns = self.variables, self.columns
        of_solvers = variables.attrs["solver_parameters"]
        of_problems = [name for name in variables.attrs["parameters"] if name not in of_solvers]
        for label, names in (
            (PROBLEM_LABEL, [*of_problems, "model_version", "data_version"]),
            (SOLVER_LABEL, [*of_solvers, "method_version"]),
        ):
            if label not in columns or columns[label].dtype != object:
                continue
            groups = self._groups([name for name in names if name not in (label, "repetition")])
            planned = dict(zip(groups[rows], columns[label][rows]))
            wanted = np.array(list(map(planned.get, groups, columns[label])), object)
            wanted[rows] = columns[label][rows]
            changed = np.flatnonzero(wanted != columns[label])
            columns[label] = wanted
            variables.put(label, changed, wanted[changed])
            self._write_plan_checksums(changed)

    def _groups(self, names: list[str]) -> Array:
        """For each row, a number that rows share if they agree in these columns."""
        codes = pd.DataFrame({name: pd.factorize(self.columns[name])[0] for name in names})
        return codes.groupby(names).ngroup().to_numpy()

    def _write_plan_checksums(self, rows: Array) -> None:
        shares = [checksums(name, column[rows]) for name, column in self.columns.items()]
        self.variables.put("plan_checksum", rows, np.sum(shares, axis=0, dtype=np.uint64))

    def _order_parameters(self, names: pd.Index) -> list[str]:
        """The problems' come first, then the solvers', which start at `method`."""
        attrs = self.variables.attrs
        order = dict.fromkeys([*attrs.get("parameters", []), *names])
        parameters = [name for name in order if name not in (*KEYS, *VERSIONS)]
        own = names[names.get_loc("method") :].intersection(parameters)
        solver = {*attrs.get("solver_parameters", []), *own}
        parameters.sort(key=lambda name: name in solver)
        attrs |= {"parameters": parameters, "solver_parameters": sorted(solver)}
        return parameters

    def _typed(self, frame: pd.DataFrame) -> dict[str, Array]:
        """The frame's columns as the store holds them: text, or float64 with NaN for unset."""
        typed = {}
        for name in frame.columns:
            codes, distinct = pd.factorize(frame[name].astype(object))
            textual = any(isinstance(value, str | bool) for value in distinct)
            stored = self.columns[name].dtype.kind if name in self.columns else None
            if textual and stored not in (None, "O"):
                raise StoreError(f"{self.variables.location} holds {name} as a number, not as text")
            # An unset value has the code -1, and so takes the last entry.
            if textual or stored == "O":
                typed[name] = np.array([*map(as_text, distinct), ""], dtype=object)[codes]
            else:
                values = np.array([*distinct, np.nan], dtype=float)[codes]
                typed[name] = values.astype(np.int64) if name in ("repetition", "seed") else values
        return typed

    def _write_coordinates(
        self, planned: dict[str, Array], frame: pd.DataFrame, rows: Array, new: Array
    ) -> None:
        variables = self.variables
        for name, values in planned.items():
            if name not in variables.arrays:
                kind = {"O": "text", "f": "number", "i": "index"}[values.dtype.kind]
                whole = all(isinstance(value, int) for value in frame[name].dropna().unique())
                variables.add(name, kind, _role(name), integer=kind == "number" and whole)
        sums = np.zeros(len(rows), dtype=np.uint64)
        rewritten = np.zeros(len(rows), dtype=bool)
        for name in variables.named("parameter", "version", "key"):
            array = variables.arrays[name]
            dtype = object if array.dtype.kind == "T" else array.dtype
            column = np.full(len(variables), array.fill_value, dtype)
            stored = self.columns.get(name, ())
            column[: len(stored)] = stored
            values = planned.get(name, np.full(len(rows), array.fill_value, column.dtype))
            shares = checksums(name, values)
            changed = new | (shares != checksums(name, column[rows]))
            variables.put(name, rows[changed], values[changed])
            column[rows] = values
            self.columns[name] = column
            sums += shares
            rewritten |= changed
        rewritten[~new] |= self.damaged[rows[~new]]
        variables.put("plan_checksum", rows[rewritten], sums[rewritten])

    def _mark_stale(self, rows: Array, planned: dict[str, Array], pending: Array | None) -> None:
        variables, columns = self.variables, self.columns
        before = variables.read("stale")
        stale = before.copy()
        # A run that lost its coordinates and is not in the plan can no longer be told apart.
        unidentified = np.setdiff1d(np.flatnonzero(self.damaged), rows)
        stale[unidentified] = True
        if pending is not None:
            stale |= pd.Index(columns["identity"]).isin(planned["identity"])
            for name, version in VERSIONED.items():
                stored = pd.MultiIndex.from_arrays([columns[name], columns[version]])
                current = stored.isin(set(zip(planned[name], planned[version])))
                stale |= pd.Index(columns[name]).isin(planned[name]) & ~current
        stale[rows] = False
        if pending is not None:
            unplanned = np.setdiff1d(np.flatnonzero(pending), np.union1d(rows, unidentified))
            stale[unplanned] = before[unplanned] | ~self._still_missed(unplanned, stale, pending)
        changed = np.flatnonzero(stale != before)
        variables.put("stale", changed, stale[changed])
        self._write_plan_checksums(unidentified)
        self.damaged = np.zeros(len(stale), dtype=bool)

    def _still_missed(self, unplanned: Array, stale: Array, pending: Array) -> Array:
        """Which of these pending runs, which the plan lacks, must go on counting in their cells.

        They are those whose cell has a finished run, unless another run has taken their place.
        Without them a cell left at 3/10 would read 3/3.
        """
        if not len(unplanned):
            return np.zeros(0, dtype=bool)
        columns = self.columns
        cells = self._groups([name for name in columns if name not in (*KEYS, "repetition")])
        finished = np.flatnonzero(~pending & ~stale[: len(pending)])
        others = np.setdiff1d(np.flatnonzero(~stale), unplanned)
        replaced = pd.Index(columns["identity"][unplanned]).isin(columns["identity"][others])
        return np.isin(cells[unplanned], cells[finished]) & ~replaced
