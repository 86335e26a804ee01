import csv
import io
import json
import subprocess
import sys

import pytest
import xarray as xr
from support import command, small_sweep

from admmsweep.pipeline import open_store
from admmsweep.pipeline.tables.sheet import Sheet


def test_quickstart_is_the_same_on_one_worker_and_two(tmp_path):
    done = command(tmp_path, "run", "quickstart", "--workers", 2)
    assert done.returncode == 0 and "Traceback" not in done.stderr
    assert done.stdout.count("10/10") == 8 and (tmp_path / "quickstart.png").exists()
    # A script with no `__main__` guard must not be run again by the workers.
    script = "from admmsweep.pipeline import run\n"
    script += "run('quickstart', 'one.zarr', workers=1)\nprint('once')"
    (tmp_path / "script.py").write_text(script)
    assert subprocess.check_output([sys.executable, "script.py"], cwd=tmp_path) == b"once\n"
    times = ["seconds", "setup_seconds", "total_seconds"]
    one, two = (
        xr.open_zarr(tmp_path / name).drop_vars([*times, "checksum"])
        for name in ("one.zarr", "quickstart.zarr")
    )
    xr.testing.assert_equal(one.load(), two.load())


def test_commands_on_a_store(sweep, cli, tmp_path):
    sweep(small_sweep())
    assert "6/6 runs finished" in cli("status", "s.zarr")[1]
    assert (
        "| lasso | tian-lasso | gadmm | 1.5 | 3/3 | 3 |"
        in cli("table", "s.zarr", "--format", "markdown")[1]
    )
    assert r"$\pm$" in cli("table", "s.zarr", "--format", "latex")[1]
    assert cli("table", "s.zarr", "--format", "csv", "--where", "alpha=1")[1].count("\n") == 2
    rows = list(csv.DictReader(io.StringIO(cli("export", "s.zarr")[1])))
    assert [float(row["objective"]) for row in rows] == open_store("s.zarr").runs()[
        "objective"
    ].tolist()
    assert (rows[0]["n"], rows[0]["status"]) == ("20", "converged")
    assert len(json.loads(cli("export", "s.zarr", "--format", "json")[1])) == 6
    assert (
        cli("plot", "s.zarr")[0] == cli("plot", "s.zarr", "--x", "alpha", "--out", "a.pdf")[0] == 0
    )
    assert (tmp_path / "s.png").read_bytes().startswith(b"\x89PNG")
    assert (tmp_path / "a.pdf").read_bytes().startswith(b"%PDF")


def test_runs_are_filtered_by_status(sweep, cli):
    sweep(small_sweep(solver={"max_iter": [2, 1000]}))
    code, out, _ = cli("export", "s.zarr", "--format", "json", "--where", "status=max_iter")
    assert code == 0 and [run["max_iter"] for run in json.loads(out)] == [2] * 6
    assert cli("table", "s.zarr", "--where", "status=converged,max_iter")[0] == 0


def test_help_lists_the_commands_in_order_and_loads_no_numerics():
    script = [sys.executable, "-X", "importtime", "-m", "admmsweep.pipeline", "--help"]
    done = subprocess.run(script, capture_output=True, text=True, check=True)
    listed = [line.split()[0] for line in done.stdout.partition("Commands:\n")[2].splitlines()]
    assert (
        " ".join(listed)
        == "run status table compare plot export report reproduce merge delete fit check list"
    )
    imported = {line.rpartition("|")[2].strip() for line in done.stderr.splitlines()}
    assert "typer" in imported and not imported & {"numpy", "pandas", "dask", "pydantic"}


def test_list_and_dry_run(cli, tmp_path):
    listing = cli("list")[1]
    assert all(word in listing for word in ("l-gadmm", "tau_factor", "srbct", "quickstart"))
    assert "80 runs; a task needs" in cli("run", "quickstart", "--dry-run")[1]
    assert not list(tmp_path.iterdir())


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        (["run", "quickstrat"], "Did you mean 'quickstart'"),
        (["run", "bad.toml"], "not valid TOML"),
        (["table", "absent"], "no store at absent"),
        (["status", "bad.toml"], "is a file, not a store"),
    ],
)
def test_bad_input_exits_with_2(cli, tmp_path, arguments, message):
    (tmp_path / "bad.toml").write_text("name = ")
    code, _, error = cli(*arguments)
    assert code == 2 and message in error


def test_names_stay_text_in_every_format():
    sheet = Sheet(["name"], [[r"=cmd|<b>\input{x}_%"], ["-1.5"]])
    assert sheet.render("csv").splitlines()[1:] == [r"'=cmd|<b>\input{x}_%", "-1.5"]
    assert r"\textbackslash{}input\{x\}\_\%" in sheet.render("latex")
    assert r"\|\<b\>" in sheet.render("markdown")
