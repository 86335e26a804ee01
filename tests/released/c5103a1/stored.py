"""The archived store, its sweeps, and the ways in which it is read."""

import runpy

from released import stored
from released.records import HERE

from admmsweep.pipeline import open_store

ARCHIVE = HERE / "c5103a1" / "store.tar.gz"
RECORD = "c5103a1/store.json"


def sweeps(folder):
    """Each sweep of the study in this folder, as `run` takes it."""
    found = {name: folder / f"{name}.toml" for name in ("race", "models", "compiled")}
    return found | {"notebook": runpy.run_path(str(folder / "notebook.py"))["sweep"]}


def through_select(path):
    store = open_store(path)
    cube = store.select(data="tian-lasso", method="halpern")
    names = ["rho", "status", "iterations", "relative_gap", "largest", "coef", "trace_objective"]
    found = {name: stored.describe(cube[name]) for name in names}
    return found | {"matrix": stored.describe(store.select(model="tv-denoise").coef)}


READERS = stored.READERS | {"select": through_select}
