"""A least-squares loss for a run whose penalty never changes."""

import numpy as np
from scipy.linalg.lapack import dpotrf, dpotri

from ..arrays import Array, Scalars
from .factorisations import factorisation
from .functions import Function, LeastSquares
from .operators import Matrix, is_dense

LEAST_SAMPLES = 500
LEAST_SHIFT = 1e-6


class FixedStepSquares(LeastSquares):
    """Its proximal map at one step uses an inverse, which costs far less than eigenvectors."""

    def __init__(self, loss: LeastSquares, step: float) -> None:
        vars(self).update(vars(loss))
        self.step = step

    @factorisation
    def inverse(self) -> Matrix:
        """(XXᵀ + I/step)⁻¹."""
        shifted = self.X.small_gram.copy()
        shifted[np.diag_indices(len(shifted))] += 1 / self.step
        half = dpotri(dpotrf(shifted.T, overwrite_a=True)[0], overwrite_c=True)[0]
        return Matrix(half + np.triu(half, 1).T, counted=False)

    def prox(self, v: Array, step: Scalars) -> Array:
        if np.any(step != self.step):
            return super().prox(v, step)
        return v - self.X.adjoint(self.inverse(self.X(v) - self.y))


def for_fixed_step(f: Function, step: float) -> Function:
    """`f` itself, unless it is a large wide loss whose inverse at this step loses few digits."""
    if type(f) is not LeastSquares or not is_dense(f.X):
        return f
    if not f.X.wide or f.X.shape[0] < LEAST_SAMPLES:
        return f
    if 1 / step < LEAST_SHIFT * np.trace(f.X.small_gram):
        return f
    return FixedStepSquares(f, step)
