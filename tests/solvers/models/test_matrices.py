"""What `QP` and `GraphicalLasso` make of triangles, rounding and indefinite matrices."""

import numpy as np
import pytest
from scipy import sparse
from sklearn.covariance import graphical_lasso

from admmsweep.solvers import QP, DataWarning, GraphicalLasso, InputError, solve

STORAGE = pytest.mark.parametrize("wrap", [np.asarray, sparse.csr_array])
BLOCK = np.array([[3, 1, 0], [1, 2, 0.5], [0, 0.5, 1]])


def beside(stiff, block):
    return sparse.block_diag([[[stiff]], block]).toarray()


def rounded(values, digits=6):
    return np.vectorize(lambda value: float(f"{value:.{digits}g}"))(values)


def few_samples(seed=1):
    return np.random.default_rng(seed).standard_normal((5, 15))


def solved_with_note(problem, note, method="auto"):
    options = {} if method == "auto" else {"max_iter": 500, "tuned": False}
    with pytest.warns(UserWarning) as caught:
        result = solve(problem, method, **options)
    assert caught[0].category is DataWarning and note in str(caught[0].message)
    assert result.cautions[0] == str(caught[0].message)
    return result


@STORAGE
@pytest.mark.parametrize("triangle", [np.triu, np.tril])
@pytest.mark.parametrize("scale", [1e-30, 1.0, 1e30])
@pytest.mark.parametrize("stiff", [1.0, 1e8, 1e20])
def test_a_triangle_is_mirrored(wrap, triangle, scale, stiff):
    P = scale * beside(stiff, BLOCK)
    problem = QP(wrap(triangle(P)), np.ones(4))
    assert np.array_equal(np.asarray(problem.P), P)
    assert "mirrored" in problem.data_notes[0]


@pytest.mark.parametrize("method", ["auto", "admm"])
def test_every_method_warns_of_a_note(method):
    result = solved_with_note(QP(np.triu(BLOCK), [1, -2, 1]), "upper triangle", method)
    assert result.coef == pytest.approx(np.linalg.solve(BLOCK, [-1, 2, -1]), abs=1e-2)


@STORAGE
@pytest.mark.parametrize("stiff", [1.0, 1e8, 1e20])
def test_asymmetry_is_refused_by_its_entries(wrap, stiff):
    P = beside(stiff, BLOCK)
    P[2, 1] = 1.001
    with pytest.raises(InputError, match=r"P\[1, 2\] is 1, but P\[2, 1\] is 1.001\."):
        QP(wrap(P), np.ones(4))


@STORAGE
def test_noise_is_no_asymmetry(wrap):
    assert not QP(wrap(np.array([[1, 1e-17], [0, 1]])), [1, 1]).data_notes
    assert not QP(wrap(np.array([[1, 1e-17], [-1e-17, -1e-17]])), [1, 0]).data_notes
    last_digit = QP(wrap(np.array([[2, 1.00001], [1, 2]])), [1, 1])
    assert "by rounding" in last_digit.data_notes[0]


@STORAGE
@pytest.mark.parametrize("stiff", [1.0, 1e8, 1e20])
@pytest.mark.parametrize(("entry", "eigenvalue"), [(3, "-2"), (1.0001, "-0.0001")])
def test_an_indefinite_matrix_is_refused_with_its_eigenvalue(wrap, stiff, entry, eigenvalue):
    with pytest.raises(InputError, match=f"least eigenvalue is {eigenvalue} "):
        QP(wrap(beside(stiff, [[1, entry], [entry, 1]])), np.ones(3))


@STORAGE
@pytest.mark.parametrize("method", ["auto", "admm"])
def test_rounded_least_squares_is_not_called_unbounded(wrap, method):
    X, y = few_samples(), np.arange(5.0)
    P, q = rounded(X.T @ X), rounded(-X.T @ y)
    result = solved_with_note(QP(wrap(P), q), "only to rounding", method)
    assert result.status == "converged"
    assert result.objective == pytest.approx(-y @ y / 2, rel=1e-4)
    assert result.objective == pytest.approx(result.coef @ (P @ result.coef / 2 + q), rel=1e-12)


