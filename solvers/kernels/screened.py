"""`l-gadmm` on a large Dantzig selector, skipping the coordinates that provably stay at zero.

While x and γ are zero outside a set W, the x-step needs M²x, My and Mγ on W alone, and so do the
dual residual's norms, which are quadratic forms in γ. Outside W the step leaves xⱼ at zero if
|ρMr − Mγ|ⱼ ≤ 1, where r is the primal residual. With γ₀ the multiplier at which all of Mγ was last
computed, that is certain while

    |Mγ₀|ⱼ + ‖Fⱼ‖·(‖F(γ − γ₀)‖ + ρ‖F‖‖r‖) < 1.

Mx and y are still computed in full, which shows whether γ stays inside W. When either test fails
the full kernel takes over, so the iterates are its own, to rounding.
"""

import math
from typing import Any, NamedTuple

import numpy as np

from ..arrays import Array, norms
from ..method import OBJECTIVE, Limits, Method, Settings
from ..operators import Gram
from ..split import Split
from .base import any_limit_met, record_residuals
from .columns import ZERO, CachedMap, apply, copy
from .jit import inner, jit
from .linearized import Data, LinearizedKernel, carry, x_step, y_step
from .panels import aligned, pack, pad, padded, product

LEAST_FEATURES = 1500
TRY_EVERY = 20
LEAST_MARGIN = 0.05


class Screen(NamedTuple):
    inside: Array
    outside: Array
    """1 outside W and 0 inside."""
    data: Data
    block: Array
    """M and M² on W, side by side."""
    column_norm: float
    norm: float


class Rows(NamedTuple):
    """Each run's vectors on W."""

    x: Array
    KKx: Array
    Ky: Array
    gamma: Array
    pulls: Array
    """Mγ and M²γ, side by side."""
    anchor: Array
    """γ₀ and Mγ₀, side by side."""
    room: Array
    """1 − max |Mγ₀| outside W, and ‖r‖."""


class ScreenedKernel(LinearizedKernel):
    @classmethod
    def fits(cls, method: type[Method], split: Split, stop: str, settings: Settings) -> bool:
        large = isinstance(split.A, Gram) and split.A.factor.wide and len(split.b) >= LEAST_FEATURES
        return large and split.rule.dual == "image" and super().fits(method, split, stop, settings)

    def setup(self) -> None:
        super().setup()
        self.screened: tuple[Screen, Rows] | None = None
        self.wait, self.patience, self.screened_steps = TRY_EVERY, TRY_EVERY, 0
        self.Kx = aligned(*self.y.shape)

    def keep(self, rows: Array) -> None:
        super().keep(rows)
        if self.screened:
            self.screened = (self.screened[0], Rows(*(pad(v[rows]) for v in self.screened[1])))

    def iterate(self, measures: Array, limits: Limits, every: bool) -> int:
        if not len(measures):  # the loop's call to compile
            self._screened(*self._restrict(np.arange(1)), measures, limits)
            return super().iterate(measures, limits, every)
        done = 0
        while done < len(measures):
            if self.screened:
                count, safe = self._screened(*self.screened, measures[done:], limits)
                self.screened_steps += count
                if not safe:
                    self._leave()
            else:
                count = super().iterate(measures[done : done + self.wait], limits, every)
                self.wait -= count
                if not self.wait:
                    self.wait, self.screened = TRY_EVERY, self._try()
            done += count
            if (
                count
                and (limits.converged(last := measures[done - 1]) | limits.diverged(last)).any()
            ):
                break
        return done

    def _screened(self, screen: Screen, rows: Rows, measures: Array, limits: Limits) -> Any:
        state = (self.x, self.y, self.gamma, self.Kx, self.Kgamma)
        steps = np.hstack([self.rho, self.alpha, self.tau])
        return _iterate(self.data, self.maps, screen, rows, state, steps, measures, limits)

    def _residuals(self) -> Array:
        return norms(self.images[:, : self.y.shape[1]] - self.data.c - self.y)

    def _try(self) -> tuple[Screen, Rows] | None:
        """W is the supports and as many near misses, if that is a small and safe choice."""
        F, d = self.problem.F, self.problem.n_features  # type: ignore[attr-defined]
        used = self.x[:, :d].any(axis=0) | self.gamma[:, :d].any(axis=0)
        size, pull = padded(2 * int(used.sum()) + 1), np.abs(self.Kgamma[:, :d])
        if 5 * size > d:
            return None
        nearness = np.maximum(pull, np.abs(self.y[:, :d]) / (self.data.upper[0] or 1)).max(axis=0)
        order = np.argsort(-(nearness + 1e9 * used), kind="stable")
        drift = self.rho[:, 0] * F.column_norms.max() * math.sqrt(F.gram_norm) * self._residuals()
        safe = (pull[:, order[size:]].max(axis=1) + drift < 1 - LEAST_MARGIN).all()
        return self._restrict(np.sort(order[:size])) if safe else None

    def _restrict(self, inside: Array) -> tuple[Screen, Rows]:
        F, m = self.problem.F, self.y.shape[1]  # type: ignore[attr-defined]
        columns, outside = F.columns(inside), np.ones(m)
        outside[inside] = 0
        block = pack(np.hstack([pad(columns.T @ columns), pad(columns.T @ F.small_gram @ columns)]))
        Kc = pad(self.data.Kc[inside])
        data = self.data._replace(c=np.zeros(0), Kc=Kc, correlation=Kc)
        screen = Screen(
            inside, outside, data, block, float(F.column_norms.max()), math.sqrt(F.gram_norm)
        )
        x, KKx, Ky, gamma = (
            pad(v[:, inside]) for v in (self.x, self.images[:, m:], self.Ky, self.gamma)
        )
        pulls, room = aligned(len(x), 2 * len(Kc)), aligned(len(x), 2)
        product(block, gamma, ZERO, pulls, ZERO)
        room[:, 1] = self._residuals()  # with no room, the first step takes an anchor
        return screen, Rows(x, KKx, Ky, gamma, pulls, aligned(*pulls.shape), room)

    def _leave(self) -> None:
        """Each failure doubles the wait, so that the tries stay a small share of the work."""
        apply(self.maps[0], self.x, self.images, self.Kgamma[0])
        apply(self.maps[1], self.gamma, self.Kgamma, self.y[0])
        apply(self.maps[1], self.y, self.Ky, self.y[0])
        self.screened, self.wait, self.patience = None, self.patience, 2 * self.patience


