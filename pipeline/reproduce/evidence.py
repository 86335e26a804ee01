"""The finished sweeps of a reproduction, and picking measurements out of them."""

from dataclasses import dataclass, field
from typing import Any

import numpy as np
import pandas as pd

from ...solvers.arrays import Array
from ..plan.planner import Plan
from ..results import Store
from ..tables.aggregate import AVERAGED, MeanTrace, mean_trace
from ..tables.rounding import mean_and_sd


@dataclass
class Evidence:
    """The store and the plan of each sweep that was run, by the sweep's name."""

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
            if name not in frame:
                return frame.head(0)
            chosen &= frame[name].to_numpy() == value
        return frame[chosen]

    def vectors(self, sweep: str, name: str, runs: pd.DataFrame) -> Array:
        """The traces or coefficients of these runs, one in each row."""
        return self.stores[sweep].variables.arrays[name].oindex[runs.index.to_numpy()]

    def recorded_iterations(self, sweep: str) -> Array:
        """The iteration that each column of the sweep's traces belongs to."""
        return self.stores[sweep].variables.read("iteration")

    def curve(self, sweep: str, name: str, runs: pd.DataFrame) -> MeanTrace:
        """The mean trace of these runs."""
        if values(runs, "iterations").empty:
            return MeanTrace(np.empty(0), np.empty(0))
        one_cell = pd.Series(0, runs.index)
        (trace,) = mean_trace(self.stores[sweep], name, one_cell, size=1)
        return trace


def values(runs: pd.DataFrame, name: str) -> pd.Series:
    """One result by repetition, from the runs that have values."""
    kept = np.isin(runs["status"].to_numpy(), AVERAGED)
    found = runs[name].to_numpy(float, na_value=np.nan)[kept] if name in runs else np.nan
    return pd.Series(found, runs["repetition"].to_numpy()[kept])


def summary(runs: pd.DataFrame, name: str) -> str:
    """One result's mean ± standard deviation."""
    found = values(runs, name)
    return mean_and_sd(found.mean(), found.std())


def outcome(runs: pd.DataFrame) -> str:
    """Such as "8 converged, 2 max_iter"."""
    if runs.empty:
        return "not run"
    counts = runs["status"].value_counts()
    return ", ".join(f"{count} {status}" for status, count in counts.items())
