"""`l-gadmm` on Dantzig and LPD, skipping the coordinates that provably stay at zero.

While x is zero outside a set W, the x-step needs M²x, My and Mγ on W alone. `margins` proves that
it stays so. When that proof fails the full kernel takes over, so the iterates are its own, to
rounding.

Dantzig's dual residual is a quadratic form in γ, so there W holds γ's support too. LPD's needs all
of M, and is computed only when it is traced or could stop a run. One run of LPD is bound by memory
traffic, and takes both of its products from a single pass over the rows of M in W.
"""

import math
from typing import Any, NamedTuple

import numpy as np

from ..arrays import Array, norms
from ..method import DUAL, OBJECTIVE, PRIMAL_ERROR, Limits, Method, Settings
from ..operators import Gram
from ..split import Split
from .base import IMAGE, any_limit_met, record_residuals, shrink
from .columns import ZERO, CachedMap, apply, cached_map, copy
from .jit import inner, jit
from .linearized import Data, LinearizedKernel, carry, x_step, y_step
from .margins import AGE, Gains, Margins, anchor, certain, find_gains, spend, start_margins
from .panels import aligned, pack, pad, padded, product

LEAST_SAMPLES = 256
"""With fewer, products through F are too cheap to be worth skipping."""
NEAR = 0.85
"""W takes the coordinates that have come this share of the way to leaving zero."""
LARGEST_SHARE = 0.75
LEAST_SPAN = 3
"""A screen must go this many iterations between two computations of all of Mγ."""
TRY_EVERY = 20
LEAST_STRETCH = 150
"""A screen repays its set-up in about this many iterations."""


class Screen(NamedTuple):
    inside: Array
    outside: Array
    """1 outside W and 0 inside."""
    data: Data
    square: Array
    """M² on W."""
    pull: CachedMap
    """γ ↦ Mγ on W, and for Dantzig M²γ beside it."""
    gains: Gains
    direct: Array
    """The rows of M in W, in fours, for a run that uses nothing else; or no rows."""


class Rows(NamedTuple):
    """Each run's vectors on W."""

    x: Array
    KKx: Array
    Ky: Array
    pulls: Array


