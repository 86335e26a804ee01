"""The product of a few sparse rows with a matrix that stays packed between iterations.

BLAS repacks its large operand on every call, which costs as much as the arithmetic when the
batch has only a few rows, and it cannot skip the matrix rows that meet zeros. Here the matrix is
cut once into panels of `WIDTH` columns, and a register tile runs over the listed rows only.
Each output is summed in list order, so a run's iterates do not depend on its batch.
"""

import itertools
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

import numpy as np
from llvmlite import binding, ir
from numba import config, types
from numba.extending import intrinsic

from ..arrays import Array
from ..jit import inner, jit


def _processor_features() -> str:
    """The features that numba compiles for."""
    if config.CPU_FEATURES is not None:
        return config.CPU_FEATURES
    try:
        return binding.get_host_cpu_features().flatten() if config.ENABLE_AVX else ""
    except RuntimeError:  # LLVM cannot tell on this platform
        return ""


LANES, VECTORS = (8, 4) if "+avx512f" in _processor_features() else (4, 2)
WIDTH = LANES * VECTORS
TILE_ROWS = 6
DEPTH = 128
"""About this many matrix rows go in one pass: their part of a panel fits the first-level cache."""
_STAGGER = itertools.count(0, 7 * 64)


def padded(size: int) -> int:
    return -(-size // WIDTH) * WIDTH


def aligned(*shape: int) -> Array:
    """Zeros that start on a cache line: each time another of a page's, so arrays do not collide."""
    size = int(np.prod(shape))
    raw = np.zeros(size + 512)
    skip = (next(_STAGGER) - raw.ctypes.data) % 4096 // 8
    return raw[skip : skip + size].reshape(shape)


def pad(values: Array) -> Array:
    """An aligned copy whose last axis is filled up to whole panels with zeros."""
    out = aligned(*values.shape[:-1], padded(values.shape[-1]))
    out[..., : values.shape[-1]] = values
    return out


def pack(matrix: Array) -> Array:
    """The matrix as (panel, row, WIDTH), with zeros to fill the last panel."""
    rows, columns = matrix.shape
    panels = aligned(padded(columns) // WIDTH, rows, WIDTH)
    for panel, start in zip(panels, range(0, columns, WIDTH)):
        panel[:, : columns - start] = matrix[:, start : start + WIDTH]
    return panels


def _variable(builder: Any, value: Any) -> Any:
    """A mutable value. LLVM keeps it in a register, since it is declared in the entry block."""
    with builder.goto_entry_block():
        place = builder.alloca(value.type)
    builder.store(value, place)
    return place


@contextmanager
def _repeat(builder: Any, count: Any) -> Iterator[Any]:
    """What is built inside runs for each index below `count`."""
    counter = _variable(builder, count.type(0))
    test, body, end = (builder.append_basic_block(name) for name in ("test", "body", "end"))
    builder.branch(test)
    builder.position_at_end(test)
    index = builder.load(counter)
    builder.cbranch(builder.icmp_signed("<", index, count), body, end)
    builder.position_at_end(body)
    yield index
    builder.store(builder.add(index, count.type(1)), counter)
    builder.branch(test)
    builder.position_at_end(end)


def _emit_tile(builder: Any, rows: int, arguments: list[Any]) -> None:
    """out[r] (+)= Σ_q weights[q, r]·panel[slots[q]], while prefetching `ahead` bytes on."""
    panel, slots, count, weights, out, out_stride, resume, ahead = arguments
    word, small, double = ir.IntType(64), ir.IntType(32), ir.DoubleType()
    vector, byte = ir.VectorType(double, LANES), ir.IntType(8)

    def at(kind: Any, base: Any, offset: int = 0) -> Any:
        return builder.inttoptr(builder.add(base, word(offset)), kind.as_pointer())

    def declare(name: str, result: Any, *inputs: Any) -> Any:
        known = builder.module.globals.get(name)
        return known or ir.Function(builder.module, ir.FunctionType(result, inputs), name)

    fma = declare(f"llvm.fmuladd.v{LANES}f64", vector, vector, vector, vector)
    prefetch = declare("llvm.prefetch.p0", ir.VoidType(), byte.as_pointer(), small, small, small)
    starts = [builder.add(out, builder.mul(out_stride, word(r))) for r in range(rows)]
    places = {
        (r, v): at(vector, starts[r], 8 * LANES * v) for r in range(rows) for v in range(VECTORS)
    }
    sums = {key: _variable(builder, vector(None)) for key in places}
    with builder.if_then(builder.icmp_signed("!=", resume, word(0))):
        for key, place in places.items():
            builder.store(builder.load(place, align=8), sums[key])
    with _repeat(builder, count) as index:
        slot = builder.load(at(word, builder.add(slots, builder.mul(index, word(8)))))
        line = builder.add(panel, builder.mul(slot, word(8 * WIDTH)))
        for offset in range(0, 8 * WIDTH, 64):
            target = at(byte, builder.add(line, ahead), offset)
            builder.call(prefetch, [target, small(0), small(2), small(1)])
        entries = [builder.load(at(vector, line, 8 * LANES * v), align=8) for v in range(VECTORS)]
        first = builder.add(weights, builder.mul(index, word(8 * TILE_ROWS)))
        for r in range(rows):
            one = builder.insert_element(
                vector(None), builder.load(at(double, first, 8 * r)), small(0)
            )
            spread = builder.shuffle_vector(one, one, ir.VectorType(small, LANES)(None))
            for v in range(VECTORS):
                total = builder.call(fma, [spread, entries[v], builder.load(sums[r, v])])
                builder.store(total, sums[r, v])
    for key, place in places.items():
        builder.store(builder.load(sums[key]), place, align=8)


def _tile_definition(typing_context: Any, rows: Any, arguments: Any) -> Any:
    def generate(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        unpacked = [builder.extract_value(values[1], position) for position in range(8)]
        for size in range(1, TILE_ROWS + 1):
            with builder.if_then(builder.icmp_signed("==", values[0], ir.IntType(64)(size))):
                _emit_tile(builder, size, unpacked)
        return context.get_dummy_value()

    return types.void(types.int64, types.UniTuple(types.int64, 8)), generate


def _keep_alive_definition(typing_context: Any, first: Any, second: Any) -> Any:
    """A use of arrays that were passed by address; numba frees an array after its last use."""
    return types.void(first, second), lambda context, *_: context.get_dummy_value()


_tile, _keep_alive = intrinsic(_tile_definition), intrinsic(_keep_alive_definition)


@inner
def _gather(rows: Array, chosen: Array, places: Array, weights: Array) -> None:
    for r in range(len(rows)):
        row, wanted = rows[r], chosen[r]
        for q in range(len(places)):
            weights[q, r] = row[np.uint64(places[q])] if wanted else 0.0


@inner
def _compact(slots: Array, weights: Array, listed: Array) -> Any:
    """Close up the lines of `weights` that are all zero, and say how many others there are."""
    kept = np.uint64(0)
    for q in range(len(slots)):
        size = 0.0
        for r in range(TILE_ROWS):
            size += abs(weights[q, r])
            weights[kept, r] = weights[q, r]
        listed[kept] = slots[q]
        kept += np.uint64(size != 0)
    return kept


@inner
def multiply(
    panels: Array, slots: Array, rows: Array, places: Array, chosen: Array, out: Array, offset: int
) -> None:
    """out[r, offset:] = Σ_q rows[r, places[q]]·matrix[slots[q]], or zero where r is not chosen.

    Each tile of rows makes a list of its own, without the places at which all of them are zero.
    """
    count, tiles = len(slots), -(-len(rows) // TILE_ROWS)
    base, stride = np.int64(panels.ctypes.data), panels.strides[0]
    depth = max(1, -(-count // max(1, (count + DEPTH // 2) // DEPTH)))
    weights, listed = np.zeros((tiles, depth, TILE_ROWS)), np.empty((tiles, depth + 1), np.int64)
    for first in range(0, max(count, 1), depth):
        for tile in range(tiles):
            top, end = tile * len(rows) // tiles, (tile + 1) * len(rows) // tiles
            _gather(rows[top:end], chosen[top:end], places[first : first + depth], weights[tile])
            listed[tile, depth] = _compact(
                slots[first : first + depth], weights[tile], listed[tile]
            )
        for panel in range(len(panels)):
            for tile in range(tiles):
                top = tile * len(rows) // tiles
                place = top * out.strides[0] + 8 * (offset + panel * WIDTH)
                _tile(
                    (tile + 1) * len(rows) // tiles - top,
                    (
                        base + panel * stride,
                        np.int64(listed.ctypes.data) + tile * listed.strides[0],
                        listed[tile, depth],
                        np.int64(weights.ctypes.data) + tile * weights.strides[0],
                        np.int64(out.ctypes.data) + place,
                        out.strides[0],
                        first,
                        stride if tile == 0 else 0,
                    ),
                )
    _keep_alive(weights, listed)


@inner
def support(rows: Array, offset: int, size: int, chosen: Array) -> Array:
    """Where any chosen row of rows[:, offset : offset + size] is not zero."""
    used = np.zeros(size, np.int64)
    for r in range(len(chosen)):
        if chosen[r]:
            row = rows[r, offset : offset + size]
            for j in range(size):
                used[j] |= row[j] != 0
    count = 0
    for j in range(size):
        flag, used[np.uint64(count)] = used[j], j
        count += flag
    return used[:count]


@jit
def product(panels: Array, rows: Array, start: int, out: Array, offset: int) -> None:
    """out[:, offset:] = rows[:, start:] @ matrix, skipping entries that are zero in all rows."""
    every = np.ones(len(rows), np.bool_)
    slots = support(rows, start, panels.shape[1], every)
    multiply(panels, slots, rows, slots + start, every, out, offset)
