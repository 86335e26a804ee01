"""`l-gadmm` for an ℓ1 penalty and a constraint Kx − y = c, with y in a box or squared.

The step needs Kx, KᵀKx, Kᵀγ and Kᵀy. The first three come from cached columns, as x and γ are
sparse. The last follows by linearity: Kᵀy⁺ = α(KᵀKx⁺ − Kᵀc) + (1 − α)Kᵀy + Kᵀ(γ⁺ − γ)/ρ.
Under squares γ is dense, but there Kᵀγ follows by linearity too. Every dual residual is then a
difference of vectors already at hand.
"""

import math
from typing import Any, NamedTuple

import numpy as np

from ..arrays import Array
from ..engine.method import Method
from ..engine.stopping import ERROR, OBJECTIVE, Limits, Settings
from ..jit import inner, jit
from ..parts.functions import L1, Box, Squares
from ..parts.operators import Gram, is_dense
from ..parts.split import Split
from .base import (
    DUAL_KINDS,
    FULL,
    IMAGE,
    MULTIPLIER,
    Kernel,
    any_limit_met,
    floors,
    l1_distance,
    record_residuals,
    shrink,
)
from .columns import CachedMap, Chain, apply, cached_map
from .panels import aligned, pack, pad, padded


class Data(NamedTuple):
    c: Array
    Kc: Array
    lower: Array
    upper: Array
    target: Array
    squared: bool
    """Whether f₂ is ½‖y − target‖² and not a box."""
    correlation: Array
    """Xᵀy of the loss: the first block's, or the one that f₂ stands for."""
    energy: float
    has_loss: bool
    weight: float
    rule: tuple[float, float, float]
    dual_kind: int
    subgradient: bool


def _chains(split: Any) -> tuple[Chain, Chain]:
    """x ↦ (Kx, KᵀKx, XᵀXx if there is a loss) and γ ↦ Kᵀγ."""
    if isinstance(split.A, Gram):
        factor: Any = split.A.factor
        F: Any = factor.data if factor.wide else np.linalg.qr(factor.data, mode="r")
        down, up = pack(F.T), pack(F)
        across = pack(factor.small_gram if factor.wide else F @ F.T)
        return [(down, -1), (across, 0), (up, 0), (up, 1)], [(down, -1), (up, 0)]
    down, up = pack(split.A.data.T), pack(split.A.data)
    if split.loss is None:
        return [(down, -1), (up, 0)], [(up, -1)]
    X = split.loss.X.data
    return [(pack(X.T), -1), (down, -1), (up, 1), (pack(X), 0)], [(up, -1)]


class LinearizedKernel(Kernel):
    alpha: Array
    tau: Array

    @classmethod
    def fits(cls, method: type[Method], split: Split, stop: str, settings: Settings) -> bool:
        factor = split.A.factor if isinstance(split.A, Gram) else split.A
        parts = isinstance(split.f1, L1) and np.ndim(split.f1.weight) == 0
        parts = parts and isinstance(split.f2, Box | Squares) and split.explicit
        return parts and is_dense(factor) and (split.loss is None or is_dense(split.loss.X))

    def setup(self) -> None:
        split: Any = self.split
        (m, d), loss, squared = split.A.shape, split.loss, isinstance(split.f2, Squares)
        self.Ky = pad(split.A.adjoint(self.y))
        super().setup()
        box = Box() if squared else split.f2
        target = np.zeros(m) + (split.f2.target if squared else 0.0)
        lower, upper = (pad(np.zeros(m) + bound) for bound in (box.lower, box.upper))
        self.data = Data(
            pad(split.b), pad(split.A.adjoint(split.b)), lower, upper, pad(target), squared,
            pad(loss.correlation if loss else split.A.adjoint(target + split.b)),
            float(loss.y @ loss.y / 2 if loss else 0), loss is not None, float(split.f1.weight),
            floors(split.rule), DUAL_KINDS.index(split.rule.dual),
            self.stop == "subgradient",
        )  # fmt: skip
        # Cached columns are not shared between batches, so that each is timed with its own work.
        forward, backward = self.problem.factorised(("packed", split.form), lambda: _chains(split))
        self.maps = (cached_map(forward, 3 if loss else 2), cached_map(backward, 1, wait=2))
        self.steps = np.hstack([self.rho, self.alpha, self.tau])
        self.products = 4 if loss or isinstance(split.A, Gram) else 2
        self.images = aligned(len(self.x), padded(m) + padded(d) * (2 if loss else 1))
        self.Kgamma, self.scratch = aligned(*self.x.shape), aligned(*self.x.shape)
        apply(self.maps[0], self.x, self.images, self.x[0])
        apply(self.maps[1], self.gamma, self.Kgamma, self.y[0])

    def iterate(self, measures: Array, limits: Limits, every: bool) -> int:
        state = (self.x, self.y, self.gamma, self.images, self.Ky, self.Kgamma, self.scratch)
        return _iterate(self.data, self.maps, state, self.steps, measures, limits)


