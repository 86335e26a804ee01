"""Tidy traces, deleting runs, and changing a label."""

import io

import pandas as pd
import pytest
from support import small_sweep

from admmsweep.pipeline import StoreError, open_store
from admmsweep.pipeline.store.publisher import Publisher
from admmsweep.pipeline.store.variables import Variables


def test_tidy_traces_equal_the_cube(sweep, cli):
    store = sweep(small_sweep(reference=True))
    table = store.trace_table(alpha=1.5)
    cube = store.select(alpha=1.5)["trace_objective"].to_series().dropna()
    assert table.set_index(["repetition", "iteration"])["objective"].to_dict() == cube.to_dict()
    last = table.groupby("run").last()
    assert last["gap"].tolist() == pytest.approx(store.runs(alpha=1.5)["gap"].tolist(), abs=1e-14)
    written = cli("export", "s.zarr", "--traces", "--where", "alpha=1.5")[1]
    read = pd.read_csv(io.StringIO(written))
    assert read["dual_residual"].tolist() == pytest.approx(table["dual_residual"].tolist())


def test_deleted_runs_stay_away_until_they_are_planned_again(sweep, cli, tmp_path):
    before = sweep(small_sweep()).runs()
    assert cli("delete", "s.zarr")[0] == 2
    assert (
        "1 of 6"
        in cli("delete", "s.zarr", "--where", "alpha=1", "--where", "repetition=2", "--dry-run")[1]
    )
    status, _, errors = cli("delete", "s.zarr", "--where", "alpha=1", "--where", "repetition=2")
    assert status == 0 and "deleting 1 of the 6 runs" in errors
    store = sweep(small_sweep(solver={"alpha": 1.9}))
    assert store.table()["planned"].tolist() == [2, 3, 3]
    assert store.delete(alpha=1.9) == 3 and len(store.export().splitlines()) == 6
    with pytest.raises(StoreError, match="no run has"):
        store.delete(alpha=1.9)
    again = sweep(small_sweep())
    again.verify()
    assert again.runs()["iterations"].tolist() == before["iterations"].tolist()


@pytest.mark.parametrize("writes", range(6))
def test_a_delete_may_be_cut_off_at_any_write(sweep, monkeypatch, tmp_path, writes):
    store, calls = sweep(small_sweep()), []

    def dying(method):
        def write(*arguments):
            calls.append(None)
            if len(calls) > writes:
                raise KeyboardInterrupt
            return method(*arguments)

        return write

    with monkeypatch.context() as patch, pytest.raises(KeyboardInterrupt):
        patch.setattr(Variables, "put", dying(Variables.put))
        patch.setattr(Publisher, "put", dying(Publisher.put))
        store.delete(alpha=1.5)
        raise KeyboardInterrupt
    left = open_store(tmp_path / "s.zarr")
    left.verify()
    assert len(left.frame) in (3, 6) and set(left.frame["status"]) == {"converged"}


@pytest.mark.parametrize("former", ["old", None])
def test_a_new_label_reaches_the_runs_beyond_a_narrower_grid(sweep, former):
    spec = small_sweep(solver={"label": former}, repetitions=1)
    spec["solver"].append({"method": "gadmm", "alpha": 0.5, "label": "other"})
    sweep(spec)
    store = sweep(small_sweep(solver={"label": "new", "alpha": 1.5}, repetitions=1))
    store.verify()
    assert store.compare(best="alpha").columns.tolist() == ["new", "other"]
