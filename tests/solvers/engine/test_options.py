"""Stopping rules, warm starts and optional traces."""

import numpy as np
import pytest
from oracle import TALL, WIDE, case

from admmsweep.solvers import (
    OPTIONAL_TRACES,
    TheoryWarning,
    Unsupported,
    solve,
    solve_many,
)


@pytest.mark.parametrize(
    ("model", "method"), [("Lasso", "admm"), ("Dantzig", "l-gadmm"), ("LPD", "pdhg")]
)
def test_milestones_are_where_separate_runs_stop(model, method):
    problem, tolerances = case(model, WIDE)[0], [1e-2, 1e-4, 1e-6]
    separate = [result.iterations for result in solve_many(problem, method, tol=tolerances)]
    result = solve(problem, method, milestones=tolerances, trace="none")
    assert list(result.milestones.values()) == separate
    assert solve(problem, method, milestones=[1e-9], max_iter=3).milestones == {1e-9: None}


@pytest.mark.parametrize("method", ["admm", "egadm"])
def test_a_target_stops_at_the_first_iteration_below_it(method):
    problem = case("FusedLasso" if method == "egadm" else "Lasso", WIDE)[0]
    target = solve(problem, "ista", tol=0, max_iter=10).objective
    result = solve(problem, method, tol=0, target_from="ista:10")
    assert (
        result.status == "converged"
        and result.objective <= target < result.trace.objective[:-1].min()
    )


def test_an_infeasible_iterate_does_not_meet_a_target():
    problem, best = case("Dantzig", WIDE)
    assert solve(problem, "l-gadmm", tol=0, target_objective=1.01 * best).violation < 1e-3


def test_a_time_limit_ends_a_run():
    result = solve(case("Lasso", WIDE)[0], "ista", tol=0, max_iter=10**9, time_limit=0.05)
    assert result.status == "time_limit" and result.seconds >= 0.05


@pytest.mark.parametrize(
    ("method", "options", "each"),
    [
        ("ista", {}, 2),
        ("gadm", {}, 2),
        ("egadm", {}, 4),
        ("inexact-admm", {"inner_steps": 5}, 10),
        ("l-gadmm", {}, 2),
    ],
)
def test_products_are_counted(method, options, each):
    assert solve(case("Lasso", WIDE)[0], method, tol=0, max_iter=7, **options).matvecs == 7 * each


@pytest.mark.parametrize(
    ("model", "method"), [("Lasso", "gadmm"), ("LPD", "l-gadmm"), ("FusedLogistic", "egadm")]
)
def test_a_warm_start_continues_the_same_iterates(model, method):
    problem = case(model, WIDE)[0]
    whole, half = solve_many(problem, method, tol=0, max_iter=[40, 20])
    rest = solve(problem, method, tol=0, max_iter=20, start=half)
    np.testing.assert_allclose(rest.coef, whole.coef, atol=1e-12)


def test_coefficients_alone_are_a_warm_start():
    problem = case("Lasso", WIDE)[0]
    assert solve(problem, "admm", start=solve(problem, "ista", tol=1e-9).coef).iterations == 1


@pytest.mark.parametrize(
    ("model", "method", "options"),
    [
        ("Lasso", "gadmm", {"alpha": 2}),
        ("Lasso", "ista", {"step": 3}),
        ("Lasso", "egadm", {"step": 1}),
        ("Dantzig", "pdhg", {"tau": 1, "sigma": 1}),
    ],
)
def test_a_parameter_outside_the_theory_runs_with_a_warning(model, method, options):
    with pytest.warns(TheoryWarning, match="may not converge"):
        assert solve(case(model, WIDE)[0], method, max_iter=3, **options).iterations == 3


@pytest.mark.parametrize(
    ("model", "method"),
    [
        ("Lasso", "gadmm"),
        ("Dantzig", "l-gadmm"),
        ("ConstrainedLasso", "dl-gadmm"),
        ("Lasso", "fadmm"),
        ("SparseLogistic", "egadm"),
    ],
)
def test_traced_quantities_stay_under_their_traced_bounds(model, method):
    problem = case(model, TALL)[0]
    best = solve(problem, method, tol=1e-12, stop="residual", trace="none")
    stepwise = method not in ("fadmm", "egadm")
    names = [name for name in OPTIONAL_TRACES if stepwise or name != "h_step_bound"]
    result = solve(problem, method, tol=0, max_iter=60, traces=names, reference=best)
    trace = result.trace
    assert np.all((trace.ergodic_error > -1e-9) & (trace.ergodic_error <= trace.ergodic_bound))
    assert not stepwise or np.all(trace.h_step[1:] <= trace.h_step_bound[1:])
    assert trace.distance[-1] == pytest.approx(
        np.hypot(np.linalg.norm(result.coef - best.coef), result.intercept - best.intercept),
        abs=1e-12,
    )
    np.testing.assert_allclose(
        result.coef, solve(problem, method, tol=0, max_iter=60).coef, atol=1e-10
    )


def test_the_penalty_trace_follows_the_rule():
    trace = solve(
        case("Lasso", WIDE)[0], "fadmm", rho=3, kappa=2, tol=0, max_iter=4, traces=["penalty"]
    ).trace
    np.testing.assert_allclose(trace.penalty, [3, 1.5, 1.5, 1.5 / 2.5**0.5])
    with pytest.raises(Unsupported, match="ista does not define"):
        solve(case("Lasso", WIDE)[0], "ista", traces=["h_step"])
