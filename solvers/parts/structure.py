"""Operators that express a model's structure: an intercept, copies, and separate blocks."""

from collections.abc import Sequence
from functools import cached_property
from typing import Any

import numpy as np
from scipy import sparse

from ..arrays import Array
from .factorisations import factorisation
from .functions import L1, Function, places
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
    def by_row(self) -> Any:
        X = self.inner.by_row
        if X is None:
            return None
        ones = np.ones((self.shape[0], 1))
        return (
            sparse.hstack([X, ones], format="csr") if sparse.issparse(X) else np.hstack([X, ones])
        )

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


class BlockDiagonal(Operator):
    """Each operator acts on its own consecutive entries."""

    def __init__(self, blocks: Sequence[Operator]) -> None:
        self.blocks = list(blocks)
        rows, columns = zip(*(block.shape for block in blocks))
        self.shape, self.rows, self.inputs = (
            (sum(rows), sum(columns)),
            places(rows),
            places(columns),
        )

    def __call__(self, x: Array) -> Array:
        images = [block(x[..., place]) for block, place in zip(self.blocks, self.inputs)]
        return np.concatenate(images, axis=-1)

    def adjoint(self, v: Array) -> Array:
        images = [block.adjoint(v[..., place]) for block, place in zip(self.blocks, self.rows)]
        return np.concatenate(images, axis=-1)

    @factorisation
    def gram_norm(self) -> float:
        return max(block.gram_norm for block in self.blocks)


def fused_weights(features: int, lam: float, fusion: float) -> Function:
    """The fused penalty as an ℓ1 norm of β followed by its successive differences."""
    return L1(np.repeat([lam, fusion], [features, features - 1]))