@pytest.mark.parametrize("digits", [6, 8, 10])
def test_a_rounded_portfolio_has_the_exact_one_s_optimum(digits):
    P = np.cov(0.02 * few_samples().T)
    rest = -1e-5 * np.arange(15), np.vstack([np.ones(15), np.eye(15)]), np.eye(16)[0], 1
    assert not QP(P, *rest).data_notes
    result = solved_with_note(QP(rounded(P, digits), *rest), "only to rounding")
    assert result.status == "converged"
    assert result.objective == pytest.approx(solve(QP(P, *rest)).objective, rel=1e-4)


@pytest.mark.parametrize("method", ["auto", "admm"])
@pytest.mark.parametrize("error", [1e-6, 2e-8, 1e-10])
def test_a_saddle_point_is_not_converged(method, error):
    P, q = np.array([[1, 1 + error], [1 + error, 1]]), np.array([1.0, -1.0])
    result = solved_with_note(QP(P, q), "only to rounding", method)
    ray = result.certificate
    assert result.status == "unbounded" and q @ ray < 0 and ray @ P @ ray <= 0


@pytest.mark.parametrize("method", ["auto", "admm"])
def test_an_optimum_that_rounding_decides_is_not_converged(method):
    P = sparse.block_diag([[[1, 1 + 1e-6], [1 + 1e-6, 1]], [[1, 1 - 1e-5], [1 - 1e-5, 1]]])
    result = solved_with_note(QP(P, [0, 0, 1, -1]), "only to rounding", method)
    assert result.status == "max_iter" and "decide the answer" in result.cautions[-1]


def test_a_covariance_gives_scikit_learn_s_precision():
    S = np.corrcoef(few_samples().T[:, :4].T)
    right = graphical_lasso(S, 0.05, tol=1e-10, enet_tol=1e-10)[1]
    for problem in (
        GraphicalLasso(covariance=S, lam=0.05),
        GraphicalLasso(covariance=sparse.csr_array(S), lam=0.05),
        GraphicalLasso(S, 0.05, covariance=True),
    ):
        assert solve(problem).coef == pytest.approx(right, abs=1e-4)
    triangle = GraphicalLasso(covariance=np.tril(S), lam=0.05)
    assert solved_with_note(triangle, "lower triangle").coef == pytest.approx(right, abs=1e-4)
    assert solved_with_note(GraphicalLasso(S, 0.05), "covariance=X").status == "converged"


def test_a_rounded_covariance_is_solved_unless_lam_is_as_small():
    X = few_samples()
    problem = GraphicalLasso(covariance=rounded(np.cov(X.T, bias=True)), lam=0.2)
    result = solved_with_note(problem, "only to rounding")
    assert result.status == "converged"
    assert result.coef == pytest.approx(solve(GraphicalLasso(X, 0.2)).coef, abs=1e-3)
    for lam in (0, 1e-8):
        with pytest.raises(InputError, match="singular"):
            problem.with_penalty(lam)


@pytest.mark.parametrize(
    ("given", "message"),
    [
        ({}, "either the samples"),
        ({"X": BLOCK, "covariance": BLOCK}, "not both"),
        ({"covariance": BLOCK[:2]}, "must be square"),
        ({"covariance": [[1, 0.5], [0.2, 1]]}, r"covariance\[0, 1\] is 0.5"),
        ({"covariance": [[1, 2], [2, 1]]}, "least eigenvalue is -1 "),
        ({"covariance": [[1, 0], [0, 0]]}, r"covariance\[1, 1\] is 0"),
    ],
)
def test_a_wrong_covariance_is_refused(given, message):
    with pytest.raises(InputError, match=message):
        GraphicalLasso(**given)
