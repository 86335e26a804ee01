"""Exact ADMM on the lasso, for any mixture of penalties, with no dense vector ever formed.

In a `Basis`, the least-squares step from v is v − Wᵀe, with e = (WWᵀ + ρ)⁻¹(Wv − t). So every
vector of the method is a sparse p plus some Wᵀa. It is held as one long row (p, Wp, a, WWᵀa), and
sums of vectors are sums of rows. Only the shrinking needs Wᵀa itself, and the sieve spares most of
that product. The cached columns that give Wp also give the gradient for the stopping rule.
"""

import math
from typing import Any, NamedTuple

import numpy as np

from ..arrays import Array
from ..functions import L1, LeastSquares
from ..method import ERROR, OBJECTIVE, Limits, Method, Settings
from ..operators import is_dense
from ..split import Point, Split
from .base import Kernel, any_limit_met, floors, l1_distance, record_residuals
from .basis import Basis, rotated, unrotated
from .columns import ZERO, CachedMap, apply, cached_map, copy
from .jit import inner, jit
from .panels import aligned, pad, product
from .sieve import Sieve, make_anchors, make_sieve, sift

RHO, ALPHA, PERIOD, LEFT = range(4)
"""A run's steps. ρ decreases every `PERIOD` iterations, and next after `LEFT` more."""
TINY = 1e-150
"""What relaxation leaves of an old entry is dropped here, before it can become subnormal."""


class Data(NamedTuple):
    loss_first: bool
    subgradient: bool
    rule: tuple[float, float, float]
    lipschitz: float


class State(NamedTuple):
    """A row for each run. The first five are long rows."""

    x: Array
    y: Array
    gamma: Array
    v: Array
    old: Array
    shrunk: Array
    images: Array
    """The shrunk block's images under W and WᵀW."""
    anchors: Array


def _parts(split: Split) -> tuple[Any, Any]:
    """The penalty and the loss."""
    return (split.f2, split.f1) if isinstance(split.f1, LeastSquares) else (split.f1, split.f2)


class SpectralKernel(Kernel):
    alpha: Array
    products = 2

    @classmethod
    def fits(cls, method: type[Method], split: Split, stop: str, settings: Settings) -> bool:
        penalty, loss = _parts(split)
        parts = isinstance(penalty, L1) and np.ndim(penalty.weight) == 0
        return parts and split.consensus and isinstance(loss, LeastSquares) and is_dense(loss.X)

    def setup(self) -> None:
        super().setup()
        (penalty, loss), rows = _parts(self.split), len(self.x)
        fixed = rows == 1 and not hasattr(self, "kappa")
        found = unrotated(loss, self.rho[0, 0]) if fixed else None
        self.basis = basis = found or self.problem.remember("basis", lambda: rotated(loss))
        self.data = Data(
            loss is self.split.f1, self.stop == "subgradient", floors(self.split.rule),
            float(basis.values.max()) or 1.0,
        )  # fmt: skip
        self.map = cached_map([(basis.down, -1), (basis.up, 0)], 2)
        self.sieve = make_sieve(basis.up, float(loss.X.column_norms.max()), float(penalty.weight))
        n, d = len(basis.values), self.x.shape[1]
        self.x, self.y, self.gamma = map(self._long, (self.x, self.y, self.gamma))
        self.v, self.old = aligned(*self.x.shape), aligned(*self.x.shape)
        self.shrunk, self.images = aligned(rows, d), aligned(rows, n + d)
        self.anchors = make_anchors(self.sieve, rows)
        period = getattr(self, "kappa", np.full_like(self.rho, np.inf))
        self.steps = np.hstack([self.rho, self.alpha, period, period])

    def _long(self, p: Array) -> Array:
        rows = pad(np.hstack([p, np.zeros((len(p), 3 * len(self.basis.values)))]))
        product(self.basis.down, p, ZERO, rows, p.shape[1])
        return rows

    def points(self, rows: Array) -> Point:
        long = np.vstack([block[rows] for block in (self.x, self.y, self.gamma)])
        dense, d = np.empty((len(long), self.shrunk.shape[1])), self.problem.n_features
        product(self.basis.up, long, dense.shape[1] + len(self.basis.values), dense, ZERO)
        return Point(*np.split(long[:, :d] + dense[:, :d], 3))

    def iterate(self, measures: Array, limits: Limits, every: bool) -> int:
        state = State(*(getattr(self, name) for name in State._fields))
        parts = (self.data, self.basis, self.map, self.sieve)
        return _iterate(*parts, state, self.steps, measures, limits)


