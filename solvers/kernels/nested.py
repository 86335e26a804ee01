"""`admm2` on Dantzig and LPD, with one dense product for each inner step.

Let W have orthogonal rows with WᵀW = M and WWᵀ = Λ. The inner solve is w = x − u + Wᵀe, with
e = ρ(Wv − ΛW(x − u))/(ρΛ² + 1). The images under W of u and y follow by linearity from those of
x and γ, which are sparse, and ‖Mz‖ is ‖√Λ·Wz‖.
"""

import math
from typing import Any, NamedTuple

import numpy as np

from ..arrays import Array
from ..functions import L1, Box
from ..method import ERROR, OBJECTIVE, PRIMAL_ERROR, Limits, Method, Settings
from ..methods.admm2 import MOST_INNER_STEPS
from ..operators import Gram, is_dense
from ..split import Split
from .base import Kernel, any_limit_met, floors, record_residuals, shrink
from .columns import ZERO, CachedMap, apply, cached_map
from .jit import inner, jit
from .panels import aligned, pack, pad, product

INNER_TOL, SLACK, COUNT, IMPROVED, BEST, STEPS = range(6)


class Data(NamedTuple):
    down: Array
    up: Array
    values: Array
    c: Array
    Wc: Array
    bound: float
    rho: float
    tol: float
    rule: tuple[float, float, float]
    by_multiplier: bool
    patience: float


class NestedKernel(Kernel):
    inner_tol: Array
    tol: float
    patience: float

    @classmethod
    def fits(cls, method: type[Method], split: Split, stop: str, settings: Settings) -> bool:
        boxed = isinstance(split.f1, L1) and isinstance(split.f2, Box) and split.rule.dual != "full"
        return (
            boxed and isinstance(split.A, Gram) and split.A.factor.wide and is_dense(split.A.factor)
        )

    def setup(self) -> None:
        super().setup()
        split: Any = self.split
        values, U = split.A.factor.spectrum
        W = U.T @ split.A.factor.data
        self.data = data = Data(
            pack(W.T), pack(W), pad(values), pad(split.b), pad(W @ split.b), float(split.f2.upper),
            float(self.rho[0, 0]), float(self.tol), floors(split.rule), split.rule.dual == "image",
            float(self.patience),
        )  # fmt: skip
        self.map = cached_map([(data.down, -1), (data.up, 0)], 2)
        n, d = len(data.values), len(data.c)
        images, small = aligned(1, n + d), [aligned(1, n) for _ in range(4)]
        apply(self.map, self.x, images, self.x[0])
        product(data.down, self.y, ZERO, small[0], ZERO)
        product(data.down, self.gamma, ZERO, small[1], ZERO)
        self.state = (self.x, self.y, self.gamma, aligned(1, d), aligned(1, d), images, *small)
        self.control = np.array([self.inner_tol[0, 0], 100, 0, 0, np.inf, 0])

    def advance(self, measures: Array, limits: Limits, every: bool) -> int:
        done = _iterate(self.data, self.map, self.state, self.control, measures, limits)
        self.matvecs = int(4 * self.control[COUNT] + 2 * self.control[STEPS])
        return done


@inner
def _inner_step(data: Data, linear: CachedMap, state: tuple[Array, ...], tol: float) -> bool:
    """Whether the inner ADMM is done."""
    xs, _, _, us, backs, images, Wys, Wgammas, Wus, es = state
    x, u, back, Wx, Wu, e, rho = xs[0], us[0], backs[0], images[0], Wus[0], es[0], data.rho
    for i in range(len(e)):
        Wv, value = data.Wc[i] + Wys[0, i] + Wgammas[0, i] / rho, data.values[i]
        e[i] = rho * (Wv - value * (Wx[i] - Wu[i])) / (rho * value**2 + 1)
        Wu[i] = Wx[i] + value * e[i]
    product(data.up, es, ZERO, backs, ZERO)
    gap = first = second = moved = pull = 0.0
    for j in range(len(x)):
        w, new = x[j] - u[j] + back[j], shrink(x[j] + back[j], 1.0)
        gap += (w - new) ** 2
        first += w**2
        second += new**2
        moved += (new - x[j]) ** 2
        u[j], x[j] = x[j] + back[j] - new, new
        pull += u[j] ** 2
    apply(linear, xs, images, u)
    for i in range(len(e)):
        Wu[i] -= Wx[i]
    floor = data.rule[0]
    loose = math.sqrt(gap) >= tol * (floor + math.sqrt(max(first, second)))
    return not (loose or math.sqrt(moved) >= tol * (floor + math.sqrt(pull)))


@inner
def _outer_step(data: Data, state: tuple[Array, ...], out: Array) -> None:
    xs, ys, gammas, _, _, images, Wys, Wgammas, _, es = state
    x, y, gamma, Wy, Wgamma, new, rho = xs[0], ys[0], gammas[0], Wys[0], Wgammas[0], es[0], data.rho
    Wx, Mx, c, bound = images[0], images[0, len(new) :], data.c, data.bound
    gap = first = second = size = dual = pull = 0.0
    for j in range(len(y)):
        v = Mx[j] - c[j] - gamma[j] / rho
        y[j] = min(max(v, -bound), bound)
        gamma[j] = 0.0 if y[j] == v else rho * (y[j] - v)
        gap += (Mx[j] - c[j] - y[j]) ** 2
        first += Mx[j] ** 2
        second += y[j] ** 2
        size += abs(x[j])
    product(data.down, gammas, ZERO, es, ZERO)
    for i in range(len(new)):
        pulled, value = new[i] - Wgamma[i], data.values[i]
        change = value * Wx[i] - data.Wc[i] + pulled / rho - Wy[i]
        dual += value * (pulled if data.by_multiplier else change) ** 2
        pull += value * new[i] ** 2
        Wy[i], Wgamma[i] = Wy[i] + change, new[i]
    record_residuals(out, ZERO, data.rule, (gap, first, second, pull), rho * math.sqrt(dual))
    out[OBJECTIVE, 0] = size


@jit
def _iterate(
    data: Data, linear: CachedMap, state: tuple[Array, ...], control: Array, measures: Array,
    limits: Limits,
) -> int:  # fmt: skip
    for done in range(len(measures)):
        out, near = measures[done], 50 * data.tol
        for _ in range(MOST_INNER_STEPS):
            control[STEPS] += 1
            if _inner_step(data, linear, state, control[SLACK] * control[INNER_TOL]):
                break
        _outer_step(data, state, out)
        error = out[PRIMAL_ERROR, 0] if out[PRIMAL_ERROR, 0] >= near else out[ERROR, 0]
        control[SLACK] = 100 if error >= near else 10 if error > near / 5 else 1
        control[COUNT] += 1
        if error < 0.9 * control[BEST]:
            control[BEST], control[IMPROVED] = error, control[COUNT]
        elif control[COUNT] > control[IMPROVED] + max(data.patience, control[IMPROVED]):
            control[INNER_TOL], control[IMPROVED] = (
                max(control[INNER_TOL] / 10, 1e-16),
                control[COUNT],
            )
        if any_limit_met(out, limits):
            return done + 1
    return len(measures)
