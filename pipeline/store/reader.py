"""Opening a store, and choosing runs from it."""

import os
from collections.abc import Iterator
from contextlib import contextmanager
from functools import cached_property
from typing import Any, Self

import numpy as np
import pandas as pd

from ...solvers.arrays import Array
from ...solvers.parameters import nearest
from ..errors import StoreError
from .format import TEXTS, VERSIONS, as_text, second_dimension
from .location import Location
from .variables import DAMAGE, Variables


class StoredRuns:
    """The runs of a store as they stood when first read, less the stale ones."""

    def __init__(self, variables: Variables) -> None:
        self.variables, self.location, self.attrs = variables, variables.location, variables.attrs
        self.parameters: list[str] = self.attrs.get("parameters", [])

    @classmethod
    def open(cls, address: str | os.PathLike[str]) -> Self:
        """Open a store for reading. It is safe while a sweep writes to it."""
        location = Location(address)
        root = location.root()
        if root is None:
            raise StoreError(f"there is no store at {location}")
        return cls(Variables(location, root, read_only=True))

    def __repr__(self) -> str:
        return f"<{type(self).__name__} {self.location}: {len(self.frame)} runs>"

    @contextmanager
    def reading(self) -> Iterator[None]:
        with self.location.access("read"):
            try:
                yield
            except StoreError:
                raise
            except DAMAGE as error:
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
        """The parameters, versions and status of every current run, indexed by row."""
        status = self._status
        if not len(status):
            return pd.DataFrame({"status": status})
        frame = pd.DataFrame({name: self.column(name) for name in [*self.parameters, *VERSIONS]})
        with self.reading():
            return frame.assign(status=status)[~self.variables.read("stale")]

    def column(self, name: str) -> pd.Series:
        """One variable on `run`. Whole numbers come as integers; a pending run has no results."""
        array, pending = self.variables.arrays[name], self._status == "pending"
        with self.reading():
            values = self.variables.read(name)
        if array.attrs["role"] == "result":
            values[pending] = array.fill_value
        whole = array.attrs.get("integer") and not (values % 1 > 0).any()
        return pd.Series(values).astype("Int64") if whole else pd.Series(values, dtype=values.dtype)

    @property
    def metrics(self) -> list[str]:
        """The numeric results, one value for each run."""
        names = self.variables.named("result")
        return [name for name in names if name not in TEXTS and not second_dimension(name)]

    @property
    def traces(self) -> list[str]:
        return [name for name in self.variables.arrays if name.startswith("trace_")]

    def where(self, **filters: Any) -> Self:
        """The runs that match. A filter is one value or a list; None stands for unset."""
        frame = self.frame
        for name, wanted in filters.items():
            if name not in frame:
                choices = nearest(name, [*self.parameters, "status"])
                raise StoreError(f"the store has no parameter {name!r}. {choices}")
            several = isinstance(wanted, list | tuple | set | range | np.ndarray)
            found = [_matches(frame[name], value) for value in (wanted if several else [wanted])]
            frame = frame[np.logical_or.reduce(found, initial=False) & np.ones(len(frame), bool)]
        return self.subset(frame.index)

    def subset(self, rows: Any) -> Self:
        """The runs in these rows."""
        other = type(self)(self.variables)
        other._status, other.frame = self._status, self.frame.loc[rows]
        return other

    def runs(self, **filters: Any) -> pd.DataFrame:
        """One row for each run: its parameters, its status and its final values."""
        frame = self.where(**filters).frame
        names = [*self.metrics, "warning", "error"] if len(frame) else []
        values = {name: self.column(name)[frame.index] for name in names}
        return frame.drop(columns=list(VERSIONS), errors="ignore").assign(**values)


def _matches(column: pd.Series, value: Any) -> Array:
    if column.dtype == object:
        found = (column == as_text(value)).to_numpy()
    elif value is None or value == "":
        found = column.isna().to_numpy()
    else:
        try:
            numbers = column.to_numpy(dtype=float, na_value=np.nan)
            found = numbers == float(value)
            if not found.any():
                found = np.isclose(numbers, float(value), rtol=1e-10, atol=0)
        except (TypeError, ValueError):
            found = np.zeros(len(column), dtype=bool)
    if not found.any():
        there = [as_text(item) or "unset" for item in column.drop_duplicates().sort_values()]
        shown = ", ".join(there[:40]) + (", …" if len(there) > 40 else "")
        raise StoreError(f"no run has {column.name} = {value!r}. The values there are: {shown}")
    return found
