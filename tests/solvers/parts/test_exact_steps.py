"""Steps that are linear systems, against dense solves, and a user's own solver for a step."""

import numpy as np
import pytest
from scipy import sparse

from admmsweep.solvers import L1, LeastSquares, Squares, TVDenoise, TwoBlock, solve
from admmsweep.solvers.parts import sparse_systems
from admmsweep.solvers.parts.exact_steps import exact_step
from admmsweep.solvers.parts.gradient import ImageGradient
from admmsweep.solvers.parts.operators import as_operator, dense_matrix


def differences(d):
    return sparse.eye_array(d - 1, d, k=1) - sparse.eye_array(d - 1, d)


@pytest.mark.parametrize("wrap", [np.asarray, sparse.csr_array])
def test_a_least_squares_step_under_any_matrix(wrap):
    rng = np.random.default_rng(0)
    X, y, A = rng.standard_normal((5, 9)), rng.standard_normal(5), rng.standard_normal((7, 9))
    v, rho = rng.standard_normal((2, 7)), np.array([[0.01], [30.0]])
    found = exact_step(LeastSquares(wrap(X), y), as_operator("A", wrap(A)), v, rho)
    for x, row, (r,) in zip(found, v, rho):
        expected = np.linalg.solve(X.T @ X + r * A.T @ A, X.T @ y + r * A.T @ row)
        np.testing.assert_allclose(x, expected, atol=1e-8)


def test_the_cosine_transform_solves_the_image_system():
    D, q = ImageGradient(4, 6), np.random.default_rng(0).standard_normal((1, 24))
    matrix = dense_matrix(D)
    expected = np.linalg.solve(3 * matrix.T @ matrix + 0.5 * np.eye(24), q[0])
    np.testing.assert_allclose(D.solve_shifted(q, 3.0, 0.5)[0], expected, atol=1e-12)


def test_a_sparse_system_is_factorised_only_when_the_penalty_changes(monkeypatch):
    made, original = [], sparse_systems.SparseFactor.__init__
    monkeypatch.setattr(
        sparse_systems.SparseFactor, "__init__", lambda *a: made.append(original(*a))
    )
    signal = np.random.default_rng(0).standard_normal(6000)
    problem = TwoBlock(Squares(signal), L1(2.0), A=differences(6000))
    solve(problem, "admm", tol=0, max_iter=30, tuned=False)
    assert len(made) == 1
    result = solve(problem, "balanced", rho=1e-3, tol=1e-5, tuned=False, traces=["penalty"])
    assert len(made) == 1 + len({1e-3, *result.trace.penalty})
    assert result.objective == pytest.approx(solve(TVDenoise(signal, 2.0)).objective, rel=1e-3)


@pytest.mark.parametrize("method", ["admm", "spectral"])
def test_a_user_solves_a_step(method, always_compile):
    rng = np.random.default_rng(0)
    scales, target = rng.uniform(0.5, 2, 6), rng.standard_normal(6)

    def x_step(v, rho):
        return np.sign(v) * np.maximum(np.abs(v) / scales - 0.3 / (rho * scales**2), 0)

    problem = TwoBlock(L1(0.3), Squares(target), A=np.diag(scales), x_step=x_step)
    result = solve(problem, method, tol=1e-9)
    assert result.status == "converged"
    np.testing.assert_allclose(result.coef, x_step(target, 1.0), atol=1e-6)


def test_the_norm_of_a_long_difference_matrix_is_bounded_from_above():
    assert 4 <= as_operator("D", differences(6000)).gram_norm <= 4.01
