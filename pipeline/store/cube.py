"""Runs rearranged into a lazy xarray cube."""

import math
import sys
import uuid
from contextlib import suppress
from typing import Any, NamedTuple

import dask.array as da
import numpy as np
import pandas as pd
import xarray as xr

from ...solvers.arrays import Array
from ..errors import StoreError
from .format import (
    COEF_PLANES,
    COEF_SHAPE,
    PICTURES,
    VERSIONS,
    as_text,
    holds_text,
    second_dimension,
)
from .reader import StoredRuns
from .remote_reading import Chunk, Landmark, workers_can_read

MOST_CELLS = 5_000_000


class _Axis(NamedTuple):
    """One parameter as a dimension."""

    positions: Array
    """Where each run lies on it."""
    labels: Array
    """The sorted values along it."""


def _axis(column: pd.Series) -> _Axis:
    positions, values = pd.factorize(column, sort=True, use_na_sentinel=False)
    if holds_text(values):
        labels = values.to_numpy(dtype=str)
    elif values.dtype.kind == "i" and not values.hasnans:
        labels = values.to_numpy(dtype=int)
    else:
        labels = values.to_numpy(float, na_value=np.nan)
    return _Axis(positions, labels)


def _default_client() -> Any:
    distributed = sys.modules.get("distributed")
    with suppress(ValueError):
        return distributed and distributed.default_client()
    return None


def _lazy_values(array: Any, rows: Array, finished: Array, landmark: Landmark | None) -> Any:
    """These rows of a Zarr array as a Dask array, emptied where no run has finished."""
    is_text = array.dtype.kind == "T"
    empty: Any = "" if is_text else np.nan
    chunks = da.core.normalize_chunks(array.chunks, array.shape)
    name = f"read-{uuid.uuid4().hex}"
    indices = np.ndindex(*map(len, chunks))
    graph = {
        (name, *index): (np.asarray, Chunk(array, place, landmark))
        for index, place in zip(indices, da.core.slices_from_chunks(chunks))
    }
    lazy = da.Array(
        graph, name, chunks, meta=np.empty((0,) * array.ndim, object if is_text else array.dtype)
    )
    mask = finished if array.ndim == 1 else finished[:, None]
    return da.where(mask, _taken(lazy, rows), empty)


def _taken(lazy: Any, rows: Array) -> Any:
    """`lazy[rows]`. Dask would cut a cube with few planned cells into a great many small chunks."""
    distinct, positions = np.unique(rows, return_inverse=True)
    if len(rows) <= 4 * len(distinct):
        return lazy[rows]
    axes = "rf"[: lazy.ndim]
    return da.blockwise(
        np.take, axes, lazy[distinct], axes.replace("r", "d"), da.from_array(positions, 4096), "r",
        axis=0, concatenate=True, dtype=lazy.dtype, meta=lazy._meta,
    )  # fmt: skip


def _matrix_shape(store: StoredRuns) -> tuple[int, ...] | None:
    """That of the coefficients, if every run that has any has a matrix of this one shape."""
    names = [store.variables.result_name(name) for name in COEF_SHAPE]
    if not set(names) <= set(store.variables.arrays):
        return None
    has_answer = store.column("seconds")[store.frame.index].notna()
    shapes = pd.concat(map(store.column, names), axis=1).loc[has_answer.index[has_answer]]
    if COEF_PLANES in store.variables.arrays:
        planes = store.column(COEF_PLANES)[shapes.index]
        shapes = pd.concat([planes, shapes], axis=1) if planes.notna().any() else shapes
    if len(shapes.drop_duplicates()) != 1 or shapes.isna().any(axis=None):
        return None
    return tuple(map(int, shapes.iloc[0]))


def cube(store: StoredRuns) -> xr.Dataset:
    """A combination that was never planned holds NaN, and an empty status."""
    frame = store.frame
    if frame.empty:
        raise StoreError(f"{store.location} has no runs to select")
    names = list(store.parameters)
    if frame.duplicated(names).any():
        names += VERSIONS
    axes = {name: _axis(frame[name]) for name in names}
    dims = [name for name in names if len(axes[name].labels) > 1 and name != "repetition"]
    dims.append("repetition")
    shape = tuple(len(axes[name].labels) for name in dims)
    size = math.prod(shape)
    if size > MOST_CELLS:
        raise StoreError(f"{', '.join(dims)} span {size:,} cells; select fewer of them")

    cells = np.ravel_multi_index([axes[name].positions for name in dims], shape)
    status = np.full(size, "", dtype=object)
    status[cells] = frame["status"]
    rows = np.full(size, frame.index[0])  # an unplanned cell reads any row, and is then emptied
    rows[cells] = frame.index
    finished = (status != "") & (status != "pending")
    is_shared = workers_can_read(_default_client(), store.variables)
    landmark = Landmark.of(store.variables) if is_shared else None
    variables: dict[str, Any] = {"status": (dims, status.reshape(shape))}
    for name in store.variables.named("result"):
        if name == "status" or name in PICTURES.values():
            continue
        array = store.variables.arrays[name]
        values = _lazy_values(array, rows, finished, landmark)
        extra = [second_dimension(name)] if array.ndim == 2 else []
        variables[name] = ([*dims, *extra], values.reshape(shape + array.shape[1:]))
    if matrix := _matrix_shape(store):
        entries = variables["coef"][1][..., : math.prod(matrix)]
        own_dims = ["coef_plane", "coef_row", "coef_column"][-len(matrix) :]
        variables["coef"] = ([*dims, *own_dims], entries.reshape(shape + matrix))

    coords = {name: axes[name].labels for name in dims}
    for name in names:
        value = axes[name].labels[0]
        if name not in dims and as_text(value) != "":
            coords[name] = value
    if store.traces:
        coords["iteration"] = store.variables.read("iteration")
    return xr.Dataset(variables, coords, {"name": store.attrs["name"]})
