"""Counts stay true from launch to launch, and a parameter keeps its name."""

import numpy as np
import pytest
from support import small_sweep

from admmsweep.pipeline import merge_stores, open_store
from admmsweep.pipeline.store.format import UNRESERVED
from admmsweep.pipeline.store.writer import open_writer
from admmsweep.pipeline.tables import render

NAMES = [*UNRESERVED, "seconds_compiled", "optimum_certified"]
METHOD = f"""
from admmsweep.solvers.methods.gadmm import GADMM

class Mine(GADMM):
    parameters = GADMM.parameters | dict.fromkeys({NAMES}, 7.0)
"""


def study(repetitions=10, **solver):
    solver = {"alpha": 1.0, "tol": 1e-3, "tuned": False} | solver
    return small_sweep(solver=solver, repetitions=repetitions)


def counts(store):
    return store.table(tol=1e-3)[["runs", "planned"]].to_numpy().tolist()


@pytest.fixture
def interrupted(sweep, tmp_path):
    """A store with one cell at 3/10, and one at 0/10."""
    frame = sweep(study(alpha=[1.0, 1.5])).frame
    with open_writer(tmp_path / "s.zarr", print) as writer:
        writer.reset(frame.index[(frame["repetition"] >= 3) | (frame["alpha"] == 1.5)].to_numpy())
    return tmp_path / "s.zarr"


@pytest.mark.parametrize(
    "other", [study(2, tol=1e-2), study(2, method="admm", alpha=None, tol=1e-2), study(3)]
)
def test_a_half_finished_cell_keeps_its_count(sweep, interrupted, tmp_path, other):
    assert counts(sweep(other)) == [[3, 10]]
    assert counts(merge_stores([interrupted], tmp_path / "merged.zarr")) == [[3, 10]]
    assert counts(sweep(study())) == [[10, 10]]


def test_a_pending_run_that_is_replaced_counts_once(sweep, interrupted):
    assert counts(sweep(study() | {"reference": True})) == [[10, 10]]
    assert counts(sweep(study(1, tol=1e-2))) == [[10, 10]]


def test_a_count_that_was_lost_returns_at_the_next_launch(sweep, interrupted):
    with open_writer(interrupted, print) as writer:  # as release 0.1.0 did
        writer.variables.put("stale", np.flatnonzero(writer.status == "pending"), True)
    assert counts(open_store(interrupted)) == [[3, 3]]
    assert counts(sweep(study(1, tol=1e-2))) == [[3, 10]]


@pytest.mark.parametrize("plug_in_first", [True, False])
def test_a_parameter_keeps_a_name_that_a_result_has_too(
    sweep, tmp_path, plug_in_first, always_compile
):
    (tmp_path / "mine.py").write_text(METHOD)
    mine = f"{tmp_path}/mine.py:Mine"
    specs = [study(1, tuned=True), study(1, method=mine, tuned=False, **dict.fromkeys(NAMES, 8.0))]
    specs[1]["solver"].append(specs[1]["solver"][0] | dict.fromkeys(NAMES, 9.0))
    for spec in reversed(specs) if plug_in_first else specs:
        store = sweep(spec | {"reference": True})
    sweep(specs[0] | {"reference": True}, "plain.zarr")
    merged = merge_stores([tmp_path / "plain.zarr", tmp_path / "s.zarr"], tmp_path / "all.zarr")
    for one in (store, merged):
        one.verify()
        for name in NAMES:
            assert one.runs(method=mine)[name].tolist() == [8, 9]
        assert one.runs(method=mine)["result.compiled"].tolist() == [0, 0]
        assert one.runs(method="gadmm")["result.compiled"].tolist() == [1]
        assert (one.runs()["result.total_seconds"] > one.runs()["seconds"]).all()
        table = one.table(["result.total_seconds", "gap"])
        assert table["seconds_compiled"].dropna().tolist() == [8, 9]
        assert "compiled code stand beside" in render(table, "text")
