"""A model's notes and the key `covariance` in sweeps and fits, and the runs that become stale."""

import numpy as np
import pandas as pd
import pytest

from admmsweep.datasets import Dataset
from admmsweep.pipeline import SweepError, fit_model, load_sweep, run
from admmsweep.pipeline.plan.instance import build
from admmsweep.pipeline.plan.planner import make_plan
from admmsweep.pipeline.plan.versions import StoredVersions
from admmsweep.pipeline.store.format import PLUG_IN_MARK
from admmsweep.solvers import GraphicalLasso, solve

S = np.array([[3, 1, 0.25], [1, 2, 0.5], [0.25, 0.5, 1]])
GENERATORS = """
import numpy as np
def program(rng, above: float = 1.0, below: float = 1.0):
    return {"P": np.array([[1e8, 0, 0], [0, 1, above], [0, below, 1]]), "q": np.ones(3)}
def with_array(rng):
    return {"X": rng.standard_normal((9, 3)), "covariance": np.eye(3)}
def with_key(rng, covariance: float = 0.5):
    return {"X": covariance * rng.standard_normal((9, 3))}
"""


def sweep_of(*problems):
    return {"problem": list(problems), "solver": [{"method": "auto"}]}


def plan_of(problem, stored=None):
    return make_plan(load_sweep(sweep_of(problem)), stored)


@pytest.fixture
def generators(tmp_path):
    (tmp_path / "draws.py").write_text(GENERATORS)
    return tmp_path / "draws.py"


def test_a_sweep_stores_the_notes_even_where_there_is_no_solution(tmp_path):
    data = {"P": np.triu(S), "q": np.ones(3)}
    crossed = {"A": np.ones((2, 3)), "lower": [1, -np.inf], "upper": [np.inf, 0]}
    sweep = sweep_of({"model": "qp", "data": [data, data | crossed]})
    table = run(sweep, tmp_path / "notes.zarr", progress=False).runs()
    assert list(table["status"]) == ["converged", "infeasible"]
    assert table["warning"].str.contains("upper triangle").all()


@pytest.mark.parametrize("is_labelled", [False, True])
def test_a_file_is_fitted_as_a_covariance(tmp_path, is_labelled):
    path = tmp_path / "S.csv"
    pd.DataFrame(S, list("abc"), list("abc")).to_csv(path, header=is_labelled, index=is_labelled)
    found = fit_model("graphical-lasso", path, lam=0.1, covariance=True)
    right = solve(GraphicalLasso(covariance=S, lam=0.1)).coef
    assert pd.DataFrame(found["coef"]).to_numpy() == pytest.approx(right)
    assert found["samples"] is None
    assert "covariance = true" in fit_model("graphical-lasso", path, lam=0.1)["notes"][-1]
    with pytest.raises(SweepError, match="centre is for samples"):
        fit_model("graphical-lasso", path, covariance=True, centre=True)


def test_only_a_true_covariance_key_changes_a_run_s_key():
    problem = {"model": "graphical-lasso", "data": Dataset(S)}
    unset, false, true = (
        plan_of(problem | {"covariance": value}).frame["key"][0] for value in (None, False, True)
    )
    assert unset == false != true


def test_a_generator_keeps_the_name_covariance(generators):
    for keys in (
        {"data": f"{generators}:with_array"},
        {"data": f"{generators}:with_key", "covariance": 2.0},
    ):
        (instance,) = plan_of({"model": "graphical-lasso", **keys}).instances
        assert not instance.setting.model_options
        assert build(instance, None).problem.X.shape == (9, 3)


@pytest.mark.parametrize(
    ("above", "below", "is_kept"),
    [
        (0.5, 0.5, True),
        (2.0, 2.0, True),
        (0.5, 0.0, False),
        (1.000001, 1.000001, False),
        (0.5, 0.2, False),
    ],
)
def test_a_generator_s_stored_run_is_replaced_only_if_its_matrix_is_taken_differently(
    generators, above, below, is_kept
):
    problem = {"model": "qp", "data": f"{generators}:program", "above": above, "below": below}
    fresh = plan_of(problem)
    former = fresh.frame["key"][0].removesuffix(PLUG_IN_MARK)
    yes = np.array([True])
    stored = StoredVersions(keys=np.array([former], object), finished=yes, plain=yes)
    stored.former_instances = {fresh.instances[0].key}
    assert (plan_of(problem, stored).frame["key"][0] == former) == is_kept


@pytest.mark.parametrize(
    ("model", "X", "is_kept"),
    [("qp", S, True), ("qp", np.triu(S), False), ("graphical-lasso", S, True)],
)
def test_given_data_keeps_its_key_unless_its_matrix_is_mended(model, X, is_kept):
    plan = plan_of({"model": model, "data": Dataset(X, extras={"q": np.ones(3)})})
    assert plan.frame["key"][0].endswith(PLUG_IN_MARK) != is_kept
