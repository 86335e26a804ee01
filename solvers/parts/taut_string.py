"""The exact proximal map of total variation on a line."""

import numpy as np

from ..arrays import Array
from ..jit import jit


@jit
def denoise(v: Array, width: float) -> Array:
    """argmin ½‖x − v‖² + width·Σ|xⱼ − xⱼ₋₁|.

    The running sum of x is the shortest path that stays within `width` of the running sum of v.
    From the last bend we look ahead until no straight line fits, and bend at the wall that bound.
    """
    n, x = len(v), np.empty_like(v)
    start, height = 0, 0.0  # the path's height above the running sum of v
    while start < n:
        total, least, most, floor, ceiling = -height, -np.inf, np.inf, start, start
        end, slope = n - 1, np.nan
        for j in range(start, n):
            total += v[j]
            room = width if j < n - 1 else 0.0
            low, high = (total - room) / (j - start + 1), (total + room) / (j - start + 1)
            if low > most:
                end, slope, height = ceiling, most, width
                break
            if high < least:
                end, slope, height = floor, least, -width
                break
            if low >= least:
                least, floor = low, j
            if high <= most:
                most, ceiling = high, j
            slope = low
        for j in range(start, end + 1):
            x[j] = slope
        start = end + 1
    return x
