"""The Gaussian likelihood of a precision matrix."""

import numpy as np
from scipy.linalg.lapack import dpotrf

from ..arrays import Array, Scalars
from .functions import Function
from .penalties import finite_matrices


def log_determinant(matrix: Array) -> float:
    """Of a symmetric matrix; −∞ unless it is positive definite."""
    factor, failed = dpotrf(matrix, clean=False)
    return -np.inf if failed else 2 * float(np.log(factor.diagonal()).sum())


def symmetric(matrices: Array) -> Array:
    return (matrices + matrices.mT) / 2


class LogDeterminant(Function):
    """tr(SΘ) − log det Θ for a symmetric Θ, held row by row; ∞ unless Θ is positive definite."""

    proximal = True

    def __init__(self, covariance: Array) -> None:
        self.covariance, self.shape = covariance, (len(covariance), len(covariance))

    def value(self, x: Array) -> Array:
        logs = [log_determinant(matrix) for matrix in symmetric(x.reshape(-1, *self.shape))]
        return x @ self.covariance.ravel() - logs

    def prox(self, v: Array, step: Scalars) -> Array:
        """Each eigenvalue e of V − step·S becomes the positive root of θ² − eθ − step."""
        matrices, lost = finite_matrices(v - step * self.covariance.ravel(), self.shape)
        values, vectors = np.linalg.eigh(symmetric(matrices))
        larger = (np.abs(values) + np.sqrt(values**2 + 4 * step)) / 2
        roots = np.where(values > 0, larger, step / larger)
        return symmetric(vectors * roots[:, None] @ vectors.mT).reshape(v.shape) + lost[:, None]
