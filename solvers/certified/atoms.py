"""Penalties as weighted ℓ1 norms over atoms, of which a working set needs only a few.

The lasso's atoms are the coordinates. The fused penalty's are the indicators of intervals: cutting
β at every level writes it as a sum of those, and their own penalties add up to β's.
"""

from functools import cached_property
from typing import Any, NamedTuple

import numpy as np
from scipy import sparse

from ..arrays import Array, Scalars
from ..parts.operators import Operator, dense_matrix, is_dense


class Violations(NamedTuple):
    """The outcome of checking every atom's optimality condition."""

    keys: Array
    """The atoms that violate it most."""
    dual_scale: float
    """A factor, at most 1, on the gradient that would leave no atom violating it."""


def largest(values: Array, count: int) -> Array:
    """Where the largest positive values are, at most `count` of them."""
    found = np.flatnonzero(values > 0)
    if len(found) <= count:
        return found
    return found[np.argpartition(values[found], -count)[-count:]]


class Coordinates:
    """λ‖β‖₁. An atom's key is its coordinate."""

    def __init__(self, X: Operator, lam: float) -> None:
        self.X, self.lam, self.size = X, lam, X.shape[1]

    def weights(self, keys: Array) -> Array:
        """Each atom's penalty per unit of its coefficient."""
        return np.full(len(keys), self.lam)

    def columns(self, keys: Array) -> Any:
        """X times each atom, of shape (samples, len(keys))."""
        return self.X.columns(keys)

    def decompose(self, beta: Array) -> tuple[Array, Array]:
        """The keys and coefficients of atoms that add up to β."""
        keys = np.flatnonzero(beta)
        return keys, beta[keys]

    def combine(self, keys: Array, coefficients: Array) -> Array:
        """The inverse of `decompose`."""
        beta = np.zeros(self.size)
        beta[keys] = coefficients
        return beta

    def penalty(self, beta: Array) -> float:
        return self.lam * float(np.abs(beta).sum())

    def most_violated(self, gradient: Array, rounding: Scalars, count: int) -> Violations:
        """At most `count` atoms that violate optimality by more than the gradient's `rounding`."""
        excess = np.abs(gradient) - (self.lam + rounding)
        keys = largest(excess, count)
        if not len(keys):
            return Violations(keys, dual_scale=1.0)
        return Violations(keys, dual_scale=self.lam / (self.lam + excess[keys].max()))


class _Layer(NamedTuple):
    """A horizontal slice of β whose right end has not been reached yet."""

    start: int
    top: float


class Intervals(Coordinates):
    """λ‖β‖₁ + fusion·Σ|βⱼ − βⱼ₋₁|. The key of [start, stop) is start·(size + 1) + stop."""

    def __init__(self, X: Operator, lam: float, fusion: float) -> None:
        super().__init__(X, lam)
        self.fusion = fusion
        self.edges = np.pad(np.full(self.size - 1, fusion), 1)

    def _ends(self, keys: Array) -> tuple[Array, Array]:
        return np.divmod(keys, self.size + 1)

    def weights(self, keys: Array) -> Array:
        start, stop = self._ends(keys)
        return self.lam * (stop - start) + self.edges[start] + self.edges[stop]

    def _members(self, keys: Array) -> tuple[Array, Array]:
        """The coordinates of all the intervals in a row, and how many each has."""
        start, stop = self._ends(keys)
        lengths = stop - start
        return np.arange(lengths.sum()) + np.repeat(stop - lengths.cumsum(), lengths), lengths

    @cached_property
    def _running_sums(self) -> Array | None:
        """Differences of these are the atoms' columns, unless a large column drowns the others."""
        scales = self.X.column_norms[self.X.column_norms > 0]
        if not is_dense(self.X) or scales.max(initial=0) > 100 * scales.min(initial=np.inf):
            return None
        return np.pad(dense_matrix(self.X).cumsum(axis=1), ((0, 0), (1, 0)))

    def columns(self, keys: Array) -> Any:
        if self._running_sums is not None:
            start, stop = self._ends(keys)
            return self._running_sums[:, stop] - self._running_sums[:, start]
        members, lengths = self._members(keys)
        entries = (np.ones(len(members)), members, np.append(0, lengths.cumsum()))
        return self.X.times(sparse.csc_array(entries, shape=(self.size, len(keys))))

    def decompose(self, beta: Array) -> tuple[Array, Array]:
        keys, coefficients = [], []
        for sign in (1, -1):
            heights = np.append(np.maximum(sign * beta, 0), 0)
            open_layers = [_Layer(start=0, top=0.0)]
            for at in np.flatnonzero(np.diff(heights, prepend=0)).tolist():
                start = at
                while open_layers[-1].top > heights[at]:
                    start, top = open_layers.pop()
                    keys.append(start * (self.size + 1) + at)
                    coefficients.append(sign * (top - max(open_layers[-1].top, heights[at])))
                if open_layers[-1].top < heights[at]:
                    open_layers.append(_Layer(start, heights[at]))
        return np.array(keys, dtype=int), np.array(coefficients)

    def combine(self, keys: Array, coefficients: Array) -> Array:
        members, lengths = self._members(keys)
        return np.bincount(members, np.repeat(coefficients, lengths), self.size).astype(float)

    def penalty(self, beta: Array) -> float:
        return super().penalty(beta) + self.fusion * float(np.abs(np.diff(beta)).sum())

    def most_violated(self, gradient: Array, rounding: Scalars, count: int) -> Violations:
        """For each end, the best other end follows from a running minimum of the partial sums."""
        # The rows are the gradient and its negative scanned forward, then both scanned backward.
        sums = np.zeros((4, self.size + 1))
        np.cumsum(np.array([gradient, -gradient]) - (self.lam + rounding), axis=1, out=sums[:2, 1:])
        sums[2:] = -sums[:2, ::-1]
        cost = sums + self.edges
        least = np.minimum.accumulate(cost, axis=1)
        at_minimum = np.where(cost == least, np.arange(self.size + 1), 0)
        other_end = np.maximum.accumulate(at_minimum, axis=1)
        excess = sums[:, 1:] - self.edges[1:] - least[:, :-1]
        peaks = excess.copy()
        peaks[:, 1:][excess[:, 1:] < excess[:, :-1]] = 0
        peaks[:, :-1][excess[:, :-1] < excess[:, 1:]] = 0
        rows, at = np.divmod(largest(peaks.ravel(), count), self.size)
        forward = rows < 2
        start = np.where(forward, other_end[rows, at], self.size - at - 1)
        stop = np.where(forward, at + 1, self.size - other_end[rows, at])
        min_weight = min(self.lam + self.fusion, self.lam * self.size)
        factor = min_weight / (min_weight + excess.max()) if len(rows) else 1.0
        return Violations(np.unique(start * (self.size + 1) + stop), dual_scale=factor)


def fused_atoms(X: Operator, lam: float, fusion: float) -> Coordinates:
    """The atoms of the fused penalty; without fusion, the lasso's."""
    return Intervals(X, lam, fusion) if fusion > 0 else Coordinates(X, lam)
