"""The proof that linearized ADMM's next x-step leaves every coordinate outside a set W at zero.

It does if |ρMr − Mγ|ⱼ ≤ 1 there, where r is the primal residual. Let γ₀ be the multiplier at which
all of Mγ was last computed, and r₀ the residual when W was chosen. For any θ,

    |ρMr − Mγ|ⱼ ≤ |Mγ₀|ⱼ + |M(γ − γ₀)|ⱼ + ρ|θ||Mr₀|ⱼ + ρ|M(r − θr₀)|ⱼ,

and `Gains` bounds the second and fourth terms by norms. θ matters near α = 2, where r is large but
only flips its sign.
"""

import math
from typing import Any, NamedTuple

import numpy as np

from ..arrays import Array, norms
from ..jit import inner

MOST_SAMPLES_DECOMPOSED = 512

ROOM, RESIDUAL, PEAK, AGE, ALONG = range(5)


class Gains(NamedTuple):
    """|Mv|ⱼ ≤ |spike·v| + rest·‖v‖ ≤ whole·‖v‖, for every v and j.

    Correlated features give M one large eigenvalue, along whose vector γ hardly moves.
    """

    spike: Array
    rest: float
    whole: float


def find_gains(F: Any) -> Gains:
    if F.shape[0] > MOST_SAMPLES_DECOMPOSED:
        bound = float(F.column_norms.max()) * math.sqrt(F.gram_norm)
        return Gains(np.zeros(0), bound, bound)
    values, U = F.spectrum
    W = U.T @ F.data
    spike, rest = W[-1] * np.abs(W[-1]).max(), math.sqrt((values[:-1] @ W[:-1] ** 2).max())
    return Gains(spike, rest, float(norms(spike)) + rest)


class Margins(NamedTuple):
    """A row for each run."""

    direction: Array
    """r₀, scaled to unit length."""
    terms: Array
    """What γ's terms leave of 1; ‖r‖; max |Mr₀|/‖r₀‖; iterations since γ₀; spike·γ."""


def start_margins(
    gains: Gains, outside: Array, gamma: Array, Kgamma: Array, r: Array, Kr: Array
) -> Margins:
    terms, lengths = np.zeros((len(r), 5)), np.maximum(norms(r), 1e-300)
    terms[:, ROOM] = 1 - np.abs(Kgamma * outside).max(axis=1)
    terms[:, RESIDUAL], terms[:, PEAK] = lengths, np.abs(Kr * outside).max(axis=1) / lengths
    terms[:, ALONG] = gamma[:, : len(gains.spike)] @ gains.spike
    return Margins(r / lengths[:, None], terms)


@inner
def certain(gains: Gains, margins: Margins, c: Array, ys: Array, Kxs: Array, steps: Array) -> bool:
    for r, terms in enumerate(margins.terms):
        room, length = (terms[ROOM] - 1e-6) / steps[r, 0], terms[RESIDUAL]
        if not gains.whole * length < room:
            direction, Kx, y, theta = margins.direction[r], Kxs[r], ys[r], 0.0
            for i in range(len(direction)):
                theta += direction[i] * (Kx[i] - c[i] - y[i])
            rest = math.sqrt(abs(length**2 - theta**2))
            if not abs(theta) * terms[PEAK] + gains.whole * rest < room:
                return False
    return True


@inner
def anchor(margins: Margins, outside: Array, Kgamma: Array) -> None:
    """Make the present multiplier γ₀."""
    for r, terms in enumerate(margins.terms):
        pull, largest = Kgamma[r], 0.0
        for j in range(len(pull)):
            largest = max(largest, abs(pull[j]) * outside[j])
        terms[ROOM], terms[AGE] = 1 - largest, 0


@inner
def spend(gains: Gains, terms: Array, gamma: Array, moved: float, gap: float) -> None:
    """Charge a step to one run's margin, from the squared norms of γ⁺ − γ and of r."""
    along = 0.0
    for j in range(len(gains.spike)):
        along += gains.spike[j] * gamma[j]
    terms[ROOM] -= abs(along - terms[ALONG]) + gains.rest * math.sqrt(moved)
    terms[RESIDUAL], terms[AGE], terms[ALONG] = math.sqrt(gap), terms[AGE] + 1, along
