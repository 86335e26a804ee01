"""Quadratic programs: optima against CVXPY and the public benchmark, and the certificates."""

import csv

import cvxpy as cp
import numpy as np
import pytest
from scipy import sparse
from support import outside_file

from admmsweep.datasets import load
from admmsweep.solvers import QP, InputError, solve


def draw(seed):
    """Often degenerate, and by chance infeasible or unbounded."""
    rng = np.random.default_rng(seed)
    d, m = rng.integers(1, 12), rng.integers(1, 16)
    M = rng.standard_normal((d, rng.integers(0, d + 1)))
    A = rng.standard_normal((m, d)) * (rng.random((m, d)) < 0.6)
    centre = A @ rng.standard_normal(d) + (seed % 3 == 0) * rng.standard_normal(m)
    lower, upper = centre - rng.choice([0, 1, np.inf], m), centre + rng.choice([0, 1, np.inf], m)
    return M @ M.T, rng.standard_normal(d), A, lower, upper


def by_cvxpy(P, q, A, lower, upper):
    x = cp.Variable(len(q))
    rows = [A[i] @ x >= bound for i, bound in enumerate(lower) if bound > -np.inf]
    rows += [A[i] @ x <= bound for i, bound in enumerate(upper) if bound < np.inf]
    if cp.Problem(cp.Minimize(cp.sum_squares(x)), rows).solve(cp.CLARABEL) == np.inf:
        return np.inf
    return cp.Problem(cp.Minimize(cp.quad_form(x, P, True) / 2 + q @ x), rows).solve(cp.CLARABEL)


def check_certificate(result, P, q, A, lower, upper):
    v = result.certificate
    if result.status == "converged":
        np.testing.assert_allclose(P @ result.coef + q + v @ A, 0, atol=1e-5 * (1 + abs(v).max()))
    elif result.status == "infeasible":
        np.testing.assert_allclose(v @ A, 0, atol=1e-7)
        assert upper[v > 0] @ v[v > 0] + lower[v < 0] @ v[v < 0] < 0
    else:
        np.testing.assert_allclose(P @ v, 0, atol=1e-6)
        assert q @ v < 0
        assert (A @ v < 1e-7)[upper < np.inf].all() and (A @ v > -1e-7)[lower > -np.inf].all()


def test_random_programs_get_the_optimum_or_a_proof_in_any_units():
    seen = set()
    for seed in range(80):
        P, q, A, lower, upper = program = draw(seed)
        best = by_cvxpy(*program)
        expected = {np.inf: "infeasible", -np.inf: "unbounded"}.get(best, "converged")
        seen.add(expected)
        result = solve(QP(*program))
        assert result.status == expected, seed
        check_certificate(result, *program)
        rng = np.random.default_rng(seed)
        x, rows = (10.0 ** rng.uniform(-3, 3, size) for size in A.shape[::-1])
        in_units = sparse.csc_array(rows[:, None] * A * x), rows * lower, rows * upper
        other = solve(QP(1e4 * P * np.outer(x, x), 1e4 * q * x, *in_units), tol=1e-7)
        assert other.status == expected, seed
        if expected == "converged":
            for value in (result.objective, other.objective / 1e4):
                assert value == pytest.approx(best, rel=1e-5, abs=1e-5), seed
    assert len(seen) == 3


@pytest.mark.parametrize("wrap", [np.asarray, sparse.csc_array])
@pytest.mark.parametrize("method", ["admm", "balanced", "spectral", "halpern", "anderson"])
def test_the_splitting_methods_report_in_the_users_units(method, wrap):
    P, A = np.diag([2e4, 2e-2, 0]), np.array([[100.0, 0.1, 1], [0, 0, 1e3], [1, 0, 0]])
    program = P, np.array([-100, 0.3, 1]), A, np.array([1, 0, -np.inf]), np.array([1, 500, 0.004])
    result = solve(QP(wrap(P), program[1], wrap(A), *program[3:], offset=7), method, tol=1e-8)
    assert result.status == "converged" and result.violation < 1e-4
    assert result.objective == pytest.approx(by_cvxpy(*program) + 7, rel=1e-6)


def test_a_splitting_method_that_cannot_converge_says_why():
    infeasible = QP(np.eye(1), [0.0], [[1.0], [1.0]], [1, -np.inf], [np.inf, 0])
    unbounded = QP(np.zeros((1, 1)), [-1.0], [[1.0]], 0, None)
    assert solve(infeasible, "admm", max_iter=300).status == "infeasible"
    assert solve(unbounded, "admm", max_iter=300).status == "unbounded"


@pytest.mark.parametrize("wrap", [np.asarray, sparse.csc_array])
@pytest.mark.parametrize(
    ("P", "message"),
    [
        ([[1.0, 2], [2, 1]], "not positive semidefinite"),
        ([[1e6, 0], [0, -1e-3]], "not positive semidefinite"),
        ([[0.0, 1], [1, 0]], "not positive semidefinite"),
        ([[1.0, 1], [0.5, 1]], "not symmetric"),
    ],
)
def test_a_wrong_hessian_is_refused(P, message, wrap):
    with pytest.raises(InputError, match=message):
        QP(wrap(np.array(P)), [0, 0])


def test_the_public_benchmark_is_solved():
    index = outside_file("ADMMSWEEP_DATA", "maros-meszaros/index.csv")
    for row in csv.DictReader(index.read_text().splitlines()):
        if int(row["variables"]) <= 1200:
            data = load(f"maros-meszaros/{row['name']}")
            result = solve(QP(data.X, **data.extras), tol=1e-6)
            assert result.status == "converged", row["name"]
            best = float(row["clarabel_objective"])
            assert result.objective == pytest.approx(best, rel=1e-4, abs=1e-4), row["name"]


def test_bounds_that_are_rounding_errors_do_not_set_the_scale():
    noise = np.random.default_rng(0).uniform(1e-17, 1e-15, 9)
    A = np.vstack([np.diff(np.eye(10), axis=0), np.ones(10)])
    bounds = np.append(noise, 500.0)
    result = solve(QP(np.eye(10), np.zeros(10), A, bounds, bounds))
    assert result.status == "converged"
    np.testing.assert_allclose(result.coef, 50)


def test_halpern_survives_a_penalty_that_feeds_its_own_fall():
    outside_file("ADMMSWEEP_DATA", "maros-meszaros/index.csv")
    data = load("maros-meszaros/PRIMALC1")
    result = solve(QP(data.X, **data.extras), "halpern", stop="gap", tol=1e-3, max_iter=5000)
    assert result.status == "max_iter"
    assert result.objective == pytest.approx(-6155.25, rel=1)
