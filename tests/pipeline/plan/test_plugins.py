import os
import runpy
import subprocess
import sys

import pytest
from support import ROOT, small_sweep

from admmsweep.pipeline import SweepError, open_store

METHOD = """
from admmsweep.solvers import Method
from tuning.steps import SCALE

class Gradient(Method):
    form = "consensus"
    parameters = {"step": 0.1}

    def step(self):
        size = SCALE * self.step_size
        self.x[:] = self.split.f1.prox(self.x - size * self.split.f2.gradient(self.x), size)
        self.y = self.x
"""


def write_method(folder, scale):
    (folder / "tuning").mkdir(exist_ok=True)
    (folder / "tuning/steps.py").write_text(f"SCALE = {scale}")
    (folder / "mine.py").write_text(METHOD)


def with_method(name):
    spec = small_sweep()
    spec["solver"].append({"method": name})
    return spec


def test_editing_an_imported_module_makes_only_its_runs_stale(sweep, tmp_path, capsys):
    write_method(tmp_path, 1.0)
    spec = with_method(f"{tmp_path}/mine.py:Gradient")
    before = sweep(spec).table()
    write_method(tmp_path, 0.5)
    after = sweep(spec).table()
    assert "6 stored, 3 to compute" in capsys.readouterr().err
    assert after["runs"].tolist() == after["converged"].tolist() == [3, 3, 3]
    assert after["iterations"][2] > 1.5 * before["iterations"][2]
    assert after["objective"][2] == pytest.approx(after["objective"][0], rel=1e-4)
    write_method(tmp_path, 1.0)
    assert sweep(spec).table().equals(before)


def test_an_entry_point_is_found_by_name(sweep, tmp_path, monkeypatch):
    write_method(tmp_path, 1.0)
    (info := tmp_path / "mine-1.dist-info").mkdir()
    (info / "METADATA").write_text("Name: mine\nVersion: 1\n")
    (info / "entry_points.txt").write_text("[admmsweep.methods]\ngradient = mine:Gradient\n")
    monkeypatch.syspath_prepend(tmp_path)
    assert sweep(with_method("gradient")).table(method="gradient")["converged"].tolist() == [3]


@pytest.mark.parametrize(
    ("source", "message"),
    [
        ("x = (", "not valid Python"),
        ("1 / 0", "ZeroDivisionError"),
        ("Other = 1", "has no 'M'. It has: Other"),
        ("M = 1", "must be a subclass"),
    ],
)
def test_a_broken_plugin_is_named_before_any_work(sweep, tmp_path, source, message):
    (tmp_path / "broken.py").write_text(source)
    with pytest.raises(SweepError, match=message):
        sweep(with_method(f"{tmp_path}/broken.py:M"))
    assert not (tmp_path / "s.zarr").exists()


def test_the_race_and_the_queries(sweep, tmp_path, monkeypatch, capsys):
    assert len((ROOT / "examples/long_step.py").read_text().splitlines()) <= 30
    store = sweep(ROOT / "examples/race.toml")
    assert store.table()["converged"].tolist() == [3] * 4
    assert store.runs(stride=1)["iterations"].tolist() == store.runs(alpha=1)["iterations"].tolist()
    monkeypatch.setattr(sys, "argv", ["", str(tmp_path / "s.zarr")])
    runpy.run_path(ROOT / "examples/query_traces.py")
    assert "1.5" in capsys.readouterr().out


def test_robust_pca_recovers_the_low_rank_part(sweep, tmp_path):
    sweep(ROOT / "examples/robust_pca.toml")
    assert open_store(tmp_path / "s.zarr").runs()["truth_distance"].max() < 1e-3


def test_local_workers_leave_no_copy_of_a_plug_in(tmp_path):
    write_method(tmp_path, 1.0)
    (scratch := tmp_path / "scratch").mkdir()
    spec = with_method(f"{tmp_path}/mine.py:Gradient") | {"repetitions": 1}
    spec["solver"] = spec["solver"][-1:]
    code = f"from admmsweep.pipeline import run; run({spec!r}, {str(tmp_path / 's')!r}, workers=1)"
    subprocess.run([sys.executable, "-c", code], env=os.environ | {"TMPDIR": scratch}, check=True)
    assert not list(scratch.rglob("mine.py"))
