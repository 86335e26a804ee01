"""A dense product Wᵀe that is about to be shrunk, made only where it could pass the threshold.

With e₀ the vector of the last full product, |Wⱼᵀe| ≤ |Wⱼᵀe₀| + ‖Wⱼ‖‖e − e₀‖. An entry that this
keeps below the threshold is left at its old value, which shrinks to zero just as well.
"""

import math
from typing import NamedTuple

import numpy as np

from ..arrays import Array
from .columns import ZERO, copy
from .jit import inner
from .panels import WIDTH, aligned, pack, product

NEAR = 0.75
"""An entry is watched from this share of the threshold on."""
LEAST_ROOM = 0.1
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
    anchor: Array
    room: Array
    values: Array


def make_sieve(W: Array, threshold: float) -> Sieve:
    up, gain = pack(W), math.sqrt(np.einsum("ij,ij->j", W, W).max())
    panels = int(LARGEST_SHARE * len(up))
    return Sieve(
        up, threshold, gain, aligned(panels, len(W), WIDTH), np.zeros(panels * WIDTH, np.int64),
        np.ones(len(up) * WIDTH, bool), np.zeros(1, np.int64), np.zeros(len(W)), np.zeros(1),
        aligned(1, panels * WIDTH),
    )  # fmt: skip


@inner
def _watch(sieve: Sieve, near: Array) -> None:
    count = 0
    for j in range(len(near)):
        sieve.outside[j] = not near[j]
        if near[j]:
            sieve.watched[count] = j
            count += 1
    sieve.size[0] = count
    for i in range(len(sieve.anchor)):
        for at in range(count):
            j = sieve.watched[at]
            sieve.part[at // WIDTH, i, at % WIDTH] = sieve.up[j // WIDTH, i, j % WIDTH]


@inner
def _room(sieve: Sieve, x: Array, out: Array) -> float:
    largest = 0.0
    for j in range(len(x)):
        if sieve.outside[j]:
            largest = max(largest, abs(out[j]) if x[j] == 0 else np.inf)
    return sieve.threshold * (1 - 1e-9) - largest


@inner
def sift(sieve: Sieve, es: Array, x: Array, outs: Array) -> None:
    """Set the one row of `outs` so that shrink(x + outs) is shrink(x + Wᵀe)."""
    e, out, moved = es[0], outs[0], 0.0
    for i in range(len(sieve.anchor)):
        moved += (e[i] - sieve.anchor[i]) ** 2
    if sieve.gain * math.sqrt(moved) < sieve.room[0]:
        product(sieve.part[: -(-sieve.size[0] // WIDTH)], es, ZERO, sieve.values, ZERO)
        for at in range(sieve.size[0]):
            out[sieve.watched[at]] = sieve.values[0, at]
        return
    product(sieve.up, es, ZERO, outs, ZERO)
    copy(e[: len(sieve.anchor)], sieve.anchor)
    near, count = np.empty(len(x), np.bool_), 0
    for j in range(len(x)):
        near[j] = x[j] != 0 or abs(out[j]) > NEAR * sieve.threshold
        count += near[j]
    cramped = _room(sieve, x, out) < LEAST_ROOM * sieve.threshold
    settled = sieve.gain * math.sqrt(moved) < sieve.threshold
    if count <= len(sieve.watched) and ((cramped and settled) or count < 0.7 * sieve.size[0]):
        _watch(sieve, near)
    sieve.room[0] = _room(sieve, x, out)
