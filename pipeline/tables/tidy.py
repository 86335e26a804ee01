"""The traces as one long table, for pgfplots, R or seaborn."""

import numpy as np
import pandas as pd

from ..errors import StoreError
from ..store.format import BLOCK_SHAPE, as_text
from ..store.reader import StoredRuns
from .caveats import known_optima


def trace_table(store: StoredRuns) -> pd.DataFrame:
    """As `Store.trace_table`."""
    if not store.traces:
        raise StoreError(f"{store.location} has no traces")
    frame = store.frame[store.frame["status"] != "pending"]
    iterations, parts = store.variables.read("iteration"), []
    names = [name.removeprefix("trace_") for name in store.traces]
    names = [f"trace_{name}" if name in store.parameters else name for name in names]
    for _, rows in frame.index.to_series().groupby(frame.index // BLOCK_SHAPE[0]):
        with store.reading():
            values = [store.variables.arrays[name].oindex[rows.to_numpy()] for name in store.traces]
        run, at = np.nonzero(~np.isnan(values).all(axis=0))
        traces = {name: one[run, at] for name, one in zip(names, values)}
        parts.append(
            pd.DataFrame({"run": rows.to_numpy()[run], "iteration": iterations[at]} | traces)
        )
    if not parts:
        return pd.DataFrame(columns=["run", "iteration", *names])
    table = pd.concat(parts, ignore_index=True)
    optima = known_optima(store)
    if optima.notna().any():
        table["gap"] = table["objective"] - optima[table["run"]].to_numpy()
    given = [name for name in store.parameters if any(map(as_text, frame[name].unique()))]
    about = frame.loc[table["run"], [*given, "status"]].reset_index(drop=True)
    return pd.concat([table[["run"]], about, table.drop(columns="run")], axis=1)
