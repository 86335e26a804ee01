"""`admm2` on Dantzig, LPD and the constrained lasso, in a basis that makes its system diagonal.

Let W have orthogonal rows, WWᵀ = Λ, and let the constraint's matrix be PᵀW. For M = WᵀW, P is W.
Under a loss, W is [X; √ρA] rotated, and t is [y; 0] in that basis. The inner solve is then

    w = x − u + Wᵀe,   e = (t + ρPv − aW(x − u))/(aΛ + 1),

with a = ρΛ in the first case and 1 in the second. So x⁺ = shrink(x + Wᵀe) and u⁺ = Wᵀe − (x⁺ − x).
The dense w and u are never formed: their norms follow from e and the sparse x.
"""

import math
from typing import Any, NamedTuple

import numpy as np

from ..arrays import Array
from ..engine.method import Method
from ..engine.stopping import OBJECTIVE, Limits, Settings
from ..jit import inner, jit
from ..parts.functions import L1, Box
from ..parts.operators import Gram, Matrix, is_dense
from ..parts.split import Split
from .base import (
    DUAL_KINDS,
    IMAGE,
    MULTIPLIER,
    Kernel,
    any_limit_met,
    floors,
    record_residuals,
)
from .columns import ZERO, CachedMap, apply, cached_map
from .inner_tolerance import MOST_INNER_STEPS, update_control
from .panels import aligned, pack, pad, product
from .sieve import Sieve, make_sieve, sift

_update_control = inner(update_control)


class Data(NamedTuple):
    across: Array
    """Pᵀ, packed."""
    values: Array
    a: Array
    t: Array
    c: Array
    Pc: Array
    lower: Array
    upper: Array
    has_loss: bool
    rho: float
    rule: tuple[float, float, float]
    dual_kind: int


class State(NamedTuple):
    """Each of these is one row."""

    x: Array
    y: Array
    gamma: Array
    dx: Array
    shrunk: Array
    anchors: Array
    images: Array
    """Wx, then the constraint's image of x."""
    e: Array
    de: Array
    Wx: Array
    Wdx: Array
    Py: Array
    Pgamma: Array
    scratch: Array


class NestedKernel(Kernel):
    control: Array
    system: Any

    @classmethod
    def fits(cls, method: type[Method], split: Split, stop: str, settings: Settings) -> bool:
        if (
            not isinstance(split.f1, L1)
            or not isinstance(split.f2, Box)
            or split.rule.dual == "full"
        ):
            return False
        parts = [split.A.factor] if isinstance(split.A, Gram) else [split.A]
        parts += [split.loss.X] if split.loss else []
        wide = sum(part.shape[0] for part in parts) < split.A.shape[1]
        return wide and all(map(is_dense, parts))

    def setup(self) -> None:
        super().setup()
        split: Any = self.split
        rho, m, loss = float(self.rho[0, 0]), len(split.b), split.loss
        factor: Matrix = self.system if loss else split.A.factor
        values, U = factor.spectrum
        W = U.T @ factor.data
        down, up = pack(W.T), pack(W)
        self.sieve = make_sieve(up, float(factor.column_norms.max()), float(split.f1.weight))
        P = U[-m:].T / math.sqrt(rho) if loss else W
        self.map = cached_map([(down, -1), (pack(P) if loss else up, 0)], 2)
        self.data = Data(
            pack(P.T) if loss else down, pad(values),
            pad(np.ones(len(W)) if loss else rho * values),
            pad(loss.y @ U[:-m] if loss else np.zeros(len(W))), pad(split.b), pad(P @ split.b),
            pad(np.zeros(m) + split.f2.lower), pad(np.zeros(m) + split.f2.upper), loss is not None,
            rho, floors(split.rule), DUAL_KINDS.index(split.rule.dual),
        )  # fmt: skip
        k, d = len(self.data.values), self.x.shape[1]
        sizes = (d, d, d + k, k + self.y.shape[1], *[k] * 7)
        self.state = state = State(self.x, self.y, self.gamma, *(aligned(1, n) for n in sizes))
        apply(self.map, self.x, state.images, self.x[0])
        state.Wx[:] = state.images[:, :k]
        product(self.data.across, self.y, ZERO, state.Py, ZERO)
        product(self.data.across, self.gamma, ZERO, state.Pgamma, ZERO)
        self.products = 2 if loss else 4

    def iterate(self, measures: Array, limits: Limits, every: bool) -> int:
        done, steps = _iterate(
            self.data, self.map, self.sieve, self.state, self.control, measures, limits
        )
        self.matvecs += 2 * steps
        return done