@inner
def _certain(screen: Screen, rows: Rows, steps: Array) -> bool:
    """Whether the next x-step leaves every coordinate outside W at zero."""
    w = rows.x.shape[1]
    for r in range(len(steps)):
        gamma, pulls, anchor, moved = rows.gamma[r], rows.pulls[r], rows.anchor[r], 0.0
        for j in range(w):
            moved += (gamma[j] - anchor[j]) * (pulls[j] - anchor[w + j])
        drift = math.sqrt(abs(moved)) + steps[r, 0] * screen.norm * rows.room[r, 1]
        if not screen.column_norm * drift < rows.room[r, 0] - 1e-6:
            return False
    return True


@inner
def _anchor(screen: Screen, rows: Rows, Kgamma: Array) -> None:
    w = rows.x.shape[1]
    for r in range(len(Kgamma)):
        pull, largest = Kgamma[r], 0.0
        for j in range(len(pull)):
            largest = max(largest, abs(pull[j]) * screen.outside[j])
        rows.room[r, 0] = 1 - largest
        copy(rows.gamma[r], rows.anchor[r])
        copy(rows.pulls[r, :w], rows.anchor[r, w:])


@inner
def _escapes(data: Data, outside: Array, y: Array, Kx: Array, alpha: float) -> bool:
    """Whether the y-step would clip, and so give γ a nonzero, outside W."""
    c, bound, count = data.c, data.upper[0] * (1 - 1e-12), 0
    for i in range(len(y)):
        count += outside[i] * abs(alpha * (Kx[i] - c[i]) + (1 - alpha) * y[i]) > bound
    return count > 0


@inner
def _scatter(values: Array, inside: Array, full: Array) -> None:
    for r in range(len(full)):
        for j in range(len(inside)):
            full[r, inside[j]] = values[r, j]


@jit
def _iterate(
    data: Data, maps: tuple[CachedMap, CachedMap], screen: Screen, rows: Rows,
    state: tuple[Array, ...], steps: Array, measures: Array, limits: Limits,
) -> tuple[int, bool]:  # fmt: skip
    """How many iterations were made, and whether the screen still holds."""
    x, y, gamma, Kx, Kgamma = state
    count, w = rows.x.shape
    sums, old = np.empty((count, 4)), np.empty((count, w))
    gammas, pulls = np.zeros((count, w)), np.empty((count, 2 * w))
    for done in range(len(measures)):
        if not _certain(screen, rows, steps):
            apply(maps[1], gamma, Kgamma, y[0])
            _anchor(screen, rows, Kgamma)
            if not _certain(screen, rows, steps):
                return done, False
        for r in range(count):
            copy(rows.x[r], old[r])
            sums[r, 0] = x_step(
                screen.data,
                rows.x[r],
                rows.KKx[r],
                rows.Ky[r],
                rows.pulls[r],
                steps[r, 0],
                steps[r, 2],
            )[0]
        _scatter(rows.x, screen.inside, x)
        apply(maps[0], x, Kx, Kgamma[0])
        for r in range(count):
            if _escapes(data, screen.outside, y[r], Kx[r], steps[r, 1]):
                _scatter(old, screen.inside, x)
                return done, False
        for r in range(count):
            sums[r, 1], sums[r, 2], sums[r, 3], _ = y_step(
                data, y[r], gamma[r], Kx[r], steps[r, 0], steps[r, 1]
            )
            for j in range(len(screen.inside)):
                gammas[r, j] = gamma[r, screen.inside[j]]
        product(screen.block[len(screen.block) // 2 :], rows.x, ZERO, rows.KKx, ZERO)
        product(screen.block, gammas, ZERO, pulls, ZERO)
        for r in range(count):
            rho, new, before = steps[r, 0], gammas[r], rows.gamma[r]
            now, then, image, pull = pulls[r, w:], rows.pulls[r, w:], 0.0, 0.0
            for j in range(w):
                image += (new[j] - before[j]) * (now[j] - then[j])
                pull += new[j] * now[j]
                before[j], then[j] = new[j], now[j]
            carry(
                screen.data.Kc, rows.KKx[r], rows.Ky[r], rows.pulls[r], pulls[r], rho, steps[r, 1]
            )
            squares = (sums[r, 1], sums[r, 2], sums[r, 3], abs(pull))
            record_residuals(measures[done], r, data.rule, squares, rho * math.sqrt(abs(image)))
            measures[done, OBJECTIVE, r], rows.room[r, 1] = sums[r, 0], math.sqrt(sums[r, 1])
        if any_limit_met(measures[done], limits):
            return done + 1, True
    return len(measures), True