@inner
def _shrink(linear: CachedMap, sieve: Sieve, state: State, steps: Array, outs: Array) -> None:
    """The penalty's step from v. Scaled by ρ, its threshold stays the same as ρ changes."""
    d, n = state.shrunk.shape[1], state.images.shape[1] - state.shrunk.shape[1]
    es, scales = np.empty((len(outs), n)), np.empty(len(outs))
    for r in range(len(outs)):
        a, e, scales[r] = state.v[r, d + n :], es[r], steps[r, RHO]
        for i in range(n):
            e[i] = scales[r] * a[i]
    sift(sieve, state.anchors, state.v, es, scales, state.shrunk)
    apply(linear, state.shrunk, state.images, state.anchors[0])
    for r in range(len(outs)):
        copy(state.shrunk[r], outs[r])
        copy(state.images[r, :n], outs[r, d:])
        outs[r, d + n :] = 0.0


@inner
def _solve(basis: Basis, vs: Array, steps: Array, outs: Array) -> None:
    """The loss's step from v."""
    n = len(basis.values)
    d, rights, es = vs.shape[1] - 3 * n, np.empty((1, n)), np.empty((1, n))
    for r in range(len(outs)):
        copy(vs[r], outs[r])
        Wp, a, Ga, right, e = outs[r, d:], outs[r, d + n :], outs[r, d + 2 * n :], rights[0], es[0]
        for i in range(n):
            right[i] = Wp[i] + Ga[i] - basis.response[i]
            e[i] = right[i] / (basis.values[i] + steps[r, RHO])
        if len(basis.inverse):
            product(basis.inverse, rights, ZERO, es, ZERO)
            for i in range(n):
                a[i], Ga[i] = a[i] - e[i], Ga[i] - (right[i] - steps[r, RHO] * e[i])
        else:
            for i in range(n):
                a[i] -= e[i]
                Ga[i] = basis.values[i] * a[i]


@inner
def _square(row: Array, other: Array, share: float, n: int) -> float:
    """‖row − share·other‖², as vectors."""
    d, total = len(row) - 3 * n, 0.0
    for j in range(d):
        total += (row[j] - share * other[j]) ** 2
    Wp, a, Ga = row[d:], row[d + n :], row[d + 2 * n :]
    Wq, b, Gb = other[d:], other[d + n :], other[d + 2 * n :]
    for i in range(n):
        total += (a[i] - share * b[i]) * (2 * (Wp[i] - share * Wq[i]) + (Ga[i] - share * Gb[i]))
    return abs(total)


@inner
def _measure(
    data: Data, basis: Basis, weight: float, state: State, r: int, rho: float, out: Array
) -> None:
    n, x, y, gamma = len(basis.values), state.x[r], state.y[r], state.gamma[r]
    shrunk, image, size, misfit = state.shrunk[r], state.images[r], 0.0, 0.0
    squares = (
        _square(x, y, 1.0, n), _square(x, x, 0.0, n), _square(y, y, 0.0, n),
        _square(gamma, gamma, 0.0, n),
    )  # fmt: skip
    record_residuals(out, r, data.rule, squares, rho * math.sqrt(_square(y, state.old[r], 1.0, n)))
    for j in range(len(shrunk)):
        size += abs(shrunk[j])
    for i in range(n):
        misfit += (image[i] - basis.response[i]) ** 2
    out[OBJECTIVE, r] = basis.unexplained + misfit / 2 + weight * size
    if data.subgradient:
        out[ERROR, r] = l1_distance(image[n:], basis.correlation, shrunk, weight)


@inner
def _argument(state: State, steps: Array, second: bool) -> None:
    """v for the x-step or the y-step."""
    for r in range(len(steps)):
        x, y, gamma, v = state.x[r], state.y[r], state.gamma[r], state.v[r]
        alpha, inverse = steps[r, ALPHA], 1 / steps[r, RHO]
        if second:
            copy(y, state.old[r])
            for j in range(len(v)):
                value = alpha * x[j] + (1 - alpha) * y[j] - inverse * gamma[j]
                v[j] = 0.0 if abs(value) < TINY else value
        else:
            for j in range(len(v)):
                v[j] = y[j] + inverse * gamma[j]


@jit
def _iterate(
    data: Data, basis: Basis, linear: CachedMap, sieve: Sieve, state: State, steps: Array,
    measures: Array, limits: Limits,
) -> int:  # fmt: skip
    for done in range(len(measures)):
        for second in (False, True):
            _argument(state, steps, second)
            if second == data.loss_first:
                _shrink(linear, sieve, state, steps, state.y if second else state.x)
            else:
                _solve(basis, state.v, steps, state.y if second else state.x)
        for r in range(len(steps)):
            y, gamma, v, rho = state.y[r], state.gamma[r], state.v[r], steps[r, RHO]
            for j in range(len(v)):
                gamma[j] = rho * (y[j] - v[j])
            _measure(data, basis, sieve.threshold, state, r, rho, measures[done])
            steps[r, LEFT] -= 1
            if steps[r, LEFT] == 0:
                steps[r, RHO] /= math.sqrt(1 + rho / data.lipschitz)
                steps[r, LEFT] = steps[r, PERIOD]
        if any_limit_met(measures[done], limits):
            return done + 1
    return len(measures)
