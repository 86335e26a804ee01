"""`egadm` on the fused and logistic models. A gradient reads each sample once, not twice."""

import math
from typing import Any, NamedTuple

import numpy as np

from ..arrays import Array
from ..engine.method import Method
from ..engine.stopping import OBJECTIVE, Limits, Settings
from ..jit import inner, jit
from ..parts.functions import Composed
from ..parts.losses import Logistic
from ..parts.operators import is_dense
from ..parts.penalties import L1Ball
from ..parts.split import Split
from ..parts.structure import Bordered, Copies
from .base import Kernel, any_limit_met, floors, record_residuals, shrink


class Data(NamedTuple):
    X: Array
    response: Array
    """The signs of the classes, or the target of the squares."""
    logistic: bool
    """A logistic model has its intercept in y, after the coefficients."""
    fused: bool
    weights: Array
    radius: float
    rule: tuple[float, float, float]


def _design(loss: Any) -> Any:
    return loss.X.inner if isinstance(loss.X, Bordered) else loss.X


class ExtragradientKernel(Kernel):
    products = 4

    @classmethod
    def fits(cls, method: type[Method], split: Split, stop: str, settings: Settings) -> bool:
        ours = isinstance(split.B, Copies) and isinstance(split.f2, Composed)
        return ours and stop == "residual" and is_dense(_design(split.f2))

    def setup(self) -> None:
        super().setup()
        split: Any = self.split
        ball, outer = isinstance(split.f1, L1Ball), split.f2.outer
        logistic = isinstance(outer, Logistic)
        self.data = Data(
            np.ascontiguousarray(_design(split.f2).data),
            np.array(outer.signs if logistic else outer.target),
            logistic,
            split.B.fused,
            np.zeros(len(split.b)) + (0.0 if ball else split.f1.weight),
            float(split.f1.radius) if ball else np.inf,
            floors(split.rule),
        )

    def iterate(self, measures: Array, limits: Limits, every: bool) -> int:
        every = every or bool(np.isfinite(limits.target).any())
        return _iterate(self.data, self.x, self.y, self.gamma, self.rho, measures, limits, every)


@inner
def _gradients(data: Data, points: Array, out: Array, xs: Array, scores: Array) -> None:
    """Two samples are scored while the two before are added up, so that reading never pauses.

    If `scores` has rows, they get Xx while the samples are in cache. That has a loop of its own,
    so that the gradient's rounding does not depend on what is traced.
    """
    (n, d), slopes = data.X.shape, np.zeros((len(points), 2))
    out[:] = 0.0
    for i in range(0, n + 2, 2):
        A, B = data.X[min(i, n - 1)], data.X[min(i + 1, n - 1)]
        C, D = data.X[max(i - 2, 0)], data.X[min(max(i - 1, 0), n - 1)]
        for r in range(len(points)):
            point, total, c, e = points[r], out[r], slopes[r, 0], slopes[r, 1]
            a = b = 0.0
            for j in range(d):
                a, b = a + A[j] * point[j], b + B[j] * point[j]
                total[j] += c * C[j] + e * D[j]
            if len(scores):
                x, f, g = xs[r], 0.0, 0.0
                for j in range(d):
                    f, g = f + A[j] * x[j], g + B[j] * x[j]
                scores[r, i], scores[r, i + 1] = f, g
            for at, score in enumerate((a, b)):
                slopes[r, at] = _slope(data, i + at, score, point) if i + at < n else 0.0
            if data.logistic:
                total[d] += c + e


@inner
def _slope(data: Data, sample: int, score: float, point: Array) -> float:
    (n, d), response = data.X.shape, data.response[sample]
    if data.logistic:
        return -response / (n * (1 + math.exp(response * (score + point[d]))))
    return score - response


@inner
def _objective(data: Data, x: Array, y: Array, scores: Array) -> float:
    """Logarithms are slow, so Σ log(1 + eᵢ) is taken as log(1 + excess), excess = Π(1 + eᵢ) − 1."""
    response, weights, later = data.response, data.weights, x[1:]
    (n, d), total, excess = data.X.shape, 0.0, 0.0
    if data.logistic:
        for i in range(n):
            margin = response[i] * (scores[i] + y[d])
            total += max(-margin, 0.0)
            excess += math.exp(-abs(margin)) * (1 + excess)
            if excess > 1e100:
                total, excess = total + math.log1p(excess), 0.0
        total = (total + math.log1p(excess)) / n
    else:
        for i in range(n):
            total += 0.5 * (scores[i] - response[i]) ** 2
    for j in range(d):
        total += weights[j] * abs(x[j])
    for j in range(len(weights) - d):
        total += weights[d + j] * abs(later[j] - x[j])
    return total