class ScreenedKernel(LinearizedKernel):
    @classmethod
    def fits(cls, method: type[Method], split: Split, stop: str, settings: Settings) -> bool:
        if not isinstance(split.A, Gram) or split.rule.dual not in ("image", "block"):
            return False
        large = split.A.factor.wide and split.A.factor.shape[0] >= LEAST_SAMPLES
        return large and super().fits(method, split, stop, settings)

    def setup(self) -> None:
        super().setup()
        self.F: Any = self.split.A.factor  # type: ignore[attr-defined]
        self.gains = self.problem.remember("gains", lambda: find_gains(self.F))
        self.screened: tuple[Screen, Rows, Margins] | None = None
        self.count = self.entered = 0
        self.review = self.patience = TRY_EVERY
        self.Kx = aligned(*self.y.shape)

    def keep(self, rows: Array) -> None:
        super().keep(rows)
        if self.screened:
            screen, inside, margins = self.screened
            self.screened = (
                screen, Rows(*(v[rows] for v in inside)), Margins(*(v[rows] for v in margins))
            )  # fmt: skip
            if len(self.x) == 1:
                self.review = self.count

    def iterate(self, measures: Array, limits: Limits, every: bool) -> int:
        if not len(measures):  # the loop's call to compile
            self._screened(*self._restrict(np.arange(1)), measures, limits, every)
            return super().iterate(measures, limits, every)
        start = self.count
        while (done := self.count - start) < len(measures):
            if self.count >= self.review:
                self._review(every)
            part = measures[done : self.review - start]
            if self.screened:
                made, safe = self._screened(*self.screened, part, limits, every)
            else:
                made, safe = super().iterate(part, limits, every), True
            self.count += made
            if not safe:
                self._give_up()
            if made and (limits.converged(last := part[made - 1]) | limits.diverged(last)).any():
                break
        return self.count - start

    def _screened(
        self,
        screen: Screen,
        rows: Rows,
        margins: Margins,
        measures: Array,
        limits: Limits,
        every: bool,
    ) -> Any:
        state = (self.x, self.y, self.gamma, self.Kx, self.Kgamma, self.scratch)
        return _iterate(
            self.data, self.maps, screen, rows, margins, state, self.steps, measures, limits, every
        )

    def _review(self, every: bool) -> None:
        """Choose W afresh. It shrinks as the runs settle, so this recurs as the count doubles."""
        self._leave()
        inside = None if every and self.data.dual_kind != IMAGE else self._choose()
        if inside is None:
            self.review = self.count + max(TRY_EVERY, self.count // 20)
        else:
            self.screened = self._restrict(inside)
            self.entered, self.review = self.count, 2 * self.count

    def _give_up(self) -> None:
        """Each early failure doubles the wait, so that the tries stay a small share of the work."""
        self._leave()
        early = self.count - self.entered < LEAST_STRETCH
        self.review = self.count + early * self.patience
        self.patience = 2 * self.patience if early else max(TRY_EVERY, self.patience // 2)

    def _leave(self) -> None:
        if self.screened:
            apply(self.maps[0], self.x, self.images, self.Kgamma[0])
            apply(self.maps[1], self.gamma, self.Kgamma, self.y[0])
            apply(self.maps[1], self.y, self.Ky, self.y[0])
            self.screened = None

    def _residuals(self) -> Array:
        return self.images[:, : self.y.shape[1]] - self.data.c - self.y

    def _choose(self) -> Array | None:
        """The supports and the near misses, if they are few and γ moves slowly enough."""
        pace = self.rho * self.alpha * norms(self._residuals() * (self.gamma != 0))[:, None]
        if not LEAST_SPAN * self.gains.rest * pace.max() < 1 - NEAR:
            return None
        nearness = np.maximum(np.abs(self.Kgamma), 2.0 * (self.x != 0))
        if self.data.dual_kind == IMAGE:
            nearness = np.maximum(nearness, np.abs(self.y) / (self.data.upper[0] or 1))
        nearness = nearness[:, : self.F.shape[1]].max(axis=0)
        size = padded(1 + int((nearness > NEAR).sum()))
        few = size <= LARGEST_SHARE * len(nearness)
        return np.sort(np.argsort(-nearness, kind="stable")[:size]) if few else None

    def _restrict(self, inside: Array) -> tuple[Screen, Rows, Margins]:
        m, columns = self.y.shape[1], self.F.columns(inside)
        outside, squared = np.ones(m), self.F.small_gram @ columns
        outside[inside] = 0
        outputs = [columns, squared] if self.data.dual_kind == IMAGE else [columns]
        chain = [(self.maps[1].factors[0], -1), *((pack(matrix), 0) for matrix in outputs)]
        pull, Kc = cached_map(chain, len(outputs), wait=1), pad(self.data.Kc[inside])
        data = self.data._replace(c=np.zeros(0), Kc=Kc, correlation=Kc)
        alone = len(self.x) == 1 and self.data.dual_kind != IMAGE
        direct = aligned(alone * len(Kc), m)
        if alone:
            direct[: len(inside)] = pad(columns.T @ self.F.data)
        screen = Screen(inside, outside, data, pack(columns.T @ squared), pull, self.gains, direct)

        x, KKx, Ky = (pad(v[:, inside]) for v in (self.x, self.images[:, m:], self.Ky))
        pulls = aligned(len(x), len(outputs) * len(Kc))
        apply(pull, self.gamma, pulls, self.y[0])
        self.Kx[:] = self.images[:, :m]
        r, Kr = self._residuals(), self.images[:, m:] - self.data.Kc - self.Ky
        margins = start_margins(self.gains, outside, self.gamma, self.Kgamma, r, Kr)
        return screen, Rows(x, KKx, Ky, pulls), margins


@inner
def _direct_step(
    data: Data, M: Array, x: Array, y: Array, gamma: Array, Kx: Array, steps: Array
) -> float:
    """The x-step on W, and Mx⁺. Returns ‖x⁺‖₁."""
    slope, step, size = np.empty(len(y)), 1 / steps[2], 0.0
    for i in range(len(y)):
        slope[i], Kx[i] = steps[0] * (Kx[i] - data.c[i] - y[i]) - gamma[i], 0.0
    for j in range(0, len(M), 4):
        A, B, C, D = M[j], M[j + 1], M[j + 2], M[j + 3]
        a = b = c = d = 0.0
        for i in range(len(slope)):
            a, b = a + A[i] * slope[i], b + B[i] * slope[i]
            c, d = c + C[i] * slope[i], d + D[i] * slope[i]
        for at, gradient in enumerate((a, b, c, d)):
            x[j + at] = shrink(x[j + at] - step * gradient, step * data.weight)
            size += abs(x[j + at])
        a, b, c, d = x[j], x[j + 1], x[j + 2], x[j + 3]
        for i in range(len(Kx)):
            Kx[i] += a * A[i] + b * B[i] + c * C[i] + d * D[i]
    return size


@inner
def _escaped(outside: Array, gamma: Array) -> bool:
    total = 0.0
    for j in range(len(gamma)):
        total += outside[j] * abs(gamma[j])
    return total != 0


@inner
def _quadratic_forms(
    inside: Array, gamma: Array, old: Array, now: Array, then: Array
) -> tuple[float, float]:
    """‖M(γ − old)‖² and ‖Mγ‖², from M²γ (`now`) and M²·old (`then`, which is updated)."""
    moved = size = 0.0
    for at, j in enumerate(inside):
        moved += (gamma[j] - old[j]) * (now[at] - then[at])
        size += gamma[j] * now[at]
        then[at] = now[at]
    return abs(moved), abs(size)


@inner
def _squares(rows: Array, out: Array) -> None:
    for r in range(len(rows)):
        row, total = rows[r], 0.0
        for j in range(len(row)):
            total += row[j] ** 2
        out[r] = total


@jit
def _iterate(
    data: Data, maps: tuple[CachedMap, CachedMap], screen: Screen, rows: Rows, margins: Margins,
    state: tuple[Array, ...], steps: Array, measures: Array, limits: Limits, every: bool,
) -> tuple[int, bool]:  # fmt: skip
    """How many iterations were made, and whether the screen still holds."""
    x, y, gamma, Kx, Kgamma, old = state
    (count, w), image = rows.x.shape, data.dual_kind == IMAGE
    watched, direct = gamma if image else y, len(screen.direct) > 0
    sums, duals, pulls = np.empty((count, 3)), np.zeros((2, count)), np.empty_like(rows.pulls)
    for done in range(len(measures)):
        out, escaped, wanted = measures[done], False, every or done == len(measures) - 1
        if not certain(screen.gains, margins, data.c, y, Kx, steps):
            if margins.terms[0, AGE] < LEAST_SPAN:
                return done, False
            apply(maps[1], gamma, Kgamma, y[0])
            anchor(margins, screen.outside, Kgamma)
            if not certain(screen.gains, margins, data.c, y, Kx, steps):
                return done, False
        for r in range(count):
            if direct:
                size = _direct_step(data, screen.direct, rows.x[r], y[r], gamma[r], Kx[r], steps[r])
            else:
                size = x_step(
                    screen.data, rows.x[r], rows.KKx[r], rows.Ky[r], rows.pulls[r], steps[r]
                )[0]
            out[OBJECTIVE, r] = size
            for at, j in enumerate(screen.inside):
                x[r, j] = rows.x[r, at]
        if not direct:
            apply(maps[0], x, Kx, Kgamma[0])
            product(screen.square, rows.x, ZERO, rows.KKx, ZERO)
        for r in range(count):
            copy(watched[r], old[r])
            sums[r, 0], sums[r, 1], sums[r, 2], moved = y_step(
                data, y[r], gamma[r], Kx[r], steps[r]
            )
            escaped = escaped or (image and _escaped(screen.outside, gamma[r]))
            spend(screen.gains, margins.terms[r], gamma[r], moved, sums[r, 0])
            record_residuals(out, r, data.rule, (sums[r, 0], sums[r, 1], sums[r, 2], 0.0), 0.0)
            out[DUAL, r], wanted = np.nan, wanted or out[PRIMAL_ERROR, r] < limits.tol[r]
        if not direct:
            apply(screen.pull, gamma, pulls, y[0])
        for r in range(0 if direct else count):
            carry(screen.data.Kc, rows.KKx[r], rows.Ky[r], rows.pulls[r], pulls[r], steps[r])
            if image:
                duals[0, r], duals[1, r] = _quadratic_forms(
                    screen.inside, gamma[r], old[r], pulls[r, w:], rows.pulls[r, w:]
                )
        if escaped or (wanted and not image):
            for r in range(count):
                for j in range(old.shape[1]):
                    old[r, j] -= watched[r, j]
            apply(maps[1], old, Kgamma, y[0])
            _squares(Kgamma, duals[0])
            apply(maps[1], gamma, Kgamma, y[0])
            _squares(Kgamma, duals[1])
        for r in range(count if wanted or image else 0):
            squares = (sums[r, 0], sums[r, 1], sums[r, 2], duals[1, r])
            record_residuals(out, r, data.rule, squares, steps[r, 0] * math.sqrt(duals[0, r]))
        if escaped or any_limit_met(out, limits):
            return done + 1, not escaped
    return len(measures), True
