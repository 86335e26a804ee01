"""Cyclic coordinate descent for the lasso and the elastic net, with Anderson extrapolation.

Bertrand and Massias, "Anderson acceleration of coordinate descent".
"""

from collections.abc import Callable
from functools import partial

import numpy as np

from ..arrays import Array
from ..jit import inner, jit
from ..parts.operators import Centred, Matrix, is_dense

MEMORY = 5
"""The passes between two extrapolations."""


@inner
def _coordinate(value: float, slope: float, curvature: float, lam: float, ridge: float) -> float:
    pulled = curvature * value - slope
    if abs(pulled) <= lam or curvature + ridge == 0:
        return 0.0
    return (pulled - lam if pulled > 0 else pulled + lam) / (curvature + ridge)


@jit
def _dense_passes(
    columns: Array, curvatures: Array, lam: float, ridge: float, iterates: Array, residual: Array
) -> None:
    """Each row of `iterates` after the first becomes one more pass's."""
    for count in range(1, len(iterates)):
        for j in range(len(columns)):
            column, old, slope = columns[j], iterates[count - 1, j], 0.0
            for i in range(len(column)):
                slope += column[i] * residual[i]
            new = iterates[count, j] = _coordinate(old, slope, curvatures[j], lam, ridge)
            if new != old:
                for i in range(len(column)):
                    residual[i] += (new - old) * column[i]


@jit
def _sparse_passes(
    starts: Array,
    rows: Array,
    values: Array,
    shares: Array,
    means: Array,
    overlaps: Array,
    curvatures: Array,
    lam: float,
    ridge: float,
    iterates: Array,
    residual: Array,
) -> None:
    """Column j is a sparse one less `means[j]`·`shares`, and `overlaps[j]` is its sparse part's
    product with `shares`. Meanwhile the true residual is `residual` − shift·`shares`."""
    shift = along = length = 0.0
    for i in range(len(shares)):
        along += shares[i] * residual[i]
        length += shares[i] ** 2
    for count in range(1, len(iterates)):
        for j in range(len(means)):
            old, slope = iterates[count - 1, j], -shift * overlaps[j] - means[j] * along
            for at in range(starts[j], starts[j + 1]):
                slope += values[at] * residual[rows[at]]
            new = iterates[count, j] = _coordinate(old, slope, curvatures[j], lam, ridge)
            if new != old:
                for at in range(starts[j], starts[j + 1]):
                    residual[rows[at]] += (new - old) * values[at]
                shift += (new - old) * means[j]
                along += (new - old) * (overlaps[j] - means[j] * length)
    for i in range(len(shares)):
        residual[i] -= shift * shares[i]


def _passes(X: Matrix | Centred) -> Callable[..., None]:
    if isinstance(X, Centred):
        data, shares, means = X.matrix.data, X.members[0], X.means[0]
        overlaps = X.matrix.adjoint(shares)
    elif is_dense(X):
        return partial(_dense_passes, np.ascontiguousarray(X.T), X.column_norms**2)
    else:
        data, shares = X.data, np.zeros(0)
        means = overlaps = np.zeros(X.shape[1])
    # Unsigned indices need no check for a negative one, and one type needs one compilation.
    starts, rows = data.indptr.astype(np.uint64), data.indices.astype(np.uint32)
    values, shares, means = map(np.ascontiguousarray, (data.data, shares, means))
    return partial(_sparse_passes, starts, rows, values, shares, means, overlaps, X.column_norms**2)


def descend(
    X: Matrix | Centred,
    y: Array,
    penalties: tuple[float, float],
    beta: Array,
    is_done: Callable[[Array, Array], bool],
    most_passes: int,
) -> tuple[Array, bool]:
    """β after at most so many passes, and whether `is_done` accepted it with its residual.

    `penalties` are the weights of ‖β‖₁ and of ½‖β‖².
    """
    lam, ridge = penalties
    passes, iterates = _passes(X), np.empty((MEMORY + 1, len(beta)))

    def objective(beta: Array, residual: Array) -> float:
        return float((residual @ residual + ridge * beta @ beta) / 2 + lam * np.abs(beta).sum())

    residual = X(beta) - y
    for _ in range(max(1, most_passes // MEMORY)):
        iterates[0] = beta
        passes(lam, ridge, iterates, residual)
        beta = iterates[-1].copy()
        if is_done(beta, residual):
            return beta, True
        moves = np.diff(iterates, axis=0)
        gram = moves @ moves.T
        if not 0 < gram.trace() < np.inf:
            break
        weights = np.linalg.solve(gram / gram.trace() + 1e-13 * np.eye(MEMORY), np.ones(MEMORY))
        trial = weights @ iterates[1:] / weights.sum()
        trial_residual = X(trial) - y
        if objective(trial, trial_residual) < objective(beta, residual):
            beta, residual = trial, trial_residual
    return iterates[-1].copy(), False