@inner
def _copies(data: Data, y: Array, out: Array) -> None:
    """out = −By."""
    d = data.X.shape[1]
    later, differences = y[1:], out[d:]
    for j in range(d):
        out[j] = y[j]
    for j in range(len(data.weights) - d):
        differences[j] = later[j] - y[j]


@inner
def _descend(data: Data, y: Array, gradient: Array, gamma: Array, step: float, out: Array) -> None:
    """out = y − step·(gradient − Bᵀγ); `gradient` is overwritten."""
    d = data.X.shape[1]
    tail, later = gamma[d:], gradient[1:]
    for j in range(d):
        gradient[j] += gamma[j]
    if data.fused:
        for j in range(d - 1):
            gradient[j] -= tail[j]
        for j in range(d - 1):
            later[j] += tail[j]
    for j in range(d + data.logistic):
        out[j] = y[j] - step * gradient[j]


@inner
def _ball_level(v: Array, radius: float) -> float:
    """The threshold that shrinks v onto the ball, by averaging over ever fewer entries."""
    level = 0.0
    while True:
        total, count = 0.0, 0
        for j in range(len(v)):
            if abs(v[j]) > level:
                total += abs(v[j])
                count += 1
        if count == 0 or not (total - radius) / count > level:
            return level
        level = (total - radius) / count


@inner
def _x_step(data: Data, x: Array, copies: Array, gamma: Array, step: float) -> None:
    inverse, weights = 1 / step, data.weights
    for j in range(len(weights)):
        x[j] = copies[j] + inverse * gamma[j]
    level = _ball_level(x, data.radius) if data.radius < np.inf else 0.0
    for j in range(len(weights)):
        x[j] = shrink(x[j], level + inverse * weights[j])


@inner
def _ascend(gamma: Array, x: Array, copies: Array, step: float, out: Array) -> None:
    for j in range(len(copies)):
        out[j] = gamma[j] - step * (x[j] - copies[j])


@jit
def _iterate(
    data: Data, xs: Array, ys: Array, gammas: Array, steps: Array, measures: Array, limits: Limits,
    every: bool,
) -> int:  # fmt: skip
    m, scores = len(data.weights), np.empty((len(xs), len(data.X) + 3))
    y_bars, gamma_bars, gradients = np.zeros(ys.shape), np.zeros(xs.shape), np.zeros(ys.shape)
    copies, before, new = np.zeros(m), np.zeros(m), np.zeros(ys.shape[1])
    for done in range(len(measures)):
        out, wanted = measures[done], every or done == len(measures) - 1
        _gradients(data, ys, gradients, xs, scores[:0])
        for r in range(len(xs)):
            _copies(data, ys[r], copies)
            _x_step(data, xs[r], copies, gammas[r], steps[r, 0])
            _descend(data, ys[r], gradients[r], gammas[r], steps[r, 0], y_bars[r])
            _ascend(gammas[r], xs[r], copies, steps[r, 0], gamma_bars[r])
        _gradients(data, y_bars, gradients, xs, scores[: len(xs) * wanted])
        for r in range(len(xs)):
            x, y, gamma, step = xs[r], ys[r], gammas[r], steps[r, 0]
            _copies(data, y_bars[r], copies)
            _ascend(gamma, x, copies, step, gamma)
            _descend(data, y, gradients[r], gamma_bars[r], step, new)
            _copies(data, y, before)
            _copies(data, new, copies)
            gap = first = second = pull = shifted = moved = 0.0
            for j in range(len(y)):
                moved += (new[j] - y[j]) ** 2
                y[j] = new[j]
            for j in range(m):
                gap += (x[j] - copies[j]) ** 2
                first += x[j] ** 2
                second += copies[j] ** 2
                pull += gamma[j] ** 2
                shifted += (copies[j] - before[j]) ** 2
            dual = step * math.sqrt(shifted) + math.sqrt(moved) / step
            record_residuals(out, r, data.rule, (gap, first, second, pull), dual)
            out[OBJECTIVE, r] = _objective(data, x, y, scores[r]) if wanted else np.nan
        if any_limit_met(out, limits):
            return done + 1
    return len(measures)
