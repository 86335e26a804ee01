"""The step of `l-gadmm` on Dantzig and LPD while x is zero outside a set W.

The x-step then needs M²x, My and Mγ on W alone. Dantzig's dual residual is a quadratic form in γ,
so there W holds γ's support too. LPD's needs all of M, and is computed only when it is traced or
could stop a run. One run of LPD is bound by memory traffic, and takes both of its products from a
single pass over the rows of M in W.
"""

import math
from typing import NamedTuple

import numpy as np

from ..arrays import Array
from ..engine.stopping import DUAL, OBJECTIVE, PRIMAL_ERROR, Limits
from ..jit import inner, jit
from .base import IMAGE, any_limit_met, record_residuals, shrink
from .columns import ZERO, CachedMap, apply, copy
from .linearized import Data, carry, x_step, y_step
from .margins import AGE, Gains, Margins, anchor, certain, spend
from .panels import product

LEAST_SPAN = 3
"""A screen must go this many iterations between two computations of all of Mγ."""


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
def iterate_inside(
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
