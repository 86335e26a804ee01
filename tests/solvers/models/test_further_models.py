"""The models beyond sparse regression, against CVXPY."""

from functools import cache

import cvxpy as cp
import numpy as np
import pytest
from scipy import sparse

from admmsweep import solvers
from admmsweep.solvers import InputError, Unsupported, solve

MODELS = ["ElasticNet", "GroupLasso", "BasisPursuit", "GraphicalLasso", "RobustPCA", "TVDenoise"]
METHODS = ["admm", "l-gadmm", "balanced", "spectral", "symmetric", "fast", "halpern", "anderson"]


def draw(model, seed):
    rng = np.random.default_rng(seed)
    n, d = rng.integers(3, 9, 2) if model in MODELS[3:] else rng.integers(4, 25, 2)
    X = rng.standard_normal((n, d)) * 2.0 ** rng.integers(-1, 2, d)
    y = X @ (rng.standard_normal(d) * (rng.random(d) < 0.4)) + X[:, 0]
    noisy = {"X": X, "y": y + rng.standard_normal(n), "lam": rng.uniform(0.1, 3)}
    if model == "ElasticNet":
        return noisy | {"ridge": rng.choice([0, 0.01, 5])}
    if model == "GroupLasso":
        return noisy | {"groups": rng.integers(0, 5, d)}
    return {"X": X, "y": y} if model == "BasisPursuit" else {"X": X, "lam": rng.uniform(0.2, 0.6)}


def optimum(model, X, y=None, lam=None, ridge=0, groups=None):
    beta, U, constraints = cp.Variable(X.shape[1]), cp.Variable(X.shape), []
    if model == "ElasticNet":
        value = (cp.sum_squares(X @ beta - y) + ridge * cp.sum_squares(beta)) / 2
        value += lam * cp.norm1(beta)
    elif model == "GroupLasso":
        value = cp.sum_squares(X @ beta - y) / 2
        value += lam * sum(cp.norm2(beta[groups == group]) for group in set(groups))
    elif model == "BasisPursuit":
        value, constraints = cp.norm1(beta), [X @ beta == y]
    elif model == "GraphicalLasso":
        S = np.cov(X.T, bias=True)
        theta = cp.Variable(S.shape, symmetric=True)
        value = cp.trace(S @ theta) - cp.log_det(theta)
        value += lam * cp.sum(cp.abs(cp.multiply(1 - np.eye(len(S)), theta)))
    elif model == "RobustPCA":
        value = cp.normNuc(U) + lam * cp.sum(cp.abs(X - U))
    else:
        differences = cp.sum(cp.abs(U[1:] - U[:-1])) + cp.sum(cp.abs(U[:, 1:] - U[:, :-1]))
        value = cp.sum_squares(U - X) / 2 + lam * differences
    return cp.Problem(cp.Minimize(value), constraints).solve(cp.CLARABEL)


@cache
def case(model, seed):
    arguments = draw(model, seed)
    return getattr(solvers, model)(**arguments), optimum(model, **arguments)


@pytest.mark.parametrize("model", MODELS)
def test_auto_proves_the_optimum(model):
    for seed in range(12):
        problem, best = case(model, seed)
        result = solve(problem)
        assert result.status == "converged" and result.coef.shape == problem.coef_shape, seed
        assert result.objective == pytest.approx(best, rel=1e-6, abs=1e-6), seed


@pytest.mark.parametrize("model", MODELS)
def test_every_method_that_accepts_it_reaches_the_optimum(model):
    problem, best = case(model, 1)
    for method in [*METHODS, "fista"]:
        try:
            result = solve(problem, method, tol=1e-7, trace="none", tuned=False)
        except Unsupported:
            assert method == "fista"
            continue
        assert result.status == "converged" and result.coef.shape == problem.coef_shape, method
        assert result.objective == pytest.approx(best, rel=1e-4), method


@pytest.mark.parametrize("model", MODELS)
def test_an_error_that_confirms_a_run_bounds_its_true_gap(model):
    problem, best = case(model, 2)
    for count in (3, 10, 30):
        result = solve(problem, "admm", tol=0, max_iter=count, tuned=False)
        error = problem.optimality_errors(result.coef.reshape(1, -1), result.state.gamma[None])[0]
        assert problem.relative_gaps(np.array([result.objective]), best)[0] <= error + 1e-6


@pytest.mark.parametrize("factor", [1e-6, 1e6])
@pytest.mark.parametrize("model", MODELS)
def test_the_default_fit_follows_the_units(model, factor):
    arguments = {k: v for k, v in draw(model, 3).items() if k not in ("lam", "ridge")}
    kind = getattr(solvers, model)
    plain, scaled = (
        solve(kind(**arguments)),
        solve(kind(**arguments | {"X": factor * arguments["X"]})),
    )
    power = {"GraphicalLasso": -2, "RobustPCA": 1, "TVDenoise": 1}.get(model, -1)
    assert scaled.status == "converged"
    np.testing.assert_allclose(scaled.coef / factor**power, plain.coef, atol=2e-3)


@pytest.mark.parametrize("model", MODELS[:3])
def test_sparse_data_gives_the_same_optimum(model):
    arguments = draw(model, 1)
    problem = getattr(solvers, model)(**arguments | {"X": sparse.csr_array(arguments["X"])})
    for method in ("auto", "admm"):
        assert solve(problem, method, tol=1e-7).objective == pytest.approx(case(model, 1)[1], 1e-4)


def test_a_signal_keeps_its_shape_and_is_a_fused_lasso():
    signal = np.random.default_rng(0).standard_normal(40).cumsum()
    expected = solve(solvers.FusedLasso(np.eye(40), signal, lam=0, fusion=2)).coef
    for method in ("auto", "admm"):
        found = solve(solvers.TVDenoise(signal, 2), method, tol=1e-10).coef
        np.testing.assert_allclose(found, expected, atol=1e-5)


def test_inconsistent_equations_come_with_a_proof():
    X, y = np.array([[1.0, 2], [2, 4], [0, 1]]), np.array([1.0, 3, 1])
    for options in ({}, {"method": "admm", "max_iter": 200}):
        result = solve(solvers.BasisPursuit(X, y), **options)
        assert result.status == "infeasible" and result.certificate @ y < 0
        np.testing.assert_allclose(result.certificate @ X, 0, atol=1e-9)


@pytest.mark.parametrize(
    ("make", "message"),
    [
        (lambda X: solvers.GroupLasso(X, X[:, 0], [0, 1]), "3 features"),
        (lambda X: solvers.GroupLasso(X, X[:, 0], [[0, 1], [2]]), "one label for each feature"),
        (lambda X: solvers.GroupLasso(X, X[:, 0], 0), "at least 1"),
        (lambda X: solvers.GroupLasso(X, X[:, 0], "a,,b"), r"groups\[1\]"),
        (lambda X: solvers.ElasticNet(X, X[:, 0], ridge=-1), "ridge"),
        (lambda X: solvers.GraphicalLasso(X * [1, 0, 1]), r"X\[:, 1\] is constant"),
        (lambda X: solvers.GraphicalLasso(X, lam=0), "singular"),
        (lambda X: solvers.RobustPCA(X[0]), "matrix"),
        (lambda X: solvers.TVDenoise(np.ones((2, 2, 3))), "grey image"),
    ],
)
def test_bad_input_is_refused_by_its_cause(make, message):
    with pytest.raises(InputError, match=message):
        make(np.eye(3))
