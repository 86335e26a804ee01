"""A linear map applied through cached columns on a row's support, or else through its factors."""

from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np

from ..arrays import Array
from ..jit import inner, jit
from .panels import WIDTH, aligned, multiply, padded, product, support

MOST_FACTORS = 4
CACHE_BYTES = 600 * 2**20
BUILD_ROWS = 48
LEAST_BUILD = 12
"""One column costs a pass over the factors, and this many cost little more."""
ZERO: Any = np.int64(0)  # a literal 0 would make numba compile its callee a second time
Chain = Sequence[tuple[Array, int]]


class CachedMap(NamedTuple):
    """Stages of products over a scratch row that starts with the input and ends with the output."""

    factors: tuple[Array, ...]
    stages: Array
    """Rows of (factor, where its input starts, where its output starts)."""
    length: int
    limit: int
    """A row with more nonzeros than this goes through the factors."""
    cache: Array
    slot_of: Array
    owner: Array


def cached_map(chain: Chain, outputs: int, wait: int = 4) -> CachedMap:
    """Stage i multiplies the packed matrix chain[i][0] with the result of stage chain[i][1].

    Stage −1 is the input. The map's value is the last `outputs` results, side by side. A large
    map is cached only once that is `wait` times cheaper: a support that is still shrinking fast
    is not worth its columns.
    """
    size = chain[0][0].shape[1]
    starts = np.cumsum([0, padded(size), *(len(panels) * WIDTH for panels, _ in chain)])
    stages = np.array(
        [(i, starts[source + 1], starts[i + 1]) for i, (_, source) in enumerate(chain)]
    )
    width = int(starts[-1] - starts[-1 - outputs])
    work = sum(panels.size for panels, source in chain if source >= 0)
    limit = work // width
    limit = limit if size * width <= 2**21 else limit // wait
    capacity = min(size, 4 * limit, CACHE_BYTES // (8 * width))
    factors = [panels for panels, _ in chain]
    return CachedMap(
        tuple(factors + factors[:1] * (MOST_FACTORS - len(factors))),
        stages,
        int(starts[-1]),
        min(limit, capacity),
        aligned(width // WIDTH, capacity, WIDTH),
        np.full(size, -1),
        np.full(capacity, -1),
    )


@inner
def copy(source: Array, target: Array) -> None:
    for j in range(len(source)):
        target[j] = source[j]


@inner
def _through_factors(linear: CachedMap, scratch: Array) -> None:
    for stage in linear.stages:
        product(linear.factors[stage[0]], scratch, stage[1], scratch, stage[2])


@inner
def _guess(linear: CachedMap, promise: Array, missing: Array, count: int, total: int) -> None:
    """Fill up `missing` with the uncached columns of the largest |promise|."""
    scores = np.empty(len(linear.slot_of))
    for j in range(len(scores)):
        scores[j] = abs(promise[j]) if promise[j] == promise[j] else 0.0
        if linear.slot_of[j] >= 0:
            scores[j] = -1.0
    for at in range(total):
        if at >= count:
            missing[at] = 0
            for j in range(len(scores)):
                if scores[j] > scores[missing[at]]:
                    missing[at] = j
        scores[missing[at]] = -1.0


@inner
def _make_columns(linear: CachedMap, needed: Array, promise: Array) -> None:
    """Cache the columns that are missing, in free slots or else in ones no longer needed."""
    missing, count = np.empty(len(needed) + LEAST_BUILD, np.int64), 0
    for j in needed:
        if linear.slot_of[j] < 0:
            missing[count] = j
            count += 1
    if count == 0:
        return
    free = 0
    for j in linear.owner:
        free += j < 0
    if free < count:
        wanted = np.zeros(len(linear.slot_of), np.bool_)
        for j in needed:
            wanted[j] = True
        for slot, j in enumerate(linear.owner):
            if j >= 0 and not wanted[j]:
                linear.slot_of[j] = linear.owner[slot] = -1
    elif count < LEAST_BUILD <= free:
        _guess(linear, promise, missing, count, LEAST_BUILD)
        count = LEAST_BUILD
    slot, output = 0, linear.length - len(linear.cache) * WIDTH
    for first in range(0, count, BUILD_ROWS):
        scratch = np.zeros((min(BUILD_ROWS, count - first), linear.length))
        for r in range(len(scratch)):
            scratch[r, missing[first + r]] = 1.0
        _through_factors(linear, scratch)
        for r in range(len(scratch)):
            while linear.owner[slot] >= 0:
                slot += 1
            linear.owner[slot], linear.slot_of[missing[first + r]] = missing[first + r], slot
            for panel in range(len(linear.cache)):
                for j in range(WIDTH):
                    linear.cache[panel, slot, j] = scratch[r, output + panel * WIDTH + j]


@jit
def apply(linear: CachedMap, rows: Array, out: Array, promise: Array) -> None:
    """As much of the map's value at each row as fits in `out`. The rows may be too long.

    `promise` is large where a row may soon have a nonzero.
    """
    if len(linear.stages) == 1:
        product(linear.factors[0], rows, ZERO, out, ZERO)
        return
    sparse, dense = np.ones(len(rows), np.bool_), 0
    needed = support(rows, ZERO, len(linear.slot_of), sparse)
    for r in range(len(rows) if len(needed) > linear.limit else 0):
        row, nonzeros = rows[r, : len(linear.slot_of)], 0
        for j in range(len(row)):
            nonzeros += row[j] != 0
        sparse[r] = nonzeros <= linear.limit
        dense += not sparse[r]
    if dense < len(rows):
        if dense:
            needed = support(rows, ZERO, len(linear.slot_of), sparse)
        if len(needed) <= len(linear.owner):
            _make_columns(linear, needed, promise)
            slots = np.empty(len(needed), np.int64)
            for q in range(len(needed)):
                slots[q] = linear.slot_of[needed[q]]
            multiply(linear.cache[: out.shape[1] // WIDTH], slots, rows, needed, sparse, out, ZERO)
        else:
            sparse[:], dense = False, len(rows)
    if dense:
        scratch, which, at = np.empty((dense, linear.length)), np.empty(dense, np.int64), 0
        for r in range(len(rows)):
            if not sparse[r]:
                copy(rows[r, : len(linear.slot_of)], scratch[at])
                which[at] = r
                at += 1
        _through_factors(linear, scratch)
        for at in range(dense):
            first = linear.length - len(linear.cache) * WIDTH
            copy(scratch[at, first : first + out.shape[1]], out[which[at]])
