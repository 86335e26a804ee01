"""A least-squares loss ½‖Xx − y‖² as ½‖Wx − t‖² plus a constant, ready for exact steps."""

from typing import Any, NamedTuple

import numpy as np
from scipy.linalg.lapack import dpotrf, dpotri

from ..arrays import Array
from .panels import aligned, pack, pad

LEAST_SAMPLES = 500
LEAST_SHIFT = 1e-6


class Basis(NamedTuple):
    down: Array
    up: Array
    """Wᵀ and W, packed."""
    values: Array
    """The diagonal of WWᵀ, where the rows are orthogonal."""
    response: Array
    correlation: Array
    unexplained: float
    inverse: Array
    """(WWᵀ + ρI)⁻¹, packed; empty where the rows are orthogonal."""


def rotated(loss: Any) -> Basis:
    """W has orthogonal rows, so one basis serves every ρ."""
    X, y, unexplained = loss.X, loss.y, 0.0
    if not X.wide:
        Q, R = np.linalg.qr(X.data)
        unexplained = float(np.sum((y - Q @ (y @ Q)) ** 2) / 2)
        U, singular, Vt = np.linalg.svd(R)
        values, W, response = singular**2, singular[:, None] * Vt, y @ Q @ U
    else:
        values, U = X.spectrum
        W, response = U.T @ X.data, y @ U
    values, response, correlation = map(pad, (values, response, loss.correlation))
    return Basis(pack(W.T), pack(W), values, response, correlation, unexplained, aligned(0, 0, 0))


def unrotated(loss: Any, rho: float) -> Basis | None:
    """W is X: a large problem with one fixed ρ does not repay an eigendecomposition.

    None for a small or tall one, and if ρ is so small that the inverse would lose digits.
    """
    X = loss.X
    if not X.wide or X.shape[0] < LEAST_SAMPLES or rho < LEAST_SHIFT * np.trace(X.small_gram):
        return None
    shifted = X.small_gram.copy()
    shifted[np.diag_indices(len(shifted))] += rho
    half = dpotri(dpotrf(shifted.T, overwrite_a=True)[0], overwrite_c=True)[0]
    inverse = pack(half + np.triu(half, 1).T)
    values, response, correlation = map(pad, (np.zeros(len(shifted)), loss.y, loss.correlation))
    return Basis(pack(X.data.T), pack(X.data), values, response, correlation, 0.0, inverse)
