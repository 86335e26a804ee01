"""The random numbers of early versions of MATLAB, which drew a published instance.

Park and Miller's generator is z ← 16807·z mod (2³¹ − 1). Uniform and normal numbers each have a
stream of their own, and both start from the same seed.
"""

from collections.abc import Iterator

import numpy as np

from .dataset import Array

MULTIPLIER = 16807
MODULUS = 2**31 - 1
SEED = 1144108930
BLOCK = 2**16


def _uniform_blocks() -> Iterator[Array]:
    states = np.array([SEED * MULTIPLIER % MODULUS], np.int64)
    while len(states) < BLOCK:
        later = states * pow(MULTIPLIER, len(states), MODULUS) % MODULUS
        states = np.concatenate([states, later])
    jump = pow(MULTIPLIER, BLOCK, MODULUS)
    while True:
        yield states / MODULUS
        states = states * jump % MODULUS


def _normal_blocks() -> Iterator[Array]:
    """Marsaglia's polar method, which here keeps only the first number of each pair."""
    for block in _uniform_blocks():
        a, b = 2 * block[0::2] - 1, 2 * block[1::2] - 1
        squared_radius = a * a + b * b
        inside = squared_radius < 1
        a, squared_radius = a[inside], squared_radius[inside]
        yield a * np.sqrt(-2 * np.log(squared_radius) / squared_radius)


def _first(count: int, blocks: Iterator[Array]) -> Array:
    values = np.empty(count)
    filled = 0
    while filled < count:
        block = next(blocks)[: count - filled]
        values[filled : filled + len(block)] = block
        filled += len(block)
    return values


def uniforms(count: int) -> Array:
    """The first values of the uniform stream."""
    return _first(count, _uniform_blocks())


def normals(count: int) -> Array:
    """The first values of the standard normal stream."""
    return _first(count, _normal_blocks())
