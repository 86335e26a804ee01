"""`l-gadmm` on Dantzig and LPD, skipping the coordinates that provably stay at zero.

This chooses the set W of the others, and moves between the full kernel and the `restricted` one,
which runs for as long as `margins` proves it right. So the iterates are the same, to rounding.
"""

from typing import Any

import numpy as np

from ..arrays import Array, norms
from ..engine.method import Method
from ..engine.stopping import Limits, Settings
from ..parts.operators import Gram
from ..parts.split import Split
from .base import IMAGE
from .columns import apply, cached_map
from .linearized import LinearizedKernel
from .margins import Margins, find_gains, start_margins
from .panels import aligned, pack, pad, padded
from .restricted import LEAST_SPAN, Rows, Screen, iterate_inside

LEAST_SAMPLES = 256
"""With fewer, products through F are too cheap to be worth skipping."""
NEAR = 0.85
"""W takes the coordinates that have come this share of the way to leaving zero."""
LARGEST_SHARE = 0.75
TRY_EVERY = 20
LEAST_STRETCH = 150
"""A screen repays its set-up in about this many iterations."""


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
        self.gains = self.problem.factorised("gains", lambda: find_gains(self.F))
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
        return iterate_inside(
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
            tight = np.abs(self.y) / (self.data.upper[0] or 1) + (self.gamma != 0)
            nearness = np.maximum(nearness, tight)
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
