"""Every key of a sweep file, plug-ins, and the Python interface to a store."""

import io
import shutil
import sys
from pathlib import Path
from unittest.mock import patch

import numpy as np
import pandas as pd
from released.records import present
from released.stored import STORE, load
from released.use_library import FEW_STEPS, A, X, b, raises, y

from admmsweep import pipeline
from admmsweep.pipeline import load_sweep, merge_stores, open_store, run
from admmsweep.pipeline.plots import plot_metric, plot_traces
from admmsweep.pipeline.tables import render

PROBLEM_KEYS = """
name = "problems"
description = "Every key of a problem."
repetitions = 1
seed = 7
trace = "none"
timing = "solo"
reference = true
figure = false

[[problem]]
model = "dantzig"
data = "fang-dantzig"
scheme = [1, 2]
n = 18
d = 12
s = 2
delta_ratio = 0.3

[[problem]]
model = ["dantzig", "fused-lasso"]
data = "mice.csv"
target = "weight"
drop = ["litter"]
keep = ["age"]
header = true
decimal = "."
encoding = "utf-8"
impute = "mean"
log = true
centre = true
normalise = "columns"
delta = 0.2
lam = 0.2
fusion = 0.1

[[problem]]
model = "constrained-lasso"
data = "arrays.npz"
variable = "turned"
features_in_rows = true
target_file = "y.npy"
A = "A.npy"
b = "b.npy"
lam_ratio = 0.2

[[problem]]
model = "constrained-lasso"
data = "fang-classo"
n = 12
d = 8
m = 3
noise = 0.2

[[problem]]
model = "lasso"
data = "diabetes"
first_features = 4
train_size = 0.2
centre = true
cv = 2

[[problem]]
model = "sparse-logistic"
data = "breast-cancer"
first_features = 4
positive = 0
train_per_class = [10, 12]
normalise = "rows"
radius = 3

[[problem]]
model = "lasso"
data = "breast-cancer"
first_features = 4
normalise = "columns"
response = "unit"

[[problem]]
model = "plugins.py:non_negative"
data = "plugins.py:planted"
lower = 0.1
n = 8

[[solver]]
method = "l-gadmm"
stop = "residual"
tol = 0
max_iter = 12
tuned = false
"""
SOLVER_KEYS = """
trace = "all"
traces = ["penalty"]
milestones = [0.1, 0.01]

[[problem]]
model = "lasso"
data = "tian-lasso"
n = 12
d = 8

[[solver]]
method = "gadmm"
alpha = [{ start = 1.0, stop = 1.4, step = 0.4 }, 1.9]
rho = { start = 0.1, stop = 1, num = 2, log = true }
stop = "subgradient"
tuned = false

[[solver]]
method = ["ista", "plugins.py:LongStep"]
stride = { start = 1, stop = 1.2, num = 2 }
stop = "residual"
tol = 1e-3
max_iter = 50
time_limit = 600
target_from = "ista:5"
gamma0 = 0.1
traces = []
milestones = []
tuned = false

[[solver]]
method = "admm"
stop = "residual"
tol = 1e-2
start_from = "ista:2"
target_objective = 0.001
traces = ["h_step"]
tuned = false
"""
GENERATORS = """
def pair(rng, n: int = 9):
    return rng.standard_normal((n, 3)), rng.standard_normal(n)


def named(rng):
    return {"X": rng.standard_normal((7, 3)), "y": rng.standard_normal(7)}
"""
ENTRY_POINTS = """
[admmsweep.methods]
users-method = users_package:LongStep

[admmsweep.models]
users-model = users_package:non_negative

[admmsweep.generators]
users-data = users_package:planted
"""
# These depend on the machine, or on how the work is done.
UNPINNED = ["seconds", "batch_size", "matvecs", "blas_threads", "numba_threads", "warning"]


def results(store):
    runs = store.runs()
    return {"columns": present(runs.columns), **runs.drop(columns=UNPINNED)}


