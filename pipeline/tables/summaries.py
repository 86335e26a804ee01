"""One result of each cell as a single number, and the order of merit among cells."""

import numpy as np
import pandas as pd

from ...solvers.result import NO_SOLUTION
from ..errors import StoreError
from ..plan.metrics import LARGER_IS_BETTER
from ..store.format import plain_name
from ..store.reader import StoredRuns
from .aggregate import averaged_runs

SUMMARIES = {"mean": "Means", "median": "Medians", "sgm": "Shifted geometric means"}
BY_SIZE = ("gap", "relative_gap")
"""An infeasible run can make these negative, which is no merit."""


def default_shift(metric: str) -> float:
    """10 for a count or a time, as is usual in benchmarks of solvers, and else 1."""
    is_cost = any(word in metric for word in ("iterations", "matvecs", "seconds"))
    return 10.0 if is_cost else 1.0


def run_values(store: StoredRuns, metric: str) -> pd.Series:
    """Each run's value; NaN where it has none that can be averaged."""
    values = store.column(metric)[store.frame.index].astype(float)
    if plain_name(metric) in BY_SIZE:
        values = values.abs()
    return values.where(averaged_runs(store) & np.isfinite(values))


def summarise(
    store: StoredRuns, metric: str, cells: pd.Series, summary: str = "mean", shift: float = 0.0
) -> pd.DataFrame:
    """A row for each cell, with `value`, `runs` (those with a value), `converged` and `planned`.

    Runs that are `stationary` are counted so, and rank as those that converged.
    Instances that are `infeasible` or `unbounded` are counted so, and not under `planned`.
    """
    if summary not in SUMMARIES:
        raise StoreError(f"the summary must be one of {', '.join(SUMMARIES)}, not {summary!r}")
    values, status = run_values(store, metric), store.frame["status"]
    if summary != "sgm":
        value = values.groupby(cells).agg(summary)
    elif (values + shift <= 0).any():
        raise StoreError(f"a shifted geometric mean needs every {metric} above {-shift + 0:g}")
    else:
        value = np.exp(np.log(values + shift).groupby(cells).mean()) - shift
    counted = {
        "runs": values.notna(),
        "converged": status == "converged",
        "stationary": status == "stationary",
        "planned": ~status.isin(NO_SOLUTION),
        **{name: status == name for name in NO_SOLUTION},
    }
    return pd.DataFrame(counted).groupby(cells).sum().assign(value=value)


def merits(summaries: pd.DataFrame, metric: str, maximise: bool | None = None) -> pd.DataFrame:
    """Columns to sort by, best first. Converging, and having values, come before the value."""
    if maximise is None:
        maximise = plain_name(metric) in LARGER_IS_BETTER
    planned = summaries["planned"].clip(lower=1)
    return pd.DataFrame(
        {
            "unconverged": 1 - (summaries["converged"] + summaries["stationary"]) / planned,
            "missing": 1 - summaries["runs"] / planned,
            "value": (-summaries["value"] if maximise else summaries["value"]).fillna(np.inf),
        }
    )


def ranks(store: StoredRuns, metric: str, cells: pd.Series) -> pd.Series:
    """Each cell's place, from 0. Among cells that did not converge, the least objective leads."""
    merit = merits(summarise(store, metric, cells), metric)
    objectives = summarise(store, "objective", cells)["value"]
    merit.insert(1, "objective", objectives.where(merit["unconverged"] == 1, 0))
    order = merit.sort_values(list(merit.columns)).index
    return pd.Series(range(len(order)), order).sort_index()
