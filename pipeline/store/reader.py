"""Opening a store, and choosing runs from it."""

import os
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from functools import cached_property
from typing import Any, Self

import numpy as np
import pandas as pd

from ...solvers.arrays import Array
from ...solvers.parameters import nearest
from ..errors import StoreError
from .after_fork import renew_dasks_threads
from .format import (
    PROBLEM_LABEL,
    SOLVER_LABEL,
    TEXTS,
    VERSIONS,
    as_text,
    holds_text,
    parameter_text,
    second_dimension,
)
from .location import Location
from .variables import DECODING_ERRORS, Variables

renew_dasks_threads()


class StoredRuns:
    """The runs of a store as they stood when first read, less the stale ones."""

    def __init__(self, variables: Variables) -> None:
        self.variables = variables
        self.location = variables.location
        self.attrs = variables.attrs
        self.parameters: list[str] = self.attrs.get("parameters", [])

    @classmethod
    def open(cls, address: str | os.PathLike[str]) -> Self:
        """Open the store at a path or an fsspec address for reading, as `open_store` does."""
        location = Location(address)
        root = location.root()
        if root is None:
            raise StoreError(f"there is no store at {location}")
        return cls(Variables(location, root))

    def __repr__(self) -> str:
        return f"<{type(self).__name__} {self.location}: {len(self.frame)} runs>"

    @contextmanager
    def reading(self) -> Iterator[None]:
        """A context in which a failed read of `variables` becomes a `StoreError`."""
        with self.location.access("read"):
            try:
                yield
            except StoreError:
                raise
            except DECODING_ERRORS as error:
                raise StoreError(
                    f"{self.location} has a damaged chunk ({error}). `admmsweep status --verify` "
                    "shows the damage, and running the sweep again repairs it"
                ) from None

    @cached_property
    def _status(self) -> Array:
        """Status is read before any value, because it is written after them."""
        with self.reading():
            status = self.variables.read("status") if len(self.variables) else np.empty(0, object)
        return np.where(status == "", "pending", status)

    @cached_property
    def frame(self) -> pd.DataFrame:
        """The parameters, versions and status of each current run, indexed by its store row.

        Example:
            >>> from admmsweep.pipeline import run
            >>> store = run("quickstart", repetitions=2, progress=False)
            >>> store.frame["alpha"].unique().tolist()
            [1.0, 1.3, 1.6, 1.9]
        """
        status = self._status
        if not len(status):
            return pd.DataFrame({"status": status})
        frame = pd.DataFrame({name: self.column(name) for name in [*self.parameters, *VERSIONS]})
        with self.reading():
            return frame.assign(status=status)[~self.variables.read("stale")]

    def column(self, name: str) -> pd.Series:
        """Read one variable that has a single value for each run.

        Args:
            name: a parameter, a version, a key or a result, but not `coef` or a trace.

        Returns:
            A series over every row of the store, even stale ones and those that `where` left
            out; index it by `frame.index`. Whole numbers come as nullable integers. The results
            of a pending run are empty.

        Example:
            >>> from admmsweep.pipeline import run
            >>> store = run("quickstart", repetitions=2, progress=False)
            >>> chosen = store.where(data="diabetes", alpha=1.9)
            >>> chosen.column("repetition")[chosen.frame.index].tolist()
            [0, 1]
        """
        array = self.variables.arrays[name]
        pending = self._status == "pending"
        with self.reading():
            values = self.variables.read(name)
        if array.attrs["role"] == "result":
            values[pending] = array.fill_value
        if array.attrs.get("integer") and not (values % 1 > 0).any():
            return pd.Series(values).astype("Int64")
        return pd.Series(values, dtype=values.dtype)

    @property
    def metrics(self) -> list[str]:
        """The names of the numeric results that have one value for each run.

        Example:
            >>> from admmsweep.pipeline import run
            >>> store = run("quickstart", repetitions=2, progress=False)
            >>> "iterations" in store.metrics
            True
        """
        names = self.variables.named("result")
        return [name for name in names if name not in TEXTS and not second_dimension(name)]

    @property
    def traces(self) -> list[str]:
        """The names of the traces, each a variable of shape (run, iteration).

        Example:
            >>> from admmsweep.pipeline import run
            >>> store = run("quickstart", repetitions=2, progress=False)
            >>> sorted(store.traces)
            ['trace_dual_residual', 'trace_objective', 'trace_primal_residual']
        """
        return [name for name in self.variables.arrays if name.startswith("trace_")]

    def where(self, **filters: Any) -> Self:
        """Keep the runs that match every filter.

        Args:
            **filters: for a parameter or `status`, one value or a list of values. None stands
                for unset, and numbers match to rounding. `label` is a solver's or a problem's.

        Returns:
            A view of the same store with only those runs.

        Raises:
            StoreError: if a name is unknown, or no run has one of the values. The message lists
                those that are there.

        Example:
            >>> from admmsweep.pipeline import run
            >>> store = run("quickstart", repetitions=2, progress=False)
            >>> store.where(data="diabetes", alpha=[1.0, 1.9], status="converged")
            <Store quickstart.zarr: 4 runs>
        """
        return self._filtered(filters, {})

    def _filtered(self, filters: Mapping[str, Any], spared: Mapping[str, pd.Series]) -> Self:
        """`spared` says, for some filters, which runs pass whatever their value."""
        frame = self.frame
        for name, wanted in filters.items():
            if name == "label" and name not in frame:
                name = _label_column(frame, wanted)
            if name not in frame:
                choices = nearest(name, [*self.parameters, "status"])
                raise StoreError(f"the store has no parameter {name!r}. {choices}")
            if not isinstance(wanted, list | tuple | set | range | np.ndarray):
                wanted = [wanted]
            kept = np.zeros(len(frame), dtype=bool)
            for value in wanted:
                kept |= _matches(frame[name], value)
            frame = frame[kept | spared[name][frame.index] if name in spared else kept]
        return self.subset(frame.index)

    def subset(self, rows: Any) -> Self:
        """Keep the runs in some rows.

        Args:
            rows: labels from `frame.index`, or a boolean series with that index.

        Returns:
            A view of the same store with only those runs.

        Example:
            >>> from admmsweep.pipeline import run
            >>> store = run("quickstart", repetitions=2, progress=False)
            >>> store.subset(store.frame["alpha"] > 1.5)
            <Store quickstart.zarr: 8 runs>
        """
        other = type(self)(self.variables)
        other._status = self._status
        other.frame = self.frame.loc[rows]
        return other

    def runs(self, **filters: Any) -> pd.DataFrame:
        """List the runs one by one.

        Args:
            **filters: as for `where`.

        Returns:
            A frame with a row for each run, indexed by its row in the store. The columns are the
            parameters, `status`, the `metrics`, `warning` and `error`.

        Example:
            >>> from admmsweep.pipeline import run
            >>> store = run("quickstart", repetitions=2, progress=False)
            >>> runs = store.runs(data="diabetes", alpha=1.9)
            >>> runs["repetition"].tolist()
            [0, 1]
        """
        frame = self.where(**filters).frame
        names = [*self.metrics, "warning", "error"] if len(frame) else []
        values = {name: self.column(name)[frame.index] for name in names}
        return frame.drop(columns=list(VERSIONS), errors="ignore").assign(**values)


