"""Exact ADMM on the lasso, for any mixture of penalties, with one dense product an iteration.

Let W have orthogonal rows with WᵀW = XᵀX and WWᵀ = Λ, and let t be the response in that basis.
The least-squares step from v is v − Wᵀe with e = (Wv − t)/(Λ + ρ). Wv is never multiplied out:
the images of all three variables are carried along by linearity, and only the shrunk block,
which is sparse, is mapped afresh. Its cached columns also give the gradient for the stopping rule.
"""

import math
from typing import Any, NamedTuple

import numpy as np

from ..arrays import Array
from ..functions import L1, LeastSquares
from ..method import ERROR, OBJECTIVE, Limits, Method, Settings
from ..operators import Identity, Matrix, is_dense
from ..split import Split
from .base import Kernel, any_limit_met, floors, l1_distance, record_residuals, shrink
from .columns import ZERO, CachedMap, apply, cached_map
from .jit import inner, jit
from .panels import aligned, pack, pad, product


class Basis(NamedTuple):
    down: Array
    up: Array
    values: Array
    response: Array
    correlation: Array
    unexplained: float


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
    return Basis(pack(W.T), pack(W), pad(values), pad(response), pad(loss.correlation), unexplained)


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
        self.basis = basis = self.problem.remember("spectral basis", lambda: _basis(loss))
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
        Wx, Wy, Wgamma, e, rho, alpha = (
            images[r],
            Wys[r],
            Wgammas[r],
            es[r],
            steps[r, 0],
            steps[r, 1],
        )
        for i in range(len(e)):
            Wv = alpha * Wx[i] + (1 - alpha) * Wy[i] - Wgamma[i] / rho
            e[i] = (Wv - basis.response[i]) / (basis.values[i] + rho)
            Wy[i], Wgamma[i] = Wv - basis.values[i] * e[i], -rho * basis.values[i] * e[i]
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
    for r in range(len(xs)):
        Wy, Wgamma, e, rho, alpha = Wys[r], Wgammas[r], es[r], steps[r, 0], steps[r, 1]
        for i in range(len(e)):
            Wv = Wy[i] + Wgamma[i] / rho
            e[i] = (Wv - basis.response[i]) / (basis.values[i] + rho)
            Wgamma[i] -= rho * (alpha * (Wv - basis.values[i] * e[i]) + (1 - alpha) * Wy[i])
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
