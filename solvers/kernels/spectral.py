"""Exact ADMM on the lasso, for any mixture of penalties, with one dense product an iteration.

Let W have orthogonal rows with WᵀW = XᵀX and WWᵀ = Λ, and let t be the response in that basis.
The least-squares step from v is v − Wᵀe with e = (Wv − t)/(Λ + ρ). Wv is never multiplied out:
the images of all three variables are carried along by linearity, and only the shrunk block,
which is sparse, is mapped afresh. Its cached columns also give the gradient for the stopping rule.

A large problem with one fixed ρ does not repay its eigendecomposition. There W is X itself, and
e comes from the inverse of XXᵀ + ρI.
"""

import math
from typing import Any, NamedTuple

import numpy as np
from scipy.linalg.lapack import dpotrf, dpotri

from ..arrays import Array
from ..functions import L1, LeastSquares
from ..method import ERROR, OBJECTIVE, Limits, Method, Settings
from ..operators import Identity, Matrix, is_dense
from ..split import Split
from .base import Kernel, any_limit_met, floors, l1_distance, record_residuals, shrink
from .columns import ZERO, CachedMap, apply, cached_map
from .jit import inner, jit
from .panels import aligned, pack, pad, product

LEAST_SAMPLES = 500
LEAST_SHIFT = 1e-6


class Basis(NamedTuple):
    down: Array
    up: Array
    values: Array
    response: Array
    correlation: Array
    unexplained: float
    inverse: Array
    """Packed; empty where the rows are orthogonal."""


class Data(NamedTuple):
    weight: float
    loss_first: bool
    subgradient: bool
    rule: tuple[float, float, float]
    lipschitz: float


def _basis(loss: Any) -> Basis:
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


def _unrotated(loss: Any, rho: float) -> Basis | None:
    """None if ρ is so small that the inverse would lose digits."""
    X, gram = loss.X, loss.X.small_gram
    if rho < LEAST_SHIFT * np.trace(gram):
        return None
    shifted = gram.copy()
    shifted[np.diag_indices(len(gram))] += rho
    half = dpotri(dpotrf(shifted.T, overwrite_a=True)[0], overwrite_c=True)[0]
    inverse = pack(half + np.triu(half, 1).T)
    values, response, correlation = map(pad, (np.zeros(len(gram)), loss.y, loss.correlation))
    return Basis(pack(X.data.T), pack(X.data), values, response, correlation, 0.0, inverse)


def _parts(split: Split) -> tuple[Any, Any]:
    """The penalty and the loss."""
    return (split.f2, split.f1) if isinstance(split.f1, LeastSquares) else (split.f1, split.f2)


class SpectralKernel(Kernel):
    alpha: Array
    products = 2

    @classmethod
    def fits(cls, method: type[Method], split: Split, stop: str, settings: Settings) -> bool:
        penalty, loss = _parts(split)
        equal = isinstance(split.A, Identity) and split.A.scale == 1 and split.explicit
        parts = isinstance(penalty, L1) and np.ndim(penalty.weight) == 0
        parts = parts and isinstance(loss, LeastSquares) and isinstance(loss.X, Matrix)
        return parts and equal and not split.b.any() and is_dense(loss.X)

    def setup(self) -> None:
        super().setup()
        penalty, loss = _parts(self.split)
        fixed = len(self.rho) == 1 and not hasattr(self, "kappa")
        large = loss.X.wide and loss.X.shape[0] >= LEAST_SAMPLES
        found = _unrotated(loss, self.rho[0, 0]) if fixed and large else None
        self.basis = basis = found or self.problem.remember("spectral basis", lambda: _basis(loss))
        self.data = Data(
            float(penalty.weight), loss is self.split.f1, self.stop == "subgradient",
            floors(self.split.rule), float(basis.values.max()) or 1.0,
        )  # fmt: skip
        self.map = cached_map([(basis.down, -1), (basis.up, 0)], 2)
        rows, n = len(self.x), len(basis.values)
        self.Wy, self.Wgamma, self.e = aligned(rows, n), aligned(rows, n), aligned(rows, n)
        self.images, self.back = aligned(rows, n + self.x.shape[1]), aligned(*self.x.shape)
        product(basis.down, self.y, ZERO, self.Wy, ZERO)
        product(basis.down, self.gamma, ZERO, self.Wgamma, ZERO)
        period = getattr(self, "kappa", np.full_like(self.rho, np.inf))
        self.steps = np.hstack([self.rho, self.alpha, period, period])

    def iterate(self, measures: Array, limits: Limits, every: bool) -> int:
        state = (self.x, self.y, self.gamma, self.Wy, self.Wgamma, self.e, self.images, self.back)
        return _iterate(self.data, self.basis, self.map, state, self.steps, measures, limits)


@inner
def _solve(basis: Basis, Wvs: Array, es: Array, Wbacks: Array, steps: Array) -> None:
    """From Wv, each run's e and WWᵀe."""
    for r in range(len(es)):
        Wv, e, Wback, rho = Wvs[r], es[r], Wbacks[r], steps[r, 0]
        if len(basis.inverse):
            for i in range(len(e)):
                Wback[i] = Wv[i] - basis.response[i]
            product(basis.inverse, Wbacks[r : r + 1], ZERO, es[r : r + 1], ZERO)
            for i in range(len(e)):
                Wback[i] -= rho * e[i]
        else:
            for i in range(len(e)):
                e[i] = (Wv[i] - basis.response[i]) / (basis.values[i] + rho)
                Wback[i] = basis.values[i] * e[i]