def _label_column(frame: pd.DataFrame, wanted: Any) -> str:
    """That of the problems if it has this label, and else that of the solvers."""
    labels = set(frame.get(PROBLEM_LABEL, ())) - set(frame.get(SOLVER_LABEL, ()))
    return PROBLEM_LABEL if labels.intersection(np.ravel(wanted).tolist()) else SOLVER_LABEL


def _matches(column: pd.Series, value: Any) -> Array:
    """Which entries equal the value. It is an error if none does."""
    if holds_text(column):
        found = (column == as_text(value)).to_numpy()
    elif value is None or value == "":
        found = column.isna().to_numpy()
    else:
        try:
            numbers = column.to_numpy(dtype=float, na_value=np.nan)
            found = numbers == float(value)
            if not found.any():
                found = np.isclose(numbers, float(value), rtol=1e-10, atol=0)
            if not found.any():  # it may have been copied from a table
                printed = {
                    one for one in set(numbers) if parameter_text(one) == as_text(float(value))
                }
                found = np.isin(numbers, list(printed) if len(printed) == 1 else [])
        except (TypeError, ValueError):
            found = np.zeros(len(column), dtype=bool)
    if not found.any():
        present = [as_text(item) or "unset" for item in column.drop_duplicates().sort_values()]
        shown = ", ".join(present[:40]) + (", …" if len(present) > 40 else "")
        raise StoreError(f"no run has {column.name} = {value!r}. The values there are: {shown}")
    return found