@inner
def x_step(
    data: Data, x: Array, images: Array, Ky: Array, Kgamma: Array, steps: Array
) -> tuple[float, float]:
    """Returns ‖x⁺‖₁ and ‖x⁺ − x‖². `steps` is ρ, α and τ."""
    rho, tau = steps[0], steps[2]
    KKx, XXx = images[len(data.c) :], images[len(images) - len(x) :]
    Kc, correlation, has_loss = data.Kc, data.correlation, data.has_loss
    step, threshold, size, moved = 1 / tau, data.weight / tau, 0.0, 0.0
    for j in range(len(x)):
        gradient = rho * (KKx[j] - Kc[j] - Ky[j]) - Kgamma[j]
        if has_loss:
            gradient += XXx[j] - correlation[j]
        new = shrink(x[j] - step * gradient, threshold)
        size += abs(new)
        moved += (new - x[j]) ** 2
        x[j] = new
    return size, moved


@inner
def y_step(
    data: Data, y: Array, gamma: Array, Kx: Array, steps: Array
) -> tuple[float, float, float, float]:
    """Returns the squared norms of Kx − c − y⁺, Kx, y⁺ and γ⁺ − γ."""
    c, lower, upper, target, squared = data.c, data.lower, data.upper, data.target, data.squared
    rho, alpha = steps[0], steps[1]
    inverse, blend = 1 / rho, 1 / (1 + rho)
    gap = first = second = moved = 0.0
    for i in range(len(y)):
        v = alpha * (Kx[i] - c[i]) + (1 - alpha) * y[i] - inverse * gamma[i]
        new = v + blend * (target[i] - v) if squared else min(max(v, lower[i]), upper[i])
        multiplier = 0.0 if new == v else rho * (new - v)
        gap += (Kx[i] - c[i] - new) ** 2
        first += Kx[i] ** 2
        second += new**2
        moved += (multiplier - gamma[i]) ** 2
        y[i], gamma[i] = new, multiplier
    return gap, first, second, moved


@inner
def _pull_of_squares(
    data: Data, KKx: Array, Ky: Array, Kgamma: Array, steps: Array, out: Array
) -> None:
    """Kᵀγ⁺, as γ⁺ = ρ(target − v)/(1 + ρ). Rounding errors shrink by |1 − αρ/(1 + ρ)| each step."""
    rho, alpha, Kc, correlation = steps[0], steps[1], data.Kc, data.correlation
    blend = 1 / (1 + rho)
    for j in range(len(out)):
        relaxed = alpha * (KKx[j] - Kc[j]) + (1 - alpha) * Ky[j]
        out[j] = blend * (rho * (correlation[j] - Kc[j] - relaxed) + Kgamma[j])


@inner
def carry(
    Kc: Array, KKx: Array, Ky: Array, Kgamma: Array, new: Array, steps: Array
) -> tuple[float, float, float]:
    """Update Kᵀy and Kᵀγ. Returns the squared norms of their changes, and of Kᵀγ⁺."""
    inverse, alpha, block, image, pull = 1 / steps[0], steps[1], 0.0, 0.0, 0.0
    for j in range(len(Ky)):
        pulled = new[j] - Kgamma[j]
        change = alpha * (KKx[j] - Kc[j] - Ky[j]) + inverse * pulled
        block += change**2
        image += pulled**2
        pull += new[j] ** 2
        Ky[j] += change
        Kgamma[j] = new[j]
    return block, image, pull


@inner
def _loss(data: Data, x: Array, images: Array) -> float:
    total = data.energy
    if data.has_loss:
        XXx = images[len(images) - len(x) :]
        for j in range(len(x)):
            total += x[j] * (0.5 * XXx[j] - data.correlation[j])
    if data.squared:
        for i in range(len(data.c)):
            total += 0.5 * (images[i] - data.c[i] - data.target[i]) ** 2
    return total


@jit
def _iterate(
    data: Data,
    maps: tuple[CachedMap, CachedMap],
    state: tuple[Array, ...],
    steps: Array,
    measures: Array,
    limits: Limits,
) -> int:
    x, y, gamma, images, Ky, Kgamma, scratch = state
    m, sums = len(data.c), np.empty((len(x), 6))
    linear = data.squared and not data.has_loss
    for done in range(len(measures)):
        out = measures[done]
        for r in range(len(x)):
            sums[r, 0], sums[r, 1] = x_step(data, x[r], images[r], Ky[r], Kgamma[r], steps[r])
        apply(maps[0], x, images, Kgamma[0])
        for r in range(len(x)):
            sums[r, 2], sums[r, 3], sums[r, 4], sums[r, 5] = y_step(
                data, y[r], gamma[r], images[r], steps[r]
            )
        if not linear:
            apply(maps[1], gamma, scratch, y[0])
        for r in range(len(x)):
            rho, KKx = steps[r, 0], images[r, m:]
            if linear:
                _pull_of_squares(data, KKx, Ky[r], Kgamma[r], steps[r], scratch[r])
            block, image, pull = carry(data.Kc, KKx, Ky[r], Kgamma[r], scratch[r], steps[r])
            dual = rho * math.sqrt(image if data.dual_kind == IMAGE else block)
            if data.dual_kind == MULTIPLIER:
                dual = math.sqrt(sums[r, 5])
            elif data.dual_kind == FULL:
                dual += steps[r, 2] * math.sqrt(sums[r, 1])
            record_residuals(out, r, data.rule, (sums[r, 2], sums[r, 3], sums[r, 4], pull), dual)
            out[OBJECTIVE, r] = data.weight * sums[r, 0] + _loss(data, x[r], images[r])
            if data.subgradient:
                out[ERROR, r] = l1_distance(KKx, data.correlation, x[r], data.weight)
        if any_limit_met(out, limits):
            return done + 1
    return len(measures)
