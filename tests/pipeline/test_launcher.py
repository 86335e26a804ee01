import pytest
from support import small_sweep, write_toml

from admmsweep.pipeline import SweepError, dry_run, load_sweep, open_store, run
from admmsweep.pipeline.launcher import choose_resources, run_sweep


def test_a_dry_run_says_what_the_command_says(cli, tmp_path):
    write_toml(tmp_path / "s.toml", small_sweep())
    needs = dry_run("s.toml")
    assert (needs.estimate.runs, needs.refusal) == (6, None)
    code, out, error = cli("run", "s.toml", "--dry-run", "--memory-limit", "1MB")
    assert (code, out) == (2, f"{needs}\n")
    assert error == f"error: {dry_run('s.toml', memory_limit='1MB').refusal}\n"
    assert [path.name for path in tmp_path.iterdir()] == ["s.toml"]


def test_bad_resources_are_refused_before_a_store_is_made(tmp_path):
    cluster = write_toml(tmp_path / "c.toml", {"kind": "slurm", "core": 1})
    with pytest.raises(SweepError, match="Did you mean 'cores'"):
        run(small_sweep(), tmp_path / "s.zarr", cluster=cluster)
    with pytest.raises(SweepError, match="only one of"):
        run(small_sweep(), tmp_path / "s.zarr", cluster=cluster, workers=1)
    assert not (tmp_path / "s.zarr").exists()


def test_a_finished_sweep_holds_only_its_own_runs(sweep, client, tmp_path):
    sweep(small_sweep())
    other = load_sweep(small_sweep(solver={"alpha": 1.2}))
    finished = run_sweep(other, tmp_path / "s.zarr", choose_resources(client))
    assert finished.store.runs()["alpha"].tolist() == [1.2] * 3
    assert finished.failed == 0 and finished.save_figure() is None
    assert len(open_store(tmp_path / "s.zarr").frame) == 9
