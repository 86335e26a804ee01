"""Runs rearranged into a lazy xarray cube."""

import math
from typing import Any

import dask.array as da
import numpy as np
import pandas as pd
import xarray as xr

from ..errors import StoreError
from .format import VERSIONS, second_dimension
from .reader import StoredRuns

MOST_CELLS = 5_000_000


def _labels(column: pd.Series) -> tuple[Any, Any]:
    """Each run's position on the dimension, and the sorted values along it."""
    codes, values = pd.factorize(column, sort=True, use_na_sentinel=False)
    if values.dtype == object or values.inferred_type == "string":
        return codes, values.to_numpy(dtype=str)
    exact = values.dtype.kind == "i" and not values.hasnans
    return codes, values.to_numpy(dtype=int) if exact else values.to_numpy(float, na_value=np.nan)


def cube(store: StoredRuns) -> xr.Dataset:
    """A combination that was never planned holds NaN, and an empty status."""
    frame = store.frame
    if frame.empty:
        raise StoreError(f"{store.location} has no runs to select")
    names = list(store.parameters)
    if frame.duplicated(names).any():
        names += VERSIONS
    labels = {name: _labels(frame[name]) for name in names}
    dims = [name for name in names if len(labels[name][1]) > 1 and name != "repetition"]
    dims.append("repetition")
    shape = tuple(len(labels[name][1]) for name in dims)
    if math.prod(shape) > MOST_CELLS:
        raise StoreError(f"{', '.join(dims)} span {math.prod(shape):,} cells; select fewer of them")
    cells = np.ravel_multi_index([labels[name][0] for name in dims], shape)
    status = np.full(math.prod(shape), "", dtype=object)
    status[cells] = frame["status"]
    rows = np.full(len(status), frame.index[0])
    rows[cells] = frame.index
    finished = (status != "") & (status != "pending")
    variables: dict[str, Any] = {"status": (dims, status.reshape(shape))}
    for name in store.variables.named("result"):
        array = store.variables.arrays[name]
        if name != "status":
            textual = array.dtype.kind == "T"
            lazy = da.from_array(
                array, chunks=array.chunks, name=False, meta=np.empty(0, array.dtype)
            )
            lazy = lazy.astype(object) if textual else lazy
            mask = finished if array.ndim == 1 else finished[:, None]
            values = da.where(mask, lazy[rows], "" if textual else np.nan)
            extra = [second_dimension(name)] if array.ndim == 2 else []
            variables[name] = ([*dims, *extra], values.reshape(shape + array.shape[1:]))
    coords = {name: labels[name][1] for name in dims}
    single = {name: labels[name][1][0] for name in names if name not in dims}
    coords |= {name: value for name, value in single.items() if value == value and value != ""}
    if store.traces:
        coords["iteration"] = store.variables.read("iteration")
    return xr.Dataset(variables, coords, {"name": store.attrs["name"]})