@inner
def _penalty_first(
    data: Data, basis: Basis, linear: CachedMap, state: tuple[Array, ...], steps: Array, sums: Array
) -> None:
    xs, ys, gammas, Wys, Wgammas, es, images, backs = state
    for r in range(len(xs)):
        x, y, gamma, inverse = xs[r], ys[r], gammas[r], 1 / steps[r, 0]
        for j in range(len(x)):
            x[j] = shrink(y[j] + inverse * gamma[j], data.weight * inverse)
    apply(linear, xs, images, gammas[0])
    for r in range(len(xs)):
        Wx, Wy, Wgamma, rho, alpha = images[r], Wys[r], Wgammas[r], steps[r, 0], steps[r, 1]
        for i in range(len(Wy)):
            Wy[i] = alpha * Wx[i] + (1 - alpha) * Wy[i] - Wgamma[i] / rho
    _solve(basis, Wys, es, Wgammas, steps)
    for r in range(len(xs)):
        Wy, Wgamma = Wys[r], Wgammas[r]
        for i in range(len(Wy)):
            Wy[i], Wgamma[i] = Wy[i] - Wgamma[i], -steps[r, 0] * Wgamma[i]
    product(basis.up, es, ZERO, backs, ZERO)
    for r in range(len(xs)):
        x, y, gamma, back, rho, alpha = xs[r], ys[r], gammas[r], backs[r], steps[r, 0], steps[r, 1]
        inverse, moved = 1 / rho, 0.0
        for j in range(len(x)):
            new = alpha * x[j] + (1 - alpha) * y[j] - inverse * gamma[j] - back[j]
            moved += (new - y[j]) ** 2
            y[j], gamma[j] = new, -rho * back[j]
        sums[r] = moved


@inner
def _loss_first(
    data: Data, basis: Basis, linear: CachedMap, state: tuple[Array, ...], steps: Array, sums: Array
) -> None:
    xs, ys, gammas, Wys, Wgammas, es, images, backs = state
    Wvs, Wbacks = np.empty_like(es), np.empty_like(es)
    for r in range(len(xs)):
        for i in range(es.shape[1]):
            Wvs[r, i] = Wys[r, i] + Wgammas[r, i] / steps[r, 0]
    _solve(basis, Wvs, es, Wbacks, steps)
    for r in range(len(xs)):
        Wy, Wgamma, Wv, Wback, alpha = Wys[r], Wgammas[r], Wvs[r], Wbacks[r], steps[r, 1]
        for i in range(len(Wy)):
            Wgamma[i] -= steps[r, 0] * (alpha * (Wv[i] - Wback[i]) + (1 - alpha) * Wy[i])
    product(basis.up, es, ZERO, backs, ZERO)
    for r in range(len(xs)):
        x, y, gamma, back, rho, alpha = xs[r], ys[r], gammas[r], backs[r], steps[r, 0], steps[r, 1]
        inverse, moved = 1 / rho, 0.0
        for j in range(len(x)):
            x[j] = y[j] + inverse * gamma[j] - back[j]
            v = alpha * x[j] + (1 - alpha) * y[j] - inverse * gamma[j]
            new = shrink(v, data.weight * inverse)
            moved += (new - y[j]) ** 2
            y[j], gamma[j] = new, rho * (new - v)
        sums[r] = moved
    apply(linear, ys, images, gammas[0])
    for r in range(len(xs)):
        for i in range(es.shape[1]):
            Wys[r, i] = images[r, i]
            Wgammas[r, i] += steps[r, 0] * images[r, i]


@jit
def _iterate(
    data: Data,
    basis: Basis,
    linear: CachedMap,
    state: tuple[Array, ...],
    steps: Array,
    measures: Array,
    limits: Limits,
) -> int:
    """A row of `steps` is ρ, α, the period of ρ's decrease, and the iterations left until it."""
    n, moved = len(basis.values), np.empty(len(steps))
    for done in range(len(measures)):
        out = measures[done]
        if data.loss_first:
            _loss_first(data, basis, linear, state, steps, moved)
        else:
            _penalty_first(data, basis, linear, state, steps, moved)
        for r in range(len(steps)):
            x, y, gamma, image = state[0][r], state[1][r], state[2][r], state[6][r]
            shrunk = y if data.loss_first else x
            gap = first = second = pull = size = misfit = 0.0
            for j in range(len(x)):
                gap += (x[j] - y[j]) ** 2
                first += x[j] ** 2
                second += y[j] ** 2
                pull += gamma[j] ** 2
                size += abs(shrunk[j])
            for i in range(n):
                misfit += (image[i] - basis.response[i]) ** 2
            dual = steps[r, 0] * math.sqrt(moved[r])
            record_residuals(out, r, data.rule, (gap, first, second, pull), dual)
            out[OBJECTIVE, r] = basis.unexplained + misfit / 2 + data.weight * size
            if data.subgradient:
                out[ERROR, r] = l1_distance(image[n:], basis.correlation, shrunk, data.weight)
            steps[r, 3] -= 1
            if steps[r, 3] == 0:
                steps[r, 0] /= math.sqrt(1 + steps[r, 0] / data.lipschitz)
                steps[r, 3] = steps[r, 2]
        if any_limit_met(out, limits):
            return done + 1
    return len(measures)
