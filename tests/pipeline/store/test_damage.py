"""Stores that are full, foreign, too new, damaged, or made apart."""

import errno
import json
import shutil

import numpy as np
import pytest
from support import assert_same_runs, small_sweep, write_toml
from zarr.storage import LocalStore

from admmsweep.pipeline import StoreError, SweepError, merge_stores, open_store

SPEC = small_sweep(solver={"tuned": False})


def files(folder):
    return {path: path.read_bytes() for path in folder.rglob("*") if path.is_file()}


@pytest.mark.parametrize("room", [3, 40, 60])
def test_a_full_disk_is_named_and_loses_nothing(room, sweep, monkeypatch, tmp_path):
    before, write, left = sweep(SPEC).runs(), LocalStore.set, iter(range(room))
    wider = small_sweep({"lam_ratio": [0.1, 0.2]}, {"tuned": False, "tol": [1e-4, 1e-8]})
    wider["problem"] += SPEC["problem"]

    async def scarce(*arguments, **options):
        if next(left, None) is None:
            raise OSError(errno.ENOSPC, "No space left on device")
        await write(*arguments, **options)

    with monkeypatch.context() as patch, pytest.raises(StoreError, match="No space left"):
        patch.setattr(LocalStore, "set", scarce)
        sweep(wider)
    assert open_store(tmp_path / "s.zarr").runs()[:6][before.columns].equals(before)
    assert_same_runs(sweep(wider), sweep(wider, "calm.zarr"))


def test_what_is_not_our_store_is_left_alone(sweep, tmp_path):
    (tmp_path / "thesis").mkdir()
    (tmp_path / "thesis/draft.tex").write_text("precious")
    sweep(SPEC)
    root = json.loads((tmp_path / "s.zarr/zarr.json").read_text())
    root["attributes"]["admmsweep_format"] += 1
    (tmp_path / "s.zarr/zarr.json").write_text(json.dumps(root))
    before = files(tmp_path)
    for name, cause in [
        ("thesis", "not a store"),
        ("thesis/draft.tex", "a file"),
        ("s.zarr", "newer"),
    ]:
        with pytest.raises(StoreError, match=cause):
            sweep(SPEC, name)
    assert files(tmp_path) == before


@pytest.mark.parametrize("harm", ["flip", "remove"])
@pytest.mark.parametrize(
    "chunk",
    [
        "trace_objective/c/0/0",
        "objective/c/0",
        "status/c/0",
        "alpha/c/0",
        "key/c/0",
        "iteration/c/0",
    ],
)
def test_damage_is_found_and_a_resume_repairs_it(chunk, harm, sweep, cli, tmp_path):
    sweep(SPEC)
    shutil.copytree(tmp_path / "s.zarr", tmp_path / "calm.zarr")
    content = bytearray((path := tmp_path / "s.zarr" / chunk).read_bytes())
    content[len(content) // 2] ^= 1
    path.write_bytes(content) if harm == "flip" else path.unlink()
    code, _, error = cli("status", "s.zarr", "--verify")
    assert code == 2 and "repairs it" in error
    assert_same_runs(sweep(SPEC), open_store(tmp_path / "calm.zarr"))
    assert cli("status", "s.zarr", "--verify")[0] == 0


@pytest.mark.parametrize(
    "outdated", ["status/c/0", "objective/c/0", "trace_objective/c/0/0", "key/c/0", "zarr.json", ""]
)
def test_an_older_valid_version_is_found_and_repaired(outdated, sweep, cli, tmp_path):
    """With no name, every chunk is put back at once, so that the checksums agree."""
    store = tmp_path / "s.zarr"
    sweep(SPEC | {"repetitions": 2})
    older = files(store)
    sweep(SPEC)
    shutil.copytree(store, tmp_path / "calm.zarr")
    for path in [store / outdated] if outdated else [p for p in older if "c" in p.parts]:
        path.write_bytes(older[path])
    assert cli("status", "s.zarr", "--verify")[0] == 2
    assert_same_runs(sweep(SPEC), open_store(tmp_path / "calm.zarr"))
    assert cli("status", "s.zarr", "--verify")[0] == 0


def test_a_changed_tolerance_makes_cells_of_its_own(sweep):
    sweep(SPEC)
    table = sweep(small_sweep(solver={"tuned": False, "tol": 1e-7})).table()
    assert table["runs"].tolist() == [3] * 4 and set(table["tol"]) == {1e-4, 1e-7}


def test_a_sweep_too_large_is_refused_before_it_is_expanded(sweep, cli, tmp_path):
    grid = {"start": 1, "stop": 2, "num": 100_000}
    with pytest.raises(SweepError, match="30,000,000,000 runs"):
        sweep(small_sweep(solver={"alpha": grid, "rho": grid}))
    write_toml(tmp_path / "huge.toml", small_sweep({"n": 10**6, "d": 10**6}))
    code, _, error = cli("run", "huge.toml")
    assert code == 2 and "of memory" in error and not (tmp_path / "small.zarr").exists()


def test_merged_stores_equal_one_sweep_of_everything(sweep, cli, tmp_path, capsys):
    first = small_sweep(solver={"tuned": False, "max_iter": 30})
    second = small_sweep({"d": 70}, {"tuned": False, "method": "fadmm", "alpha": None})
    whole = sweep(first, "whole.zarr") and sweep(second, "whole.zarr")
    sweep(first | {"repetitions": 2}, "a.zarr"), sweep(first, "b.zarr"), sweep(second, "c.zarr")
    code, out, _ = cli("merge", "a.zarr", "b.zarr", "c.zarr", "--into", "all.zarr")
    assert code == 0 and "b.zarr: 2 of 6 runs copied" in out
    assert_same_runs(open_store(tmp_path / "all.zarr"), whole)
    assert cli("status", "all.zarr", "--verify")[0] == 0
    seconds = merge_stores([tmp_path / "b.zarr"], tmp_path / "all.zarr").runs()["seconds"]
    assert np.array_equal(seconds[:4], open_store(tmp_path / "a.zarr").runs()["seconds"])
    sweep(first, "all.zarr")
    assert "0 to compute" in capsys.readouterr().err
