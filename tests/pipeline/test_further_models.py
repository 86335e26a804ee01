"""Matrix variables, programs in files, and racing a newcomer."""

import json
import shutil
from importlib.metadata import EntryPoint

import numpy as np
import pytest
from scipy.io import savemat
from support import ROOT, small_sweep, write_toml

from admmsweep.datasets import GENERATORS, stream
from admmsweep.pipeline import SweepError, dry_run, fit_model, load_sweep, open_store
from admmsweep.pipeline.plan import plugins
from admmsweep.pipeline.plan.planner import make_plan
from admmsweep.solvers import GraphicalLasso, GroupLasso, RobustPCA, solve


def test_a_matrix_keeps_its_shape_in_metrics_and_in_the_cube(sweep):
    def matrix_rank(coef, data):
        return np.linalg.matrix_rank(coef, 1e-4)

    sizes = {"n": 20, "d": 30, "rank": 1, "corrupted": 0.05}
    problems = [{"model": "robust-pca", "data": "candes-robust-pca", **sizes}]
    problems.append({"model": "graphical-lasso", "data": "friedman-graphical", "d": 5})
    solvers = [{"method": "auto"}, {"method": "halpern", "stop": "gap", "tol": 1e-7}]
    spec = {"problem": problems, "solver": solvers}
    sweep(spec)
    store = sweep(spec | {"metrics": [matrix_rank, "estimation_error"]})
    data = GENERATORS["candes-robust-pca"](stream(0, "candes-robust-pca", sizes, 0), **sizes)
    coef = store.select(model="robust-pca", method="halpern").coef.isel(repetition=0)
    np.testing.assert_allclose(coef, solve(RobustPCA(data.X)).coef, atol=1e-5)
    assert store.runs()["matrix_rank"].tolist() == [1, 1, 5, 5]
    assert store.select().coef.dims[-1] == "feature"
    store.verify()


def test_each_file_of_a_glob_is_a_problem(sweep, tmp_path):
    programs = {
        "fine": {"P": np.eye(2), "q": [0.0, 0], "A": [[1.0, 1]], "l": 2.0, "u": 1e20, "r": 5.0},
        "none": {"P": np.eye(1), "q": 0.0, "A": [[1.0], [1]], "l": [1.0, -1], "u": [2.0, 0]},
        "ray": {"P": np.zeros((2, 2)), "q": [-1.0, 0], "A": np.eye(2), "l": [0.0, 0]},
    }
    for name, arrays in programs.items():
        savemat(tmp_path / f"{name}.mat", arrays)
    spec = {"problem": [{"model": "qp", "data": "*.mat"}], "folder": tmp_path, "reference": True}
    store = sweep(spec | {"solver": [{"method": ["auto", "admm"], "tol": 1e-7}]})
    runs = store.runs(method="admm")
    assert runs["data"].tolist() == ["fine.mat", "none.mat", "ray.mat"]
    assert runs["status"].tolist() == ["converged", "infeasible", "unbounded"]
    assert runs["objective"].iloc[0] == pytest.approx(6)
    assert "unbounded" in store.compare().render() and store.table()["unbounded"].sum() == 2
    assert fit_model("qp", tmp_path / "ray.mat")["certificate"][0] > 0
    with pytest.raises(SweepError, match="no data file matches"):
        sweep(small_sweep({"data": "*.qps"}))
    savemat(tmp_path / "other.mat", programs["fine"] | {"Aeq": [[1.0, 0]], "beq": 3.0})
    assert fit_model("qp", tmp_path / "other.mat")["objective"] == pytest.approx(9.5)


def test_fit_takes_a_table_for_each_model(cli, tmp_path):
    table = np.random.default_rng(0).standard_normal((12, 4))
    np.savetxt(tmp_path / "t.csv", table, delimiter=",", header="a,b,c,y", comments="")

    def fitted(*arguments):
        status, output, errors = cli(
            "fit", arguments[0], "t.csv", *arguments[1:], "--format", "json"
        )
        assert status == 0, errors
        return json.loads(output)

    expected = solve(GraphicalLasso(table)).coef
    assert fitted("graphical-lasso")["coef"]["a"]["y"] == pytest.approx(expected[0, 3])
    expected = solve(GroupLasso(table[:, :3], table[:, 3], [0, 1, 0])).objective
    assert fitted("group-lasso", "--target", "y", "--groups", "p,q,p")["objective"] == expected
    assert fitted("elastic-net", "--target", "y", "--ridge", 2, "--cv", 3)["status"] == "converged"
    assert fitted("basis-pursuit", "--target", "y")["status"] == "infeasible"
    for model in ("robust-pca", "tv-denoise"):
        assert len(fitted(model)["coef"]) == 12
        assert cli("fit", model, "t.csv", "--format", "csv")[1].startswith(",a,b,c,y\n1,")
        assert "12 × 4 matrix" in cli("fit", model, "t.csv")[1]


def test_labels_of_groups_are_no_axis():
    def runs(groups):
        return dry_run(
            small_sweep({"model": "group-lasso", "d": 4, "groups": groups})
        ).estimate.runs

    assert runs([1, 1, 2, 2]) == runs(["a", "b", "c", "d"]) == runs([1, 2]) / 2


def test_a_newcomer_joins_the_race(cli, in_process_cluster, tmp_path):
    shutil.copy(ROOT / "examples/long_step.py", tmp_path)
    (tmp_path / "sweeps").mkdir()
    race = {"method": ["admm", "fista"], "alpha": None, "rho": [0.3, 3], "stop": "gap", "tol": 1e-3}
    write_toml(tmp_path / "sweeps/race.toml", small_sweep(solver=race, repetitions=2))
    status, output, errors = cli("run", "sweeps/race.toml", "--with", "long_step.py:LongStep")
    assert status == 0, errors
    assert all(word in output for word in ("LongStep", "fista", "rho=", "small-profile.png"))
    assert (tmp_path / "small-profile.png").exists()
    store = open_store("small.zarr")
    ours = store.runs(method="long_step.py:LongStep")
    assert len(ours) == 4 and set(ours["stop"]) == {"gap"} and set(ours["tol"]) == {1e-3}
    curves = store.plot("profile", x="rho").axes[0].lines
    assert [len(curve.get_xdata()) for curve in curves] == [6, 6, 6]


def test_the_rivals_sweep_has_every_model_and_rival():
    from admmsweep.solvers import Composite, MultiBlock
    from admmsweep.solvers.registry import models

    frame = make_plan(load_sweep("rivals", repetitions=1)).frame
    in_two_blocks = {n for n, m in models().items() if not issubclass(m, Composite | MultiBlock)}
    assert set(frame["model"]) == in_two_blocks
    assert {"balanced", "spectral", "symmetric", "fast", "halpern", "anderson", "fista"} <= set(
        frame["method"]
    )


def test_an_installed_plug_in_keeps_a_name_that_became_built_in(monkeypatch):
    monkeypatch.syspath_prepend(ROOT / "examples")

    def entry_points(group):
        names = ["halpern", "admm"] if group == "admmsweep.methods" else []
        return [EntryPoint(name, "long_step:LongStep", group) for name in names]

    monkeypatch.setattr(plugins, "entry_points", entry_points)
    plan = make_plan(load_sweep(small_sweep(solver={"method": ["halpern", "admm"], "alpha": None})))
    assert [solver.method.load().__name__ for solver in plan.solvers] == ["LongStep", "ADMM"]
    assert len(plan.notes) == 1 and "not the built-in" in plan.notes[0]
