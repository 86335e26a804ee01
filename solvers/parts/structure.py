"""Operators that express a model's structure: an intercept, and copies of the coefficients."""

from functools import cached_property

import numpy as np

from ..arrays import Array, Scalars
from .functions import L1, Function
from .operators import Operator


class Bordered(Operator):
    """[X 1]: a design matrix with a column for the intercept."""

    def __init__(self, inner: Operator) -> None:
        self.inner, self.shape = inner, (inner.shape[0], inner.shape[1] + 1)

    def __call__(self, x: Array) -> Array:
        return self.inner(x[..., :-1]) + x[..., -1:]

    def adjoint(self, v: Array) -> Array:
        return np.concatenate([self.inner.adjoint(v), v.sum(axis=-1, keepdims=True)], axis=-1)

    @cached_property
    def column_norms(self) -> Array:
        return np.append(self.inner.column_norms, np.sqrt(self.shape[0]))


class Copies(Operator):
    """(β, any intercept) ↦ −(β, and if `fused` its successive differences)."""

    def __init__(self, features: int, fused: bool, intercept: bool) -> None:
        self.features, self.fused, self.intercept = features, fused, intercept
        rows = 2 * features - 1 if fused else features
        columns = features + 1 if intercept else features
        self.shape = (rows, columns)
        self.gram_norm = 3 + 2 * np.cos(np.pi / features) if fused else 1.0

    def __call__(self, x: Array) -> Array:
        beta = x[..., : self.features]
        if not self.fused:
            return -beta
        return np.concatenate([-beta, beta[..., :-1] - beta[..., 1:]], axis=-1)

    def adjoint(self, v: Array) -> Array:
        d = self.features
        zero = np.zeros((*v.shape[:-1], 1))
        beta = -v[..., :d]
        if self.fused:
            differences = np.concatenate([zero, v[..., d:], zero], axis=-1)
            beta = beta + (differences[..., 1:] - differences[..., :-1])
        return np.concatenate([beta, zero], axis=-1) if self.intercept else beta


class Differences(Operator):
    """β ↦ its successive differences."""

    def __init__(self, features: int) -> None:
        self.shape = (features - 1, features)

    def __call__(self, x: Array) -> Array:
        return np.diff(x)

    def adjoint(self, v: Array) -> Array:
        return -np.diff(v, prepend=0.0, append=0.0)

    def solve_shifted(self, q: Array, weight: Scalars, shift: Scalars) -> Array:
        """The cosine transform makes the system diagonal."""
        from scipy.fft import dct, idct  # for start-up time

        size = self.shape[1]
        values = 2 - 2 * np.cos(np.pi * np.arange(size) / size)
        return idct(dct(q, norm="ortho") / (weight * values + shift), norm="ortho")


def fused_weights(features: int, lam: float, fusion: float) -> Function:
    """The fused penalty as an ℓ1 norm of β followed by its successive differences."""
    return L1(np.repeat([lam, fusion], [features, features - 1]))
