"""Linear maps that the discrete Fourier transform makes diagonal."""

from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np

from ..arrays import Array, Scalars


class Diagonal(NamedTuple):
    """Its eigenvalues lie on the grid of `rfftn`. A multiple of the identity has the shape ()."""

    shape: tuple[int, ...]
    values: Any

    def __call__(self, x: Array) -> Array:
        """The product with a flattened array, or with one in each row."""
        if not self.shape:
            return self.values * x
        from scipy import fft  # for start-up time

        axes = range(-len(self.shape), 0)
        transformed = fft.rfftn(x.reshape(-1, *self.shape), axes=axes)
        transformed *= self.values
        return fft.irfftn(transformed, self.shape, axes=axes, overwrite_x=True).reshape(x.shape)

    def adjoint(self) -> "Diagonal":
        return Diagonal(self.shape, np.conj(self.values))

    def gram(self) -> "Diagonal":
        return Diagonal(self.shape, np.abs(self.values) ** 2)


def combined(
    operation: Callable[[Any, Any], Any], first: Diagonal | None, second: Diagonal | None
) -> Diagonal | None:
    """Their sum or product, if both are diagonal on one grid."""
    if first is None or second is None or len({first.shape, second.shape} - {()}) > 1:
        return None
    return Diagonal(first.shape or second.shape, operation(first.values, second.values))


class FourierSystem:
    """(H + weight·G)x = r, for semidefinite H and G. A singular one gets its shortest solution."""

    def __init__(self, H: Diagonal, G: Diagonal) -> None:
        self.shape, self.H, self.G = H.shape or G.shape, H.values, G.values
        self.latest: tuple[bytes, Any] = (b"", None)

    def solve(self, right: Array, weight: Scalars, shift: Scalars = 0.0) -> Array:
        """`weight`, and a `shift` of the diagonal, are numbers or have a row for each run."""
        pairs = np.array(np.broadcast_arrays(weight, shift), float)
        key, inverse = self.latest
        if key != pairs.tobytes():
            weights, shifts = pairs.reshape(2, -1, *[1] * max(len(self.shape), 1))
            values = self.H + weights * self.G + shifts
            is_null = (1e-28 * np.max(self.H) >= self.H) & (1e-28 * np.max(self.G) >= self.G)
            inverse = 1 / np.where(is_null & (shifts == 0), np.inf, values)
            self.latest = (pairs.tobytes(), inverse)
        return Diagonal(self.shape, inverse)(right).reshape(right.shape)