@inner
def _inner_step(data: Data, linear: CachedMap, sieve: Sieve, state: State, tol: float) -> bool:
    """Whether the inner ADMM is done. Its primal residual is u⁺ − u."""
    x, dx, shrunk, new = state.x[0], state.dx[0], state.shrunk[0], state.images[0]
    e, de, Wx, Wdx = state.e[0], state.de[0], state.Wx[0], state.Wdx[0]
    Py, Pgamma = state.Py[0], state.Pgamma[0]
    for i in range(len(e)):
        a, value = data.a[i], data.values[i]
        right = data.t[i] + data.rho * (data.Pc[i] + Py[i]) + Pgamma[i]
        solved = (right - a * (Wx[i] + Wdx[i] - value * e[i])) / (a * value + 1)
        e[i], de[i] = solved, solved - e[i]
    sift(sieve, state.anchors, state.x, state.e, np.ones(1), state.shrunk)
    gap = cross = size = moved = 0.0
    for j in range(len(x)):
        step = shrunk[j] - x[j]
        gap += (step - dx[j]) ** 2
        cross -= shrunk[j] * (step - dx[j])
        size += shrunk[j] ** 2
        moved += step**2
        x[j], dx[j] = shrunk[j], step
    apply(linear, state.x, state.images, state.anchors[0])
    pull = moved
    for i in range(len(e)):
        step = new[i] - Wx[i]
        gap += de[i] * (data.values[i] * de[i] - 2 * (step - Wdx[i]))
        cross += new[i] * de[i]
        pull += e[i] * (data.values[i] * e[i] - 2 * step)
        Wx[i], Wdx[i] = new[i], step
    floor, largest = data.rule[0], size + max(2 * cross + gap, 0.0)
    loose = math.sqrt(abs(gap)) >= tol * (floor + math.sqrt(largest))
    return not (loose or math.sqrt(moved) >= tol * (floor + math.sqrt(abs(pull))))


@inner
def _outer_step(data: Data, weight: float, state: State, out: Array) -> None:
    x, y, gamma, Wx, new = state.x[0], state.y[0], state.gamma[0], state.Wx[0], state.scratch[0]
    Kx, Py, Pgamma, c, rho = (
        state.images[0, len(Wx) :],
        state.Py[0],
        state.Pgamma[0],
        data.c,
        data.rho,
    )
    gap = first = second = moved = 0.0
    for i in range(len(y)):
        v = Kx[i] - c[i] - gamma[i] / rho
        y[i] = min(max(v, data.lower[i]), data.upper[i])
        multiplier = 0.0 if y[i] == v else rho * (y[i] - v)
        gap += (Kx[i] - c[i] - y[i]) ** 2
        first += Kx[i] ** 2
        second += y[i] ** 2
        moved += (multiplier - gamma[i]) ** 2
        gamma[i] = multiplier
    product(data.across, state.gamma, ZERO, state.scratch, ZERO)
    dual = pull = misfit = size = 0.0
    for i in range(len(new)):
        pulled, value = new[i] - Pgamma[i], data.values[i]
        change = value * Wx[i] - data.Pc[i] + pulled / rho - Py[i]
        dual += value * (pulled if data.dual_kind == IMAGE else change) ** 2
        pull += value * new[i] ** 2
        misfit += (Wx[i] - data.t[i]) ** 2
        Py[i], Pgamma[i] = Py[i] + change, new[i]
    if data.has_loss:  # PPᵀ is not Λ, so Py does not follow by linearity
        product(data.across, state.y, ZERO, state.Py, ZERO)
    for j in range(len(x)):
        size += abs(x[j])
    dual = math.sqrt(moved) if data.dual_kind == MULTIPLIER else rho * math.sqrt(dual)
    record_residuals(out, ZERO, data.rule, (gap, first, second, pull), dual)
    out[OBJECTIVE, 0] = weight * size + ((misfit - rho * first) / 2 if data.has_loss else 0.0)


@jit
def _iterate(
    data: Data, linear: CachedMap, sieve: Sieve, state: State, control: Array, measures: Array,
    limits: Limits,
) -> tuple[int, int]:  # fmt: skip
    """How many outer and inner steps were made."""
    steps = 0
    for done in range(len(measures)):
        for _ in range(MOST_INNER_STEPS):
            steps += 1
            if _inner_step(
                data, linear, sieve, state, control[0]["slack"] * control[0]["inner_tol"]
            ):
                break
        _outer_step(data, sieve.threshold, state, measures[done])
        _update_control(control[0], measures[done])
        if any_limit_met(measures[done], limits):
            return done + 1, steps
    return len(measures), steps
