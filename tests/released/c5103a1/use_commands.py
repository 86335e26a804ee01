"""The new commands and flags."""

import io
import json
from pathlib import Path

import numpy as np
import pandas as pd
from released import use_commands as first
from released.records import present
from released.stored import STORE, command
from released.use_commands import flags, succeed, text_tables
from released.use_library import A, X, b, y

from admmsweep.pipeline import fit_model, open_store

DESCENT = "from released.c5103a1.use_plug_ins import Descent\n\nclass Mine(Descent):\n    pass\n"
GRID = """
traces = ["seconds", "matvecs"]

[[problem]]
model = "lasso"
data = "plugins.py:planted"

[[solver]]
method = "gadmm"
rho = [0.5, 2]
alpha = [1.0, 1.5]
stop = "gap"
tol = 1e-3
tuned = false
"""


def help_and_list():
    found = first.help_and_list()
    for keys in found["Models"].values():
        keys.pop("", None)  # a model with no parameters may gain some
    found |= {f"{name} --help": flags(name) for name in ("compare", "check")}
    return found | {"Metrics": present(text_tables(succeed("list"))["Metrics"]["name"])}


def reading():
    where = ["--where", "data=tian-lasso", "--where", "method=admm,halpern"]
    compare = ["compare", STORE, "--metric", "iterations", "--best", "rho", *where]
    cases = ["--summary sgm --shift 2", "--summary median --baseline admm --minimise", "--maximise"]
    found = {
        case: pd.read_csv(io.StringIO(succeed(*compare, *case.split(), "--format", "csv")))
        for case in cases
    }
    for form in ("text", "markdown", "latex"):
        found[form] = "halpern" in succeed(*compare, "--format", form)
    succeed("plot", STORE, "--kind", "profile", "--out", "profile.svg", *where)
    found["profile"] = Path("profile.svg").read_bytes().startswith(b"<?xml")
    return found


def check():
    Path("mine.py").write_text(DESCENT)
    cases = ["--source --model lasso", "--set shrinkage=2 --set max_iter=50"]
    return {case: command("check", "mine.py:Mine", *case.split())[0] for case in cases}


def running(client):
    Path("grid.toml").write_text(GRID)
    scheduler = ["--scheduler", client.scheduler.address]
    succeed("run", "grid.toml", "--with", "plugins.py:LongStep", "--no-figure", *scheduler)
    store = open_store("grid.zarr")
    found = {"runs": store.runs()[["method", "rho", "alpha", "stop", "tol", "iterations"]]}
    heatmap = ["--kind", "heatmap", "--x", "rho", "--y", "alpha", "--where", "method=gadmm"]
    succeed("plot", "grid.zarr", *heatmap, "--out", "map.svg")
    found["heatmap"] = Path("map.svg").read_bytes().startswith(b"<?xml")
    for x in ("seconds", "matvecs"):
        found[x] = bool(store.plot("traces", "objective", x=x).axes[0].lines)
    return found


def fit():
    np.savez("arrays.npz", X=X, y=y)
    np.savez("program.npz", P=X.T @ X, q=-X.T @ y, A=A, l=-b, u=b, r=1.0)
    np.savetxt("table.csv", X[:6, :3], delimiter=",", header="p,q,r", comments="")
    cases = [
        "elastic-net arrays.npz --ridge 0.5",
        "group-lasso arrays.npz --groups a,a,b,b,c",
        "graphical-lasso table.csv --lam-ratio 0.5",
        "qp program.npz",
    ]
    fits = {case: json.loads(succeed("fit", *case.split(), "--format", "json")) for case in cases}
    fits["fit_model"] = fit_model("lasso", "arrays.npz", lam_ratio=0.2, centre=True)
    for fitted in fits.values():
        for name in ("iterations", "optimality", "notes"):
            del fitted[name]
    return fits
