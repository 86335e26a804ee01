import subprocess
import sys

import numpy as np
import pytest
from oracle import WIDE, case, draw

from admmsweep.solvers import LPD, Dantzig, InputError, Lasso, TheoryWarning, solve, solve_many


@pytest.fixture
def lasso():
    return case("Lasso", WIDE)[0]


def test_dantzig_iterates_and_stop_match_a_loop_written_from_the_paper():
    X, y, delta = draw("Dantzig", WIDE).values()
    M, c, (n, d), rho, alpha, tol = X.T @ X, X.T @ y, X.shape, 0.01, 1.7, 1e-4
    tau, norm = 1.25 * rho * np.linalg.norm(M @ M, 2), np.linalg.norm
    beta, z, gamma, count = np.zeros(d), np.zeros(d), np.zeros(d), 0
    while True:
        count += 1
        v = beta - rho / tau * M @ (M @ beta - c - z - gamma / rho)
        beta = np.sign(v) * np.maximum(np.abs(v) - 1 / tau, 0)
        h = alpha * (M @ beta - c) + (1 - alpha) * z
        z = np.clip(h - gamma / rho, -delta, delta)
        gamma, change = gamma - rho * (h - z), rho * (h - z)
        primal = norm(M @ beta - c - z) < tol * (d**0.5 + max(norm(M @ beta), norm(z), norm(c)))
        if primal and norm(rho * M @ change) < tol * (n**0.5 + norm(M @ gamma)):
            break
    options = {"rho": rho, "alpha": alpha, "tau_factor": 1.25, "stop": "residual"}
    result = solve(Dantzig(X, y, delta), "l-gadmm", **options)
    assert result.iterations == count
    np.testing.assert_allclose(result.coef, beta, atol=1e-10)


def test_zero_tolerance_runs_exactly_max_iter_on_the_shared_grid(lasso):
    result = solve(lasso, "gadmm", tol=0, max_iter=3000)
    everything = solve(lasso, "gadmm", tol=0, max_iter=3000, trace="all")
    grid = result.trace.iteration
    assert (result.status, result.iterations) == ("max_iter", 3000)
    assert grid[:1000].tolist() == list(range(1, 1001)) and len(grid) < 1100
    assert np.array_equal(everything.trace.objective[grid - 1], result.trace.objective)
    assert not solve(lasso, "gadmm", trace="none").trace


def test_lists_form_a_grid_in_order(lasso):
    results = solve_many(lasso, "gadmm", alpha=[1.0, 1.5], tol=[1e-3, 1e-7])
    seen = [(r.parameters["alpha"], r.parameters["tol"]) for r in results]
    assert seen == [(1.0, 1e-3), (1.0, 1e-7), (1.5, 1e-3), (1.5, 1e-7)]
    for result, (alpha, tol) in zip(results, seen):
        assert result.iterations == solve(lasso, "gadmm", alpha=alpha, tol=tol).iterations


@pytest.mark.parametrize("tuned", [True, False])
def test_a_diverging_run_leaves_its_batch_unharmed(lasso, tuned):
    with pytest.warns(TheoryWarning, match="tau_factor"):
        bad, good = solve_many(lasso, "l-gadmm", tau_factor=[0.01, 1.1], tuned=tuned)
    assert (bad.status, good.status) == ("diverged", "converged")


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda p: solve(p, "gadm m"), "Did you mean 'gadm"),
        (lambda p: solve(p, "gadmm", alpah=1), "Did you mean 'alpha'"),
        (lambda p: solve(p, "gadmm", rho=-1), "rho must be above 0"),
        (lambda p: solve(p, "gadmm", max_iter=1.5), "whole number"),
        (lambda p: solve(p, "gadmm", alpha=[1, 1.5]), "use solve_many"),
        (lambda p: solve(Dantzig(np.eye(2), [1, 2]), "admm"), "admm cannot solve dantzig"),
        (lambda p: Lasso([[1, np.nan]], [1]), r"X\[0, 1\] is nan"),
        (lambda p: Lasso(np.eye(3), [1, 2]), "3 rows of X"),
        (lambda p: Lasso(np.eye(2), [1, 2], -1), "lam must be"),
        (lambda p: LPD(np.eye(3), [1, 2, 3]), "two classes"),
    ],
)
def test_bad_input_is_named(lasso, call, message):
    with pytest.raises(InputError, match=message):
        call(lasso)


def test_solvers_and_help_load_no_dask():
    code = "import sys, admmsweep.solvers, admmsweep.pipeline.cli; print(*sys.modules)"
    loaded = subprocess.check_output([sys.executable, "-P", "-c", code], text=True).split()
    assert not {"dask", "distributed", "zarr", "numba", "sklearn"} & set(loaded)