def keys(client):
    np.savez("arrays.npz", turned=X.T, other=2 * X.T)
    for name, values in {"A": A, "b": b, "y": y}.items():
        np.save(f"{name}.npy", values)
    Path("first.toml").write_text(PROBLEM_KEYS)
    Path("solvers.toml").write_text(SOLVER_KEYS)
    found = {"problems": results(run("first.toml", client=client, progress=False))}
    # The optimum of a user's model comes from a method under its default stopping rule.
    for name in ("optimum", "gap"):
        found["problems"][name] = found["problems"][name][:-1]
    address = client.scheduler.address
    store = run(load_sweep("solvers.toml"), scheduler=address, threads=1, progress=False)
    found["solvers"] = results(store)
    for name in ("problems", "solvers"):
        dataset = load(f"{name}.zarr")
        found[f"{name}.zarr"] = {
            "variables": {name: dataset[name].dims for name in sorted(dataset.variables)},
            "attributes": present(dataset.attrs),
            "provenance": present(dataset.attrs["provenance"][0]),
            "identity": dataset.identity.values,
        }
    merged = merge_stores(["solvers.zarr"], "memory://released/merged.zarr")
    found["merged"] = merged.runs()["iterations"]

    blocks = {"problem": [{"model": "lasso", "data": "diabetes"}], "solver": [{"method": "auto"}]}
    names = ["name", "description", "repetitions", "seed", "trace", "timing", "reference"]
    names += ["milestones", "traces", "figure", "problem", "solver"]
    found["defaults"] = {name: getattr(pipeline.Sweep(**blocks), name) for name in names}
    found["override"] = load_sweep("quickstart", repetitions=2).repetitions
    found["unknown key"] = raises(pipeline.SweepError, load_sweep, blocks | {"colour": 1})
    return found


def install(package, entries):
    """Make plugins.py a package with these entry points, and return the folder that holds it."""
    site = Path("site").absolute()
    metadata = site / f"{package}-1.0.dist-info"
    metadata.mkdir(parents=True)
    (metadata / "METADATA").write_text(f"Metadata-Version: 2.1\nName: {package}\nVersion: 1.0\n")
    (metadata / "entry_points.txt").write_text(entries)
    shutil.copy("plugins.py", site / f"{package}.py")
    return site


def entry_points(client):
    site = install("users_package", ENTRY_POINTS)
    Path("users_generators.py").write_text(GENERATORS)
    sources = ["users-data", "users_generators.py:pair", "users_generators.py:named"]
    sweep = {
        "problem": [{"model": "users-model", "data": sources}],
        "solver": [{"method": "users-method", **FEW_STEPS}],
    }
    with patch.object(sys, "path", [str(site), *sys.path]):
        store = run(sweep, "users.zarr", client, repetitions=2, retry_failed=True, progress=False)
    return results(store)


def highest(figure):
    """The greatest value on any line of the first panel."""
    return np.nanmax(np.concatenate([line.get_ydata() for line in figure.axes[0].lines]))


def queries():
    store = open_store(STORE)
    chosen = {"method": "gadmm", "data": "tian-lasso"}
    cube = store.select(**chosen)
    table = store.table(["iterations", "objective"], **chosen)
    saving = cube.iterations.sel(alpha=1.5) / cube.iterations.sel(alpha=1.0)
    early = cube.trace_primal_residual.sel(iteration=5).mean("repetition")
    found = {
        "saving": saving.mean("repetition").values,
        "early residual": early.values,
        "table": table,
        "render": pd.read_csv(io.StringIO(render(table, "csv"))),
        "forms": ["iterations" in render(table, form) for form in ("text", "markdown", "latex")],
        "list filter": store.runs(alpha=[1.0, 5.0]).index.tolist(),
        "unset filter": store.runs(method="l-gadmm", stop=None).index.tolist(),
        "rounded filter": store.runs(stride=1.1 + 1e-14).index.tolist(),
        "absent value": raises(pipeline.StoreError, store.runs, alpha=7),
        "absent store": raises(pipeline.StoreError, open_store, "absent.zarr"),
    }
    part = store.where(**chosen)
    found["plot_traces"] = highest(plot_traces(part, ["objective"]))
    found["plot_metric"] = highest(plot_metric(part, "iterations", "alpha"))
    return found
