"""shrink(p + Wᵀe), with the dense product made only where it could pass the threshold.

With e₀ the vector of a run's last full product, |pⱼ + Wⱼᵀe| ≤ |pⱼ + Wⱼᵀe₀| + ‖Wⱼ‖‖e − e₀‖. An
entry that this keeps below the threshold is zero. The others are watched: their columns of W are
kept together, and always multiplied. The result is that of the full product, bit for bit.
"""

import math
from typing import NamedTuple

import numpy as np

from ..arrays import Array
from ..jit import inner, jit
from .base import shrink
from .columns import ZERO, copy
from .panels import WIDTH, aligned, padded, product

NEAR = 0.75
"""An entry is watched from this share of the threshold on."""
CRAMPED = 0.9
"""The watched entries are chosen afresh when another has come this far."""
LARGEST_SHARE = 0.6


class Sieve(NamedTuple):
    up: Array
    """W, packed."""
    threshold: float
    gain: float
    """The largest ‖Wⱼ‖."""
    part: Array
    """The watched columns of W, packed."""
    watched: Array
    outside: Array
    size: Array
    """How many are watched."""


def make_sieve(up: Array, gain: float, threshold: float) -> Sieve:
    panels = int(LARGEST_SHARE * len(up))
    return Sieve(
        up, threshold, gain, aligned(panels, *up.shape[1:]), np.zeros(panels * WIDTH, np.int64),
        np.ones(len(up) * WIDTH, bool), np.zeros(1, np.int64),
    )  # fmt: skip


def make_anchors(sieve: Sieve, runs: int) -> Array:
    """Each run's Wᵀe₀, then e₀."""
    return aligned(runs, len(sieve.outside) + padded(sieve.up.shape[1]))


@inner
def _beyond(outside: Array, p: Array, back: Array, scale: float, level: float) -> bool:
    """Whether an entry that is not watched reaches the level, or is not a number."""
    count = 0
    for j in range(len(outside)):
        count += outside[j] & (not abs(scale * p[j] + back[j]) < level)
    return count > 0


@inner
def _review(sieve: Sieve, ps: Array, anchors: Array, scales: Array, drifts: Array) -> None:
    """Choose the watched entries afresh, if that helps the runs that move slowly enough."""
    near, cramped, count = np.zeros(len(sieve.outside), np.bool_), False, 0
    for r in range(len(ps)):
        if drifts[r] < sieve.threshold:
            p, back = ps[r], anchors[r]
            cramped |= _beyond(sieve.outside, p, back, scales[r], CRAMPED * sieve.threshold)
            for j in range(len(near)):
                near[j] |= abs(scales[r] * p[j] + back[j]) > NEAR * sieve.threshold
    for j in range(len(near)):
        count += near[j]
    if count > len(sieve.watched) or not (cramped or 0 < count < 0.7 * sieve.size[0]):
        return
    sieve.size[0] = 0
    for j in range(len(near)):
        sieve.outside[j] = not near[j]
        if near[j]:
            sieve.watched[sieve.size[0]] = j
            sieve.size[0] += 1
    for i in range(sieve.up.shape[1]):
        for at in range(count):
            j = sieve.watched[at]
            sieve.part[at // WIDTH, i, at % WIDTH] = sieve.up[j // WIDTH, i, j % WIDTH]


@jit
def sift(sieve: Sieve, anchors: Array, ps: Array, es: Array, scales: Array, outs: Array) -> None:
    """outs[r] = shrink(scales[r]·ps[r] + Wᵀes[r]) / scales[r]; `ps` and `outs` may be longer."""
    d, threshold, count = len(sieve.outside), sieve.threshold, 0
    drifts, unsure = np.empty(len(es)), np.empty(len(es), np.int64)
    for r in range(len(es)):
        e, anchor, moved = es[r], anchors[r, d:], 0.0
        for i in range(len(e)):
            moved += (e[i] - anchor[i]) ** 2
        drifts[r] = sieve.gain * math.sqrt(moved)
        if _beyond(sieve.outside, ps[r], anchors[r], scales[r], threshold * (1 - 1e-9) - drifts[r]):
            unsure[count] = r
            count += 1
    if count:
        fresh = np.empty((count, anchors.shape[1]))
        for at in range(count):
            copy(es[unsure[at]], fresh[at, d:])
        product(sieve.up, fresh, d, fresh, ZERO)
        for at in range(count):
            copy(fresh[at], anchors[unsure[at]])
    size = sieve.size[0] if count < len(es) else 0
    values = np.empty((len(es), -(-size // WIDTH) * WIDTH))
    product(sieve.part[: values.shape[1] // WIDTH], es, ZERO, values, ZERO)
    for r in range(len(es)):
        p, back, out, scale, inverse = ps[r], anchors[r], outs[r], scales[r], 1 / scales[r]
        for j in range(d):
            out[j] = inverse * shrink(scale * p[j] + back[j], threshold)
        for at in range(size):
            j = sieve.watched[at]
            out[j] = inverse * shrink(scale * p[j] + values[r, at], threshold)
    if count:
        _review(sieve, ps, anchors, scales, drifts)
