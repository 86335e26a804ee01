"""Users' files in sweeps and in `fit`, cross-validation, and the reference optimum."""

import json

import numpy as np
import pandas as pd
import pytest
from oracle import TALL, draw, optimum
from sklearn.linear_model import Lasso
from support import small_sweep

from admmsweep.pipeline import load_sweep
from admmsweep.pipeline.plan.instance import build
from admmsweep.pipeline.plan.planner import make_plan


@pytest.fixture
def study(tmp_path):
    data = draw("Dantzig", TALL)
    frame = pd.DataFrame(data["X"] * np.arange(1, 9) + 3, columns=list("abcdefgh"))
    frame.assign(y=data["y"]).to_csv(tmp_path / "study.csv")
    return frame.to_numpy(), data["y"]


def test_fit_gives_coefficients_by_name(cli, study):
    arguments = ("study.csv", "--target", "y", "--lam", 9, "--format", "json")
    code, out, notes = cli("fit", "dantzig", *arguments)
    found = json.loads(out)
    assert (code, found["status"], list(found["coef"])) == (0, "converged", list("abcdefgh"))
    best = optimum("Dantzig", {"X": study[0], "y": study[1], "delta": 9})
    assert found["objective"] == pytest.approx(best, rel=1e-6) and "names the rows" in notes
    found = json.loads(cli("fit", "lasso", *arguments, "--centre")[1])
    theirs = Lasso(9 / 30, tol=1e-12).fit(*study)
    ours = [*found["coef"].values(), found["intercept"]]
    np.testing.assert_allclose(ours, [*theirs.coef_, theirs.intercept_], atol=1e-7)
    assert "penalty: " in cli("fit", "lasso", "study.csv", "--target", "y", "--cv", 3)[1]
    code, _, error = cli("fit", "lasso", "study.csv")
    assert code == 2 and "give target" in error


def test_a_changed_file_never_mixes_with_its_old_runs(sweep, study, tmp_path):
    spec = small_sweep(repetitions=2)
    spec["problem"] = [{"model": "lasso", "data": str(tmp_path / "study.csv"), "target": "y"}]
    before = sweep(spec).table()
    pd.read_csv(tmp_path / "study.csv")[:20].to_csv(tmp_path / "study.csv", index=False)
    after = sweep(spec).table()
    assert after["runs"].tolist() == [2, 2] and (after["objective"] < before["objective"]).all()


def test_cross_validation_on_a_split_with_the_gap_to_the_optimum(sweep):
    problem = {"model": "lpd", "data": "breast-cancer", "train_size": 0.2, "cv": 3}
    problem |= {"centre": True, "normalise": "columns"}
    solvers = [{"method": ["auto", "l-gadmm"], "max_iter": 500}]
    spec = {"repetitions": 2, "reference": True, "problem": [problem], "solver": solvers}
    runs = sweep(spec).runs()
    assert (runs["test_error"] < 0.15).all() and runs["penalty"].nunique() == 2
    assert (runs["gap"][runs["method"] == "auto"].abs() < 1e-9).all()
    assert (runs["gap"] == runs["objective"] - runs["optimum"]).all()
    plan = make_plan(load_sweep(spec))
    parts = build(plan.instances[0], *plan.datasets.values(), fold=0).data
    assert abs(parts.train.X.mean(axis=0)).max() < 1e-12 < abs(parts.test.X.mean(axis=0)).min()


def test_no_iteration_is_spent_on_an_infeasible_instance(sweep):
    problem = {"model": "lpd", "data": "fang-lpd", "n": 20, "d": 60, "lam": [0.01, 1.5]}
    table = sweep({"problem": [problem], "solver": [{"method": "l-gadmm"}]}).table()
    assert table["infeasible"].tolist() == [1, 0] and table["runs"].tolist() == [0, 1]
