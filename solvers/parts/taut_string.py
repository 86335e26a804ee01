"""The exact proximal map of total variation on a line."""

import numpy as np

from ..arrays import Array
from ..jit import jit


@jit
def denoise(v: Array, width: float) -> Array:
    """argmin ½‖x − v‖² + width·Σ|xⱼ − xⱼ₋₁|.

    The running sum of x is the shortest path that stays within `width` of the running sum of v.
    From the last knot we look ahead until no straight line fits between the two bounds, and put
    the next knot where the line last touched the bound that is in the way.
    """
    n = len(v)
    x = np.empty_like(v)
    start = 0
    height = 0.0  # the path's height above the running sum of v
    while start < n:
        total = -height
        min_slope, max_slope = -np.inf, np.inf
        lower_contact = upper_contact = start
        end, slope = n - 1, np.nan
        for j in range(start, n):
            total += v[j]
            slack = width if j < n - 1 else 0.0
            low = (total - slack) / (j - start + 1)
            high = (total + slack) / (j - start + 1)
            if low > max_slope:
                end, slope, height = upper_contact, max_slope, width
                break
            if high < min_slope:
                end, slope, height = lower_contact, min_slope, -width
                break
            if low >= min_slope:
                min_slope, lower_contact = low, j
            if high <= max_slope:
                max_slope, upper_contact = high, j
            slope = low
        for j in range(start, end + 1):
            x[j] = slope
        start = end + 1
    return x


@jit
def denoise_rows(image: Array, width: float) -> Array:
    """`denoise` of each row."""
    denoised = np.empty_like(image)
    for i in range(len(image)):
        row = denoise(image[i], width)
        for j in range(len(row)):
            denoised[i, j] = row[j]
    return denoised
