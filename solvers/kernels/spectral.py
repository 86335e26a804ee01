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
from ..engine.method import Method
from ..engine.stopping import ERROR, OBJECTIVE, Limits, Settings
from ..jit import inner, jit
from ..parts.factorisations import factorise
from ..parts.functions import L1, LeastSquares
from ..parts.operators import is_dense
from ..parts.split import Point, Split
from .base import Kernel, any_limit_met, floors, l1_distance, record_residuals
from .basis import Basis, rotated, unrotated
from .columns import ZERO, CachedMap, apply, cached_map, copy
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
    """A row for each run. The first four are long rows; the shrunk block's a is always zero."""

    x: Array
    y: Array
    gamma: Array
    v: Array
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
        found = factorise(lambda: unrotated(loss, self.rho[0, 0])).use() if fixed else None
        self.basis = basis = found or self.problem.factorised("basis", lambda: rotated(loss))
        self.data = Data(
            loss is self.split.f1, self.stop == "subgradient", floors(self.split.rule),
            float(basis.values.max()) or 1.0,
        )  # fmt: skip
        self.map = cached_map([(basis.down, -1), (basis.up, 0)], 2, wait=2)
        self.sieve = make_sieve(basis.up, float(loss.X.column_norms.max()), float(penalty.weight))
        n, d = len(basis.values), self.x.shape[1]
        self.x, self.y, self.gamma = map(self._long, (self.x, self.y, self.gamma))
        self.v, self.images = aligned(*self.x.shape), aligned(rows, n + d)
        self.anchors = make_anchors(self.sieve, rows)
        period = getattr(self, "kappa", np.full_like(self.rho, np.inf))
        self.steps = np.hstack([self.rho, self.alpha, period, period])

    def _long(self, p: Array) -> Array:
        rows = pad(np.hstack([p, np.zeros((len(p), 3 * len(self.basis.values)))]))
        product(self.basis.down, p, ZERO, rows, p.shape[1])
        return rows

    def points(self, rows: Array) -> Point:
        long = np.vstack([block[rows] for block in (self.x, self.y, self.gamma)])
        dense, d = np.empty((len(long), len(self.sieve.outside))), self.problem.n_features
        product(self.basis.up, long, dense.shape[1] + len(self.basis.values), dense, ZERO)
        return Point(*np.split(long[:, :d] + dense[:, :d], 3))

    def iterate(self, measures: Array, limits: Limits, every: bool) -> int:
        state = State(*(getattr(self, name) for name in State._fields))
        parts = (self.data, self.basis, self.map, self.sieve)
        return _iterate(*parts, state, self.steps, measures, limits)


@inner
def _solve(basis: Basis, v: Array, rho: float, out: Array) -> None:
    """The loss's step from v."""
    n = len(basis.values)
    d, rights, es = len(v) - 3 * n, np.empty((1, n)), np.empty((1, n))
    copy(v, out)
    Wp, a, Ga, right, e = out[d:], out[d + n :], out[d + 2 * n :], rights[0], es[0]
    for i in range(n):
        right[i] = Wp[i] + Ga[i] - basis.response[i]
    if len(basis.inverse):
        product(basis.inverse, rights, ZERO, es, ZERO)
        for i in range(n):
            a[i], Ga[i] = a[i] - e[i], Ga[i] - (right[i] - rho * e[i])
    else:
        for i in range(n):
            a[i] -= right[i] / (basis.values[i] + rho)
            Ga[i] = basis.values[i] * a[i]


@inner
def _close(
    state: State, r: int, old: Array, rho: float, n: int
) -> tuple[float, float, float, float, float]:
    """The γ-step. Returns the squared norms of x − y, x, y, γ and y − old.

    That of a long row is p·p + a·(2Wp + WWᵀa).
    """
    x, y, gamma, v = state.x[r], state.y[r], state.gamma[r], state.v[r]
    gap = first = second = pull = moved = 0.0
    for j in range(len(v)):
        gamma[j] = rho * (y[j] - v[j])
    for j in range(len(v) - 3 * n):
        gap += (x[j] - y[j]) ** 2
        first += x[j] ** 2
        second += y[j] ** 2
        pull += gamma[j] ** 2
        moved += (y[j] - old[j]) ** 2
    for i in range(len(v) - 3 * n, len(v) - 2 * n):
        Wp, a, Ga = np.uint64(i), np.uint64(i + n), np.uint64(i + 2 * n)
        gap += (x[a] - y[a]) * (2 * (x[Wp] - y[Wp]) + (x[Ga] - y[Ga]))
        first += x[a] * (2 * x[Wp] + x[Ga])
        second += y[a] * (2 * y[Wp] + y[Ga])
        pull += gamma[a] * (2 * gamma[Wp] + gamma[Ga])
        moved += (y[a] - old[a]) * (2 * (y[Wp] - old[Wp]) + (y[Ga] - old[Ga]))
    return abs(gap), abs(first), abs(second), abs(pull), abs(moved)


@inner
def _objective(basis: Basis, weight: float, shrunk: Array, image: Array) -> float:
    size = misfit = 0.0
    for j in range(len(shrunk)):
        size += abs(shrunk[j])
    for i in range(len(basis.values)):
        misfit += (image[i] - basis.response[i]) ** 2
    return basis.unexplained + misfit / 2 + weight * size


@inner
def _argument(state: State, r: int, steps: Array, second: bool) -> None:
    """v for the x-step or the y-step."""
    x, y, gamma, v = state.x[r], state.y[r], state.gamma[r], state.v[r]
    alpha, inverse = steps[ALPHA], 1 / steps[RHO]
    if second:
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
    """Only the shrinking is done for all runs at once; the rest is done while a run is in cache."""
    n, d, weight = len(basis.values), len(sieve.outside), sieve.threshold
    es, scales = np.empty((len(steps), n)), np.empty(len(steps))
    blocks = state.y if data.loss_first else state.x
    olds = np.empty((len(steps) if data.loss_first else 1, blocks.shape[1]))
    for done in range(len(measures)):
        out = measures[done]
        for r in range(len(steps)):
            _argument(state, r, steps[r], False)
            if data.loss_first:
                _solve(basis, state.v[r], steps[r, RHO], state.x[r])
                _argument(state, r, steps[r], True)
                copy(state.y[r], olds[r])
            # Scaled by ρ, the threshold stays the same as ρ changes.
            a, e, scales[r] = state.v[r, d + n :], es[r], steps[r, RHO]
            for i in range(n):
                e[i] = scales[r] * a[i]
        sift(sieve, state.anchors, state.v, es, scales, blocks)
        apply(linear, blocks, state.images, state.anchors[0])
        for r in range(len(steps)):
            rho, shrunk, image = steps[r, RHO], blocks[r, :d], state.images[r]
            old = olds[r if data.loss_first else 0]
            copy(image[:n], blocks[r, d:])
            if not data.loss_first:
                _argument(state, r, steps[r], True)
                copy(state.y[r], old)
                _solve(basis, state.v[r], rho, state.y[r])
            squares = _close(state, r, old, rho, n)
            record_residuals(out, r, data.rule, squares[:4], rho * math.sqrt(squares[4]))
            out[OBJECTIVE, r] = _objective(basis, weight, shrunk, image)
            if data.subgradient:
                out[ERROR, r] = l1_distance(image[n:], basis.correlation, shrunk, weight)
            steps[r, LEFT] -= 1
            if steps[r, LEFT] == 0:
                steps[r, RHO] /= math.sqrt(1 + rho / data.lipschitz)
                steps[r, LEFT] = steps[r, PERIOD]
        if any_limit_met(out, limits):
            return done + 1
    return len(measures)
