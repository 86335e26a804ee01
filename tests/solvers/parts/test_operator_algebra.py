"""Operators, alone and combined, against their matrices."""

import numpy as np
import pytest
from scipy import ndimage, sparse
from scipy.sparse.linalg import LinearOperator, aslinearoperator

from admmsweep.solvers import (
    L1,
    Composite,
    Convolution,
    Differences,
    Identity,
    InputError,
    Mask,
    Operator,
    TVRestore,
    solve,
)

SHAPE, RNG = (4, 5), np.random.default_rng(0)
UNITS = np.eye(20).reshape(20, *SHAPE)
KERNEL, KEEP, DENSE = RNG.random((3, 2)), RNG.random(SHAPE) < 0.6, RNG.standard_normal((20, 20))


def matrix_of(function):
    return np.array([np.ravel(function(unit)) for unit in UNITS]).T


def square_leaves():
    blur = matrix_of(lambda u: ndimage.convolve(u, KERNEL, mode="wrap"))
    return [
        (Convolution(KERNEL, SHAPE), blur),
        (Identity(SHAPE, 3.0), 3 * np.eye(20)),
        (Operator.of(aslinearoperator(DENSE)), DENSE),
        (Identity(20) @ sparse.csr_array(np.triu(DENSE)), np.triu(DENSE)),
    ]


def other_leaves():
    def to_the_edge(u):
        return [np.diff(u, axis=0, append=u[-1:]), np.diff(u, axis=1, append=u[:, -1:])]

    around = matrix_of(lambda u: [np.roll(u, -1, axis) - u for axis in (0, 1)])
    return [
        (Differences(SHAPE, periodic=True), around),
        (Differences(SHAPE), matrix_of(to_the_edge)),
        (Differences(20), np.diff(np.eye(20), axis=0)),
        (Mask(KEEP), matrix_of(lambda u: u[KEEP])),
    ]


def random_square(rng, depth):
    if depth == 0:
        return square_leaves()[rng.integers(4)]
    (A, a), (B, b) = random_square(rng, depth - 1), random_square(rng, rng.integers(depth))
    C, c = other_leaves()[rng.integers(4)]
    choices = [(A @ B, a @ b), (A + B, a + b), (A - 2 * B, a - 2 * b), (A.H, a.T)]
    return [*choices, (C.H @ C, c.T @ c), (-A / 4, -a / 4)][rng.integers(6)]


@pytest.mark.parametrize("seed", range(40))
def test_a_combination_acts_and_solves_as_its_matrix(seed):
    rng = np.random.default_rng(seed)
    (A, a), (C, c) = random_square(rng, seed % 3), other_leaves()[seed % 4]
    combinations = [(A, a), (C, c), (C @ A, c @ a), (Operator.vstack([A, C]), np.vstack([a, c]))]
    for operator, matrix in [*combinations, (Operator.hstack([A, C.H]), np.hstack([a, c.T]))]:
        x, v = (rng.standard_normal((2, size)) for size in matrix.shape[::-1])
        close = {"atol": 1e-9 * (1 + np.abs(matrix).max())}
        np.testing.assert_allclose(operator(x), x @ matrix.T, **close)
        np.testing.assert_allclose(operator @ x[0], matrix @ x[0], **close)
        np.testing.assert_allclose(operator.H @ v.T, matrix.T @ v.T, **close)
        assert operator.norm == pytest.approx(np.linalg.norm(matrix, 2), abs=1e-6)
        system = 0.3 * matrix.T @ matrix + 2 * np.eye(x.shape[1])
        solved = operator.solve_shifted(x, 0.3, 2.0)
        np.testing.assert_allclose(solved, np.linalg.solve(system, x.T).T, atol=1e-7)


def test_an_image_keeps_its_shape():
    image = RNG.random(SHAPE)
    assert (Convolution(KERNEL, SHAPE) @ image).shape == SHAPE
    assert (Differences(SHAPE) @ image).shape == (2, *SHAPE)
    with pytest.raises(InputError, match="takes shape"):
        Differences(SHAPE) @ image.T


@pytest.mark.parametrize("adjoint", [DENSE, 1.01 * DENSE.T, -DENSE.T])
def test_a_wrong_adjoint_is_refused(adjoint):
    class Mine(Operator):
        shape = DENSE.shape

        def __call__(self, x):
            return x @ DENSE.T

        def adjoint(self, v):
            return v @ adjoint.T

    theirs = LinearOperator(DENSE.shape, DENSE.__matmul__, adjoint.__matmul__)
    for make in (
        Mine,
        lambda: theirs,
        lambda: 2 * Mine(),
        lambda: Mine().H,
        lambda: Mine() + DENSE,
    ):
        with pytest.raises(InputError, match=r"adjoint .* is wrong"):
            Composite(terms=[(L1(), make())])


def test_a_large_image_is_never_made_dense():
    """Its matrix would take 550 GB."""
    problem = TVRestore(RNG.random((512, 512)), np.ones((5, 5)) / 25)
    result = solve(problem, "admm", tol=0, max_iter=2)
    assert result.coef.shape == (512, 512) and not result.cautions
