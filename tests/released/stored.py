"""The archived stores, and the ways in which they are read."""

import hashlib
import io
import tarfile
from contextlib import redirect_stderr, redirect_stdout
from signal import SIGTERM, getsignal, signal
from unittest.mock import patch

import numpy as np
import xarray as xr
from released.records import HERE

from admmsweep.pipeline import open_store
from admmsweep.pipeline.cli import main

ARCHIVE = HERE / "format-1.tar.gz"
STORE = "study.zarr"
# The first has the pending runs. A launch of another sweep would set those aside as stale.
SWEEPS = ("models.toml", "methods.toml", "long.toml")
RESUMED = ["status", "iterations", "objective", "violation", "optimum"]


def unpack(folder, source=ARCHIVE):
    """Put the store in the folder, beside the files that made it, and return its path."""
    with tarfile.open(source) as archive:
        for member in archive:
            path = folder / member.name
            path.parent.mkdir(parents=True, exist_ok=True)
            path.write_bytes(archive.extractfile(member).read())
    return folder / STORE


def contents(folder):
    return {path: path.read_bytes() for path in folder.rglob("*") if path.is_file()}


def command(*arguments):
    """The command line, in this process: (exit status, output, errors)."""
    output, errors, handler, status = io.StringIO(), io.StringIO(), getsignal(SIGTERM), 0
    argv = ["admmsweep", *map(str, arguments)]
    with patch("sys.argv", argv), redirect_stdout(output), redirect_stderr(errors):
        try:
            main()
        except SystemExit as end:
            status = end.code or 0
        finally:
            signal(SIGTERM, handler)
    return status, output.getvalue(), errors.getvalue()


def load(path):
    """The store as xarray alone reads it."""
    return xr.open_zarr(path, chunks=None).load()


def matching(dataset, entries):
    """The current runs that have all the values of any one entry."""
    chosen = np.zeros(dataset.sizes["run"], dtype=bool)
    for entry in entries:
        matches = np.all([dataset[name].values == value for name, value in entry.items()], axis=0)
        assert matches.any(), f"no stored run matches {entry}"
        chosen |= matches
    return chosen & ~dataset.stale.values


def assert_only_replaced(before, after, replaced):
    """A launch replaced exactly these runs, and kept every value. Returns the old rows."""
    old = after.isel({name: slice(size) for name, size in before.sizes.items()})
    assert old.stale.values.tolist() == (before.stale.values | replaced).tolist()
    added = after.identity.values[before.sizes["run"] :]
    assert sorted(added.tolist()) == sorted(before.identity.values[replaced].tolist())

    # A run that was computed again would differ at least in its seconds.
    finished = {"run": np.flatnonzero(before.status.values != "pending")}
    for name in before.variables:
        if name in before.coords:
            np.testing.assert_array_equal(old[name].values, before[name].values, err_msg=name)
        elif name != "stale":
            kept, stored = old[name][finished].values, before[name][finished].values
            np.testing.assert_array_equal(kept, stored, err_msg=name)
    return old


def describe(variable):
    """A variable's values. Coefficients and traces are given by a hash of every bit."""
    found = {"dims": variable.dims, "shape": variable.shape}
    values = variable.values
    if "feature" in variable.dims[1:] or "iteration" in variable.dims[1:]:
        bits = np.where(np.isnan(values), np.nan, values).astype("<f8").tobytes()
        return found | {"sha256": hashlib.sha256(bits).hexdigest()}
    return found | {"values": values}


def through_xarray(path):
    dataset = load(path)
    variables = {name: describe(dataset[name]) for name in sorted(dataset.variables)}
    coordinates = dict.fromkeys(sorted(dataset.coords), True)
    return {"attrs": dataset.attrs, "coordinates": coordinates, **variables}


def through_runs(path):
    runs = open_store(path).runs()
    return {"row": runs.index.tolist(), **runs}


def through_table(path):
    return open_store(path).table()


def through_select(path):
    cube = open_store(path).select(method="gadmm", data="tian-lasso")
    names = ["alpha", "repetition", "status", "iterations", "objective", "gap", "coef"]
    names += ["iterations_to_0.01", "trace_objective", "trace_primal_residual"]
    return {name: describe(cube[name]) for name in names}


READERS = {
    "xarray": through_xarray,
    "runs": through_runs,
    "table": through_table,
    "select": through_select,
}
