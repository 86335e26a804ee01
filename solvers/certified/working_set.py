"""The lasso on a growing set of features, whose Gram matrix and Cholesky factor are kept."""

import numpy as np
from scipy import sparse

from ..arrays import Array
from ..parts.operators import Operator, to_dense

SPARE = 64


class WorkingSet:
    """Features enter and leave the factor one at a time, so a nearby penalty costs few steps.

    Args:
        X: the design.
        ridge: the weight of ½‖β‖².
        whole_gram: XᵀX, if it is at hand. No column is then read.
    """

    def __init__(self, X: Operator, ridge: float, whole_gram: Array | None) -> None:
        self.X, self.ridge, self.whole_gram = X, ridge, whole_gram
        self.features = np.zeros(0, dtype=int)
        self.scales = np.zeros(0)
        self.columns: Array = np.zeros((0, X.shape[0]))
        """One in each row. Like `gram` and `factor`, a dense one has room to grow."""
        self.gram = self.factor = np.zeros((0, 0))
        self.active = np.zeros(0, dtype=np.int64)
        self.factorised = 0
        """How many entries of `active` the factor holds."""

    def __len__(self) -> int:
        return len(self.features)

    def _reserve(self, size: int) -> None:
        if size <= len(self.gram):
            return
        room, old, k = min(size + size // 2 + SPARE, self.X.shape[1]), len(self), self.factorised
        gram, factor = np.empty((room, room)), np.empty((room, room))
        gram[:old, :old], factor[:k, :k] = self.gram[:old, :old], self.factor[:k, :k]
        self.gram, self.factor, self.active = gram, factor, np.resize(self.active, room)

    def _products(self, new: Array) -> Array:
        """The inner products of the new columns with the old ones and then with themselves."""
        if self.whole_gram is not None:
            return self.whole_gram[np.ix_(new, np.append(self.features, new))]
        added, old = self.X.columns(new).T, len(self)
        if sparse.issparse(added):
            self.columns = sparse.vstack([self.columns, added] if old else [added], format="csr")
            return to_dense(added @ self.columns.T)
        if len(self.columns) < old + len(new):
            columns = np.empty((len(self.gram), added.shape[1]))
            columns[:old] = self.columns[:old]
            self.columns = columns
        self.columns[old : old + len(new)] = added
        return self.columns[old : old + len(new)] @ self.columns[: old + len(new)].T

    def include(self, features: Array) -> None:
        if len(self) == self.X.shape[1]:
            return
        new = np.setdiff1d(features, self.features)
        if not len(new):
            return
        old, size = len(self), len(self) + len(new)
        self._reserve(size)
        products = self._products(new)
        diagonal = np.arange(len(new)), np.arange(old, size)
        products[diagonal] += self.ridge
        scales = np.sqrt(products[diagonal])
        self.scales = np.append(self.scales, np.where(scales > 0, scales, 1.0))
        products /= self.scales
        products /= self.scales[old:, None]
        self.gram[old:size, :size], self.gram[:old, old:size] = products, products[:, :old].T
        self.features = np.append(self.features, new)

    def keep_only(self, features: Array) -> None:
        """Forget the others, apart from those in the factor."""
        is_kept = np.isin(self.features, features)
        is_kept[self.active[: self.factorised]] = True
        kept = np.flatnonzero(is_kept)
        self.gram[: len(kept), : len(kept)] = self.gram[np.ix_(kept, kept)]
        if sparse.issparse(self.columns):
            self.columns = self.columns[kept]
        elif self.whole_gram is None:
            self.columns[: len(kept)] = self.columns[kept]
        self.active[: self.factorised] = np.searchsorted(kept, self.active[: self.factorised])
        self.features, self.scales = self.features[kept], self.scales[kept]

    def fitted(self, beta: Array) -> Array:
        """Xβ, for a β that is zero outside the set."""
        return beta[self.features] @ self.columns[: len(self)]

    def minimise(self, beta: Array, gradient: Array, lam: float) -> Array:
        """The exact minimiser on the set, from a β that is zero outside it."""
        from .active_set import RIDGES, iterate  # for start-up time: this loads numba

        for ridge in RIDGES:
            scaled = beta[self.features] * self.scales
            problem = self.gram, gradient[self.features] / self.scales, lam / self.scales
            k = iterate(*problem, scaled, ridge, self.factor, self.active, self.factorised)
            is_reusable = ridge == RIDGES[0] and k == np.count_nonzero(scaled)
            self.factorised = k if is_reusable else 0
            if k >= 0:
                beta = np.zeros_like(beta)
                beta[self.features] = scaled / self.scales
                break
        return beta
