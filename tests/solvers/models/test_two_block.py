import cvxpy as cp
import numpy as np
import pytest
from oracle import WIDE, case, draw
from scipy import sparse
from scipy.sparse.linalg import aslinearoperator

from admmsweep.solvers import (
    L1,
    LeastSquares,
    Smooth,
    Squares,
    TwoBlock,
    solve,
)


@pytest.mark.parametrize("wrap", [np.asarray, sparse.csr_matrix, aslinearoperator])
@pytest.mark.parametrize(
    "method", ["l-gadmm", "dl-gadmm", "admm2", "fadmm", "egadm", "inexact-admm"]
)
def test_two_block_problems_with_any_kind_of_operator(wrap, method):
    rng = np.random.default_rng(0)
    A, B, b, target = (rng.standard_normal(shape) / 2 for shape in [(3, 6), (3, 5), 3, 5])
    x, y = cp.Variable(6), cp.Variable(5)
    best = cp.Problem(
        cp.Minimize(0.1 * cp.norm1(x) + cp.sum_squares(y - target) / 2), [A @ x + B @ y == b]
    ).solve(cp.CLARABEL)
    smooth = Smooth(lambda v: (v - target) @ (v - target) / 2, lambda v: v - target, 1.0)
    problem = TwoBlock(
        L1(0.1), smooth if method == "egadm" else Squares(target), wrap(A), wrap(B), b
    )
    assert solve(problem, method, tol=1e-9, trace="none").objective == pytest.approx(best, rel=1e-6)


def test_a_two_block_lasso_is_the_lasso():
    X, y, lam = draw("Lasso", WIDE).values()
    problem = TwoBlock(L1(lam), LeastSquares(X, y), np.eye(22), -sparse.eye(22))
    assert solve(problem, "admm", tol=1e-10).objective == pytest.approx(case("Lasso", WIDE)[1])
