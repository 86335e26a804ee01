"""Each route of the lasso and the elastic net, against scikit-learn and the duality gap."""

import numpy as np
import pytest
from scipy import sparse
from sklearn.linear_model import enet_path

from admmsweep.datasets import Dataset, preprocess
from admmsweep.solvers import ElasticNet, Lasso, solve, solve_path
from admmsweep.solvers.certified import squares


def draw(n, d, density=1.0, correlation=0.0):
    rng = np.random.default_rng(0)
    X = rng.standard_normal((n, d)) + correlation * rng.standard_normal((n, 1))
    X *= rng.random((n, d)) < density
    return X, X[:, ::3] @ rng.standard_normal(len(range(0, d, 3))) + rng.standard_normal(n)


def gap(X, y, lam, ridge, coef):
    residual = np.append(y - X @ coef, -np.sqrt(ridge) * coef)
    scale = min(1, lam / np.abs(X.T @ residual[: len(y)] - ridge * coef).max())
    dual = scale * residual[: len(y)] @ y - scale**2 * residual @ residual / 2
    return 1 - dual / (residual @ residual / 2 + lam * np.abs(coef).sum())


@pytest.fixture
def routes(monkeypatch):
    """The names of those that are taken."""
    taken = set()
    for name in ("_descend", "_solve_exactly", "_by_newton"):

        def spy(*arguments, name=name, route=getattr(squares.SquaresRoute, name)):  # noqa: B008
            taken.add(name)
            return route(*arguments)

        monkeypatch.setattr(squares.SquaresRoute, name, spy)
    return taken


@pytest.mark.parametrize("ridge", [0, 3.0])
@pytest.mark.parametrize("wrap", [np.asarray, np.asfortranarray, sparse.csr_array])
@pytest.mark.parametrize("shape", [(200, 30), (60, 400)])
def test_a_path_is_scikit_learns(shape, wrap, ridge, routes):
    X, y = draw(*shape, density=0.5, correlation=0.5)
    problem = ElasticNet(wrap(X), y, ridge=ridge) if ridge else Lasso(wrap(X), y)
    penalties = problem.penalty_max * np.geomspace(1, 0.005, 30)
    path = solve_path(problem, penalties)
    for lam, result in zip(penalties, path):
        assert result.status == "converged" and gap(X, y, lam, ridge, result.coef) < 1e-7
        assert result.objective == pytest.approx(
            problem.with_penalty(lam).objective(result.coef), 1e-11
        )
    lam = penalties[15]
    options = {"alphas": [(lam + ridge) / len(y)], "l1_ratio": lam / (lam + ridge), "tol": 1e-13}
    expected = enet_path(X, y, max_iter=10**5, **options)[1][:, 0]
    np.testing.assert_allclose(path[15].coef, expected, atol=1e-6)
    assert "_by_newton" not in routes


@pytest.mark.parametrize("ridge", [0, 0.5])
@pytest.mark.parametrize("steps", [{}, {"centre": True}, {"centre": True, "normalise": "rows"}])
def test_a_large_sparse_support_is_found_by_descent(steps, ridge, routes):
    X, y = draw(1200, 1500, density=0.01)
    kept, dense = (
        preprocess(Dataset(wrap(np.abs(X)), y), **steps).train
        for wrap in (sparse.csr_array, np.asarray)
    )
    problem = ElasticNet(kept.X, kept.y, ridge=ridge)
    result = solve(problem.with_penalty(lam := problem.penalty_max / 20))
    assert result.status == "converged" and gap(dense.X, dense.y, lam, ridge, result.coef) < 1e-7
    assert "_descend" in routes


def test_the_active_set_takes_over_where_descent_is_slow(routes):
    X, y = draw(250, 900, correlation=8)
    result = solve(Lasso(X, y, lam := 1e-4 * np.abs(X.T @ y).max()))
    assert result.status == "converged" and gap(X, y, lam, 0, result.coef) < 1e-7
    assert routes >= {"_descend", "_solve_exactly"}


def test_a_gram_matrix_is_not_believed_beyond_its_rounding(routes):
    X, _ = draw(300, 10)
    y = X @ np.arange(10.0) + 1e-7 * np.random.default_rng(1).standard_normal(300)
    problem = Lasso(X, y, 1e-9)
    result = solve(problem)
    assert result.objective == pytest.approx(problem.objective(result.coef), rel=1e-9)
    assert "_by_newton" in routes
