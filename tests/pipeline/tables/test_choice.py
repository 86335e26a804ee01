"""`best` never misleads."""

import numpy as np
import pytest
from support import small_sweep

from admmsweep.pipeline import StoreError


def length(coef, data):
    return np.linalg.norm(coef)


def test_a_best_value_on_the_edge_is_marked(sweep):
    store = sweep(small_sweep(solver={"alpha": 1, "rho": [0.01, 0.1, 1, 30], "stop": "gap"}))
    assert "edge" not in str(store.compare(best="rho"))
    narrow = store.compare(best="rho", rho=[0.01, 0.1])
    assert "(rho=0.1)¶" in str(narrow) and "edge" in str(narrow) and narrow.details["on_edge"][0]


def test_a_direction_is_stated_and_a_displaced_entry_is_given(sweep):
    solver = {"alpha": 1, "max_iter": [1, 1000], "method": "gadmm"}
    store = sweep(small_sweep(solver=solver, metrics=[length]))
    comparison, lengths = (
        store.compare("length", best="max_iter"),
        store.table(["length"])["length"],
    )
    assert "length declares no direction" in str(comparison)
    assert lengths[0] < lengths[1] == pytest.approx(comparison.iloc[0, 0])
    assert comparison.details["displaced"][0] == f"max_iter=1, with {lengths[0]:.4g} † 0/3"
    assert f"{lengths[1]:.4g}‖" in str(comparison) and "displaces max_iter=1" in str(comparison)
    larger = str(store.compare("length", best="max_iter", maximise=True))
    assert "larger is better" in larger and "‖" not in larger


def test_a_fixed_budget_is_no_failure_but_its_cost_is_no_win(sweep):
    store = sweep(
        small_sweep(
            solver={"alpha": 1, "tol": [0, 1e-4], "max_iter": [2, 999], "zip": ["tol", "max_iter"]}
        )
    )
    assert "†" not in str(store.compare("objective"))
    assert store.compare("iterations").details["is_best"].tolist() == [False, True]


def test_a_profile_ranks_as_compare_does(sweep):
    spec = small_sweep(metrics=["support_f1"], reference=True, repetitions=1)
    spec["solver"] = [
        {"method": "ista", "tol": 0.5, "stop": "gap"},
        {"method": "admm", "tol": 1e-9, "stop": "gap"},
    ]
    store = sweep(spec)
    for metric in ("support_f1", "gap", "iterations"):
        values = store.compare(metric).iloc[0].to_numpy()
        expected = values.max() / values if metric == "support_f1" else values / values.min()
        factors = [line.get_xdata()[-2] for line in store.plot("profile", metric).axes[0].lines]
        assert factors == pytest.approx(expected)
    with pytest.raises(StoreError, match="negative values"):
        program = {"P": np.eye(2), "q": -np.ones(2)}
        sweep(
            spec
            | {
                "problem": [{"model": "qp", "data": program}],
                "solver": [{"method": ["admm", "halpern"]}],
                "metrics": [],
            },
            "q.zarr",
        ).plot("profile", "objective")


def test_no_note_invents_a_difference_or_a_doubt(sweep, tmp_path):
    problem = {"model": "dantzig"}
    solver = {"method": ["l-gadmm", "halpern"], "alpha": 1, "stop": "gap", "max_iter": 3}
    store = sweep(small_sweep(problem, solver, reference=True))
    for text in (store.save_report(tmp_path / "r.html").read_text(), store.status_text()):
        assert "below the certified optimum" in text
        assert "differ in" not in text and "reference is not" not in text
