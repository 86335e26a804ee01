"""Total-variation denoising of an image, from exact solutions along its rows and its columns.

Chambolle and Pock, "A remark on accelerated block coordinate descent for computing the proximity
operators of a sum of convex functions". The dual has a block for each direction. Minimising out
one leaves a smooth function of the other, to which FISTA with restarts is applied.
"""

from collections.abc import Callable

import numpy as np

from ..arrays import Array
from ..result import Optimum
from .budget import Budget

CHECK_EVERY = 10
PATIENCE = 500
"""It gives up after this many iterations without halving the error, plus as many as it took to."""


def _multiplier(down: Array, across: Array) -> Array:
    """From what each direction takes off the image, in the order of `ImageGradient`."""
    parts = down.cumsum(axis=0)[:-1], across.cumsum(axis=1)[:, :-1]
    return np.concatenate([part.ravel() for part in parts])


def _averaged(image: Array, flat_down: Array, flat_across: Array) -> Array:
    """The mean over each region that the two directions' solutions keep flat."""
    from scipy import ndimage  # for start-up time

    rows, columns = image.shape
    grid = np.zeros((2 * rows - 1, 2 * columns - 1), dtype=bool)
    grid[::2, ::2], grid[1::2, ::2], grid[::2, 1::2] = True, flat_down, flat_across
    regions = ndimage.label(grid)[0][::2, ::2].ravel() - 1
    return (np.bincount(regions, image.ravel()) / np.bincount(regions))[regions]


def denoise_image(
    X: Array, lam: float, error_of: Callable[[Array, Array], float], budget: Budget
) -> Optimum:
    """`error_of` gives the relative gap of an image and a multiplier, both as vectors."""
    from ..parts.taut_string import denoise_rows  # for start-up time: this loads numba

    down = extrapolated = np.zeros_like(X)
    best = Optimum(X.ravel(), np.inf)
    t, count, halved_at, to_halve = 1.0, 0, 0, np.inf
    while not best.optimality <= budget.tol and budget.next_iteration():
        by_rows = denoise_rows(X - extrapolated, lam)
        rest = by_rows + extrapolated
        image = denoise_rows(np.ascontiguousarray(rest.T), lam).T
        last, down = down, rest - image
        if count % CHECK_EVERY == 0 or budget.iterations == budget.max_iter:
            multiplier = _multiplier(down, X - rest)
            flat = np.diff(image, axis=0) == 0, np.diff(by_rows, axis=1) == 0
            for candidate in (image.ravel(), _averaged(image, *flat)):
                if (error := error_of(candidate, multiplier)) < best.optimality:
                    best = Optimum(candidate, error, multiplier)
            if best.optimality < to_halve:
                halved_at, to_halve = count, best.optimality / 2
            if count > PATIENCE + 2 * halved_at:
                break
        count += 1
        move = down - last
        if np.vdot(extrapolated - down, move) > 0:
            t = 1.0
        last_t, t = t, (1 + np.sqrt(1 + 4 * t * t)) / 2
        extrapolated = down + (last_t - 1) / t * move
    return best
