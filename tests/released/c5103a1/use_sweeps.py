"""Studies in Python, the new keys of a sweep, comparisons and figures."""

import io
import json
import sys
from pathlib import Path
from unittest.mock import patch

import numpy as np
import pandas as pd
from matplotlib.figure import Figure
from released.c5103a1.use_plug_ins import Classical, Linearized, proximal_gradient
from released.records import present
from released.stored import STORE, load
from released.use_library import FEW_STEPS, A, X, b, raises, y
from released.use_sweeps import UNPINNED, highest, install

from admmsweep import pipeline, solvers
from admmsweep.datasets import Dataset
from admmsweep.pipeline import dry_run, open_store, run

COSTS = [*UNPINNED, "setup_seconds", "total_seconds", "compiled"]
TRUTH = np.array([2.0, 2.0, 0.0, 0.0, -1.0])
RACE = {"data": "tian-lasso", "method": ["admm", "halpern", "plugins.py:LongStep"]}
KEYS = """
name = "keys"
seed = 5
skip_unsupported = true
metrics = ["users_metric"]
compare = { metric = "objective", best = "rho", summary = "median" }

[[problem]]
model = "elastic-net"
data = "zou-elastic-net"
n = [12, 14]
d = [10, 15]
zip = ["n", "d"]
ridge = 0.5
label = "zipped"

[[problem]]
model = "group-lasso"
data = "plugins.py:planted"
groups = ["a", "a", "b", "b", "c"]

[[problem]]
model = "dantzig"
data = "plugins.py:planted"

[[solver]]
method = "fast"
rho = { start = 0.1, stop = 10, num = 2, log = true, random = true }
stop = "residual"
tol = 0
max_iter = 4
tuned = false
"""


def results(store):
    runs = store.runs()
    return {"columns": present(runs.columns), **runs.drop(columns=COSTS, errors="ignore")}


def false_positives(coef, data):
    return np.sum((coef != 0) & (data.truth == 0))


def everything(coef, data, intercept, test, problem):
    return problem.objective(coef) + intercept + len(test.y) / len(data.y)


def failing(coef, data):
    raise ValueError("this metric always fails")


def drawn(rng, n: int = 10):
    design = rng.standard_normal((n, 5))
    return Dataset(design, design @ TRUTH, truth=TRUTH)


def halved(X, y, lam: float = 0.1):
    return solvers.Lasso(X, y / 2, lam)


def study(client):
    mine = {"model": "lasso", "data": Dataset(X, y, truth=TRUTH), "label": "mine"}
    race = {"rho": [0.5, 2], "stop": "gap", "tol": 1e-3, "tuned": False}
    sweep = {
        "reference": True,
        "metrics": [false_positives],
        "traces": ["seconds", "false_positives"],
        "problem": [mine, {"model": halved, "data": drawn, "n": 8, "lam": 0.5}],
        "solver": [
            {"method": Classical, "label": "ours", **race},
            {"method": proximal_gradient, "max_iter": [1, 200]},
        ],
    }
    store = run(sweep, "mine.zarr", client, with_methods=[Linearized], progress=False)
    found = {"objects": results(store)}
    cube = store.select(label="ours", model="lasso")
    found["traced metric"] = cube.trace_false_positives.sel(iteration=[1, 2]).values
    found["parameters"], found["attrs"] = present(store.parameters), present(store.attrs)
    found["location"] = Path(str(store.location)).name

    sweep = {"problem": [mine | {"train_size": 0.75}], "solver": [{"method": "ista", **FEW_STEPS}]}
    first = run(sweep, "scored.zarr", client, progress=False).runs()
    metrics = ["support_error", "support_precision", "support_recall", "support_f1"]
    metrics += ["support_recovery", "estimation_error", "held_out_error", everything, failing]
    store = run(sweep | {"metrics": metrics}, "scored.zarr", client, progress=False)
    found["metrics"] = results(store)
    found["solved once"] = store.runs()["seconds"].equals(first["seconds"])
    return found


def keys(client):
    Path("keys.toml").write_text(KEYS)
    site = install("metric_package", "[admmsweep.metrics]\nusers_metric = metric_package:largest\n")
    with patch.object(sys, "path", [str(site), *sys.path]):
        plan = dry_run("keys.toml", repetitions=3)
        store = run("keys.toml", client=client, progress=False)
    found = {"keys": results(store), "skipped": len(store.attrs["skipped"])}
    found["dry_run"] = [plan.name, plan.estimate.runs, plan.refusal]
    found["sizes"] = [plan.estimate.task_bytes > 0, plan.estimate.store_bytes > 0]

    for name in ("one", "two"):
        np.savetxt(f"{name}.csv", X[: len(name) + 1, :3] + (name == "two"), delimiter=",")
    program = {"P": X.T @ X, "q": -X.T @ y, "A": A, "lower": -b, "upper": b}
    problems = [
        {"model": "qp", "data": program},
        {"model": "robust-pca", "data": "*.csv", "header": False},
    ]
    solver = [{"method": "admm", **FEW_STEPS}, {"method": "ista", "skip_unsupported": True}]
    store = run({"problem": problems, "solver": solver}, "other.zarr", client, progress=False)
    found["other data"] = results(store)
    found["matrix"] = store.select(data="one.csv").coef.values
    for name in ("keys.zarr", "other.zarr"):
        dataset = load(name)
        found[name] = {name: dataset[name].dims for name in sorted(dataset.variables)}
    defaults = pipeline.Sweep(problem=problems, solver=solver)
    found["defaults"] = [defaults.metrics, defaults.skip_unsupported, defaults.compare]
    return found


def numbers(frame):
    return {"rows": frame.index.tolist(), "columns": dict(pd.DataFrame(frame).items())}


def compare():
    store = open_store(STORE).where(**RACE)
    cases = {
        "every setting": {},
        "median": {"metric": "total_seconds", "best": ["rho"], "summary": "median"},
        "sgm": {"best": "rho", "summary": "sgm", "shift": 2},
        "maximise": {"metric": "largest", "best": "rho", "maximise": True},
        "filter": {"metric": "relative_gap", "rho": 2},
    }
    found = {name: numbers(store.compare(**given)) for name, given in cases.items()}
    table = store.compare("iterations", best="rho", baseline="admm")
    found["details"] = table.details
    table.to_latex("table.tex")
    texts = [str(table), table.to_markdown(), table.render("csv"), Path("table.tex").read_text()]
    found["forms"] = ["halpern" in text for text in texts]
    found["labels"] = [open_store(STORE).runs(label=n).index.tolist() for n in ("plain", "mine")]
    found["export"] = {
        "csv": pd.read_csv(io.StringIO(store.export()))["largest"],
        "json": json.loads(store.export("json"))[0],
    }
    found["verify"] = store.verify()
    found["unknown metric"] = raises(pipeline.StoreError, store.compare, "colour")
    return found


def figures():
    store = open_store(STORE).where(**RACE)
    found = {
        "traces": highest(store.plot("traces", "objective", x="iteration", rho=2)),
        "parameter": highest(store.plot("parameter", "iterations", x="rho")),
        "profile": highest(store.plot("profile", "iterations", x="rho")),
    }
    figure = Figure()
    found["ax"] = [store.plot(ax=figure.subplots()) is figure, bool(figure.axes[0].lines)]
    saved = store.save_figure("profile.svg", ["iterations"], kind="profile")
    found["save_figure"] = [Path(saved).name, Path(saved).read_bytes().startswith(b"<?xml")]
    page = Path(store.where(method="admm").save_report())
    found["save_report"] = [page.name, "<html" in page.read_text(encoding="utf-8")]
    return found
