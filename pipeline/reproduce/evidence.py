"""The finished sweeps of a reproduction, and picking measurements out of them."""

from dataclasses import dataclass, field
from typing import Any

import numpy as np
import pandas as pd

from ...solvers.arrays import Array
from ..plan.planner import Plan
from ..plots.figures import mean_trace
from ..results import Store
from ..tables.aggregate import AVERAGED
from ..tables.formats import spread


@dataclass
class Evidence:
    stores: dict[str, Store] = field(default_factory=dict)
    plans: dict[str, Plan] = field(default_factory=dict)
    missing: dict[str, str] = field(default_factory=dict)
    """For each data set that is not at hand, how to get it."""
    quick: bool = False
    _frames: dict[str, pd.DataFrame] = field(default_factory=dict)

    def runs(self, sweep: str, **filters: Any) -> pd.DataFrame:
        """The matching runs, whatever their status; none if the sweep was not run."""
        if sweep not in self.stores:
            return pd.DataFrame({"status": [], "repetition": []})
        if sweep not in self._frames:
            self._frames[sweep] = self.stores[sweep].runs()
        frame = self._frames[sweep]
        chosen = np.ones(len(frame), dtype=bool)
        for name, value in filters.items():
            chosen &= name in frame and frame[name].to_numpy() == value
        return frame[chosen]

    def vectors(self, sweep: str, name: str, runs: pd.DataFrame) -> Array:
        """The traces or coefficients of these runs, one in each row."""
        return self.stores[sweep].variables.arrays[name].oindex[runs.index.to_numpy()]

    def grid(self, sweep: str) -> Array:
        return self.stores[sweep].variables.read("iteration")

    def curve(self, sweep: str, name: str, runs: pd.DataFrame) -> tuple[Array, Array]:
        """The mean trace of these runs."""
        if values(runs, "iterations").empty:
            return np.empty(0), np.empty(0)
        return mean_trace(self.stores[sweep], name, pd.Series(0, runs.index), 1)[0]


def values(runs: pd.DataFrame, name: str) -> pd.Series:
    """One result by repetition, from the runs that have values."""
    kept = np.isin(runs["status"].to_numpy(), AVERAGED)
    found = runs[name].to_numpy(float, na_value=np.nan)[kept] if name in runs else np.nan
    return pd.Series(found, runs["repetition"].to_numpy()[kept])


def summary(runs: pd.DataFrame, name: str) -> str:
    found = values(runs, name)
    return spread(found.mean(), found.std())


def outcome(runs: pd.DataFrame) -> str:
    """Such as "8 converged, 2 max_iter"."""
    return (
        ", ".join(f"{n} {status}" for status, n in runs["status"].value_counts().items())
        or "not run"
    )
