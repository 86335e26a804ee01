"""Tables and figures say when their cells cannot be compared, or are not near the optimum."""

import io

import numpy as np
import pandas as pd
import pytest
from support import ROOT, small_sweep

from admmsweep.pipeline.plots import plot_metric, plot_traces
from admmsweep.pipeline.plots.parameters import plot_heat_map
from admmsweep.pipeline.plots.profiles import plot_profiles
from admmsweep.pipeline.tables import render
from admmsweep.pipeline.tables.comparisons import best_settings, cost_name
from admmsweep.pipeline.tables.formats import sheet_of

DANTZIG = {"model": "dantzig", "data": "fang-dantzig", "n": 18, "d": 24}
LONG_STEP = f"{ROOT}/examples/long_step.py:LongStep"
USER_MODEL = """
from admmsweep.solvers import L1, Squares, TwoBlock

def regression(X, y):
    return TwoBlock(L1(0.1), Squares(y), A=X)
"""


def marks(table):
    sheet = sheet_of(table)
    return [row[-1] if sheet.header[-1] == "remarks" else "" for row in sheet.rows]


def caption(figure):
    return " ".join(figure.get_supxlabel().split())


def test_compiled_is_what_ran_and_tuned_what_was_asked_for(sweep, always_compile):
    spec = small_sweep(timing="solo", repetitions=2, reference=True)
    spec["solver"] = [{"method": "admm", "tuned": [True, False]}, {"method": "ista", "max_iter": 2}]
    store = sweep(spec)
    runs = store.runs(repetition=0)
    assert runs["tuned"].tolist() == ["true", "false", "true"]
    assert runs["compiled"].tolist() == [1, 0, 0]
    assert (runs["setup_seconds"] > 0).all()
    assert runs["total_seconds"].tolist() == (runs["seconds"] + runs["setup_seconds"]).tolist()
    np.testing.assert_allclose(runs["relative_gap"], runs["gap"] / runs["optimum"], rtol=1e-12)
    assert runs["certified"].tolist() == [1, 1, 1]

    table = store.table(["total_seconds"])
    assert table["total_seconds"][0] == pytest.approx(
        store.runs(method="admm", tuned=True)["total_seconds"].mean()
    )
    assert marks(table) == ["compiled", "", ""]
    for form in ("text", "markdown", "latex"):
        assert "seconds of compiled code stand beside" in render(table, form)
    assert pd.read_csv(io.StringIO(render(table, "csv")))["seconds_compiled"].tolist() == [1, 0, 0]
    assert marks(table[1:]) == ["", ""]
    assert marks(store.table(["iterations"])) == ["", "", ""]
    assert cost_name(store) == "total_seconds"
    assert "compiled code" in best_settings(store, "total_seconds").render("text")


def test_figures_say_what_their_seconds_mix(always_compile, sweep):
    spec = small_sweep(solver={"rho": [1, 2], "tuned": [True, False]}, repetitions=1)
    sweep(spec)
    store = sweep(spec | {"timing": "solo"})
    for figure in (
        plot_metric(store, "total_seconds", "alpha"),
        plot_heat_map(store, "seconds", "alpha", "rho"),
        plot_profiles(store, "seconds"),
    ):
        assert "compiled code stand beside" in caption(figure)
        assert "shares of a batch, and others are solo" in caption(figure)
    assert "seconds" not in caption(plot_metric(store, "iterations", "alpha"))
    assert render(store.table(["total_seconds"]), "text").count("*") == 8 + 1


@pytest.mark.parametrize("source", ["reference", "auto"])
def test_a_named_rule_that_stops_far_from_the_optimum_is_marked(sweep, source):
    solver = {"method": "l-gadmm", "stop": "residual", "tuned": False}
    solvers = [solver | {"rho": 1e3, "tol": 1e-2}, solver | {"tol": 1e-5}]
    if source == "auto":
        solvers.append({"method": "auto"})
    store = sweep({"problem": [DANTZIG], "solver": solvers, "reference": source == "reference"})
    far, near = store.runs(method="l-gadmm")["objective"]
    assert far > 1.05 * near and set(store.frame["status"]) == {"converged"}
    table = store.table(["iterations"], method="l-gadmm").set_index("tol")
    assert table["far_from_optimum"].to_dict() == {1e-2: 1, 1e-5: 0}
    assert marks(store.table(["iterations"], rho=1e3)) == ["far"]
    assert "far (1 runs)" in store.status_text()


@pytest.mark.parametrize(
    ("stop", "mark"), [(None, "plug-in"), ("residual", "plug-in"), ("gap", "")]
)
def test_a_plug_in_that_races_under_the_residual_rule_is_marked(sweep, stop, mark):
    solver = {"method": [LONG_STEP, "l-gadmm"], "stop": stop, "tuned": False, "max_iter": 50}
    store = sweep({"problem": [DANTZIG], "solver": [solver]})
    assert marks(store.table()) == [mark, ""]
    assert ('stop = "gap"' in render(store.table(), "text")) == bool(mark)
    assert marks(store.table(method=LONG_STEP)) == [""]


def test_the_lasso_has_another_default_rule(sweep):
    solver = {"method": [LONG_STEP, "l-gadmm"], "alpha": 1, "tuned": False, "max_iter": 50}
    assert marks(sweep(small_sweep(solver=solver, repetitions=1)).table()) == ["", ""]


def test_an_uncertified_reference_and_a_run_below_it_are_remarked(sweep, tmp_path):
    (tmp_path / "model.py").write_text(USER_MODEL)
    problem = {"model": f"{tmp_path}/model.py:regression", "n": 30, "d": 10}
    solver = {"method": "l-gadmm", "alpha": 1, "max_iter": [1, 100_000], "tol": 1e-10}
    store = sweep(small_sweep(problem, solver, reference=True, repetitions=1))
    runs = store.runs()
    assert runs["certified"].tolist() == [0, 0]
    assert runs["relative_gap"][0] < -0.05 and abs(runs["relative_gap"][1]) < 1e-6
    assert runs["relative_violation"][0] > 0.05 and runs["relative_violation"][1] < 1e-6
    assert marks(store.table()) == ["below, uncertified", "uncertified"]
    assert marks(store.table(["iterations"])) == ["below", ""]
    assert "uncertified (2 runs)" in store.status_text()
    assert "below (1 runs)" in store.status_text()
    assert "not a proved optimum" in caption(plot_traces(store))
    assert "uncertified: the reference" in store.save_report().read_text(encoding="utf-8")


def test_milestones_of_the_gap_rule_are_where_the_trace_crosses_them(sweep):
    spec = small_sweep(solver={"stop": "gap"}, milestones=[1e-2, 1e-5], reference=True)
    cube = sweep(spec).select().load()
    gaps = abs(cube.trace_objective / cube.optimum - 1)
    for tol in (1e-2, 1e-5):
        first = (gaps < tol).idxmax("iteration")
        np.testing.assert_array_equal(cube[f"iterations_to_{tol!r}"], first)
    np.testing.assert_array_equal(cube.iterations, cube["iterations_to_1e-05"])
