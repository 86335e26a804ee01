"""Operators on signals and images, which they hold flattened, row by row."""

import math
from collections.abc import Sequence
from functools import cached_property, reduce
from typing import Any

import numpy as np
from scipy import sparse

from ..arrays import Array, InputError, Scalars, as_dense, as_mask, as_shape
from .fourier import Diagonal
from .operators import Operator, products


class Convolution(Operator):
    """The periodic convolution with a centred kernel, as `ndimage.convolve` in its mode "wrap".

    Args:
        kernel: with as many axes as `shape`. Its centre is at the index size // 2 of each.
        shape: of the signal or image.

    Example:
        >>> import numpy as np
        >>> from admmsweep.solvers import Convolution
        >>> (Convolution([1, 2, 3], 4) @ np.array([0.0, 1.0, 0.0, 1.0])).round(6)
        array([4., 2., 4., 2.])
    """

    def __init__(self, kernel: Any, shape: int | Sequence[int]) -> None:
        self.input_shape = self.output_shape = shape = as_shape(shape)
        self.kernel = as_dense("kernel", kernel, (len(shape),), f"an array like one of {shape}")
        self.shape = (math.prod(shape), math.prod(shape))
        offsets = [(np.arange(k) - k // 2) % n for k, n in zip(self.kernel.shape, shape)]
        wrapped = np.zeros(shape)
        np.add.at(wrapped, np.ix_(*offsets), self.kernel)
        self.forward = self.fourier = Diagonal(shape, np.fft.rfftn(wrapped))
        self.backward = self.forward.adjoint()

    def __call__(self, x: Array) -> Array:
        products.count += 1
        return self.forward(x)

    def adjoint(self, v: Array) -> Array:
        products.count += 1
        return self.backward(v)


class Differences(Operator):
    """The forward differences along each axis in turn: for an image, down and then across.

    A signal of n values has n − 1 of them, unless they are periodic. With more axes, each has a
    difference for every pixel, so that `L21` can pair them; at the far edge it is zero.

    Args:
        shape: of the signal or image.
        periodic: whether the last value's neighbour is the first.

    Example:
        >>> import numpy as np
        >>> from admmsweep.solvers import Differences
        >>> Differences(3) @ np.array([1.0, 4.0, 9.0])
        array([3., 5.])
    """

    def __init__(self, shape: int | Sequence[int], periodic: bool = False) -> None:
        self.input_shape = shape = as_shape(shape)
        self.periodic, size = bool(periodic), math.prod(shape)
        self.is_shorter = len(shape) == 1 and not periodic
        self.output_shape = (len(shape), *shape) if len(shape) > 1 else (size - self.is_shorter,)
        self.shape = (math.prod(self.output_shape), size)
        self.gram_norm = float(self.eigenvalues.max()) or 1.0
        self.fourier_gram = Diagonal(shape, self.eigenvalues) if periodic else None

    @cached_property
    def eigenvalues(self) -> Array:
        """Of DᵀD, on the grid of the Fourier transform if it is periodic, or else the cosine's."""
        turn = 2 * np.pi if self.periodic else np.pi
        along = [2 - 2 * np.cos(turn * np.arange(n) / n) for n in self.input_shape]
        if self.periodic:
            along[-1] = along[-1][: self.input_shape[-1] // 2 + 1]
        return reduce(np.add.outer, along)

    def __call__(self, x: Array) -> Array:
        if self.is_shorter:
            return x[..., 1:] - x[..., :-1]
        images = x.reshape(-1, *self.input_shape)
        found = np.empty((len(images), len(self.input_shape), *self.input_shape))
        for axis in range(1, images.ndim):
            image, out = images.swapaxes(0, axis), found[:, axis - 1].swapaxes(0, axis)
            np.subtract(image[1:], image[:-1], out=out[:-1])
            out[-1] = image[0] - image[-1] if self.periodic else 0.0
        return found.reshape(*x.shape[:-1], -1)

    def adjoint(self, v: Array) -> Array:
        if self.is_shorter:
            zero = np.zeros((*v.shape[:-1], 1))
            return np.concatenate([zero, v], axis=-1) - np.concatenate([v, zero], axis=-1)
        parts = v.reshape(-1, len(self.input_shape), *self.input_shape)
        images = np.zeros((len(parts), *self.input_shape))
        for axis in range(1, images.ndim):
            image, part = images.swapaxes(0, axis), parts[:, axis - 1].swapaxes(0, axis)
            image[1:] += part[:-1]
            image[:-1] -= part[:-1]
            if self.periodic:
                image[0] += part[-1]
                image[-1] -= part[-1]
        return images.reshape(*v.shape[:-1], -1)

    def as_sparse(self) -> Any:
        blocks = []
        for axis, n in enumerate(self.input_shape):
            here = np.arange(n)
            following = (here + 1) % n if self.periodic else np.minimum(here + 1, n - 1)
            unit = sparse.eye_array(n, format="csr")
            factors = [sparse.eye_array(size) for size in self.input_shape]
            factors[axis] = unit[following] - unit
            blocks.append(reduce(sparse.kron, factors))
        return sparse.vstack(blocks, format="csr")[: self.shape[0]].tocsc()

    def solve_shifted(self, q: Array, weight: Scalars, shift: Scalars) -> Array:
        if self.periodic:
            return super().solve_shifted(q, weight, shift)
        return solve_by_cosines(self.eigenvalues, q, weight, shift)


def solve_by_cosines(eigenvalues: Array, q: Array, weight: Scalars, shift: Scalars) -> Array:
    """(weight·DᵀD + shift·I)⁻¹q, where the cosine transform gives DᵀD these eigenvalues."""
    from scipy.fft import dctn, idctn  # for start-up time

    images, axes = (-1, *eigenvalues.shape), range(1, eigenvalues.ndim + 1)
    transformed = dctn(q.reshape(images), axes=axes, norm="ortho")
    transformed /= np.reshape(weight * eigenvalues.ravel() + shift, images)
    return idctn(transformed, axes=axes, norm="ortho", overwrite_x=True).reshape(q.shape)


class Mask(Operator):
    """It keeps some entries, as `x[keep]` does. Its adjoint puts them back among zeros.

    Args:
        keep: true or false for each entry of the signal or image, in its shape.

    Example:
        >>> import numpy as np
        >>> from admmsweep.solvers import Mask
        >>> Mask([True, False, True]) @ np.array([1.0, 2.0, 3.0])
        array([1., 3.])
    """

    def __init__(self, keep: Any) -> None:
        self.keep = as_mask("keep", keep)
        self.index, self.input_shape = np.flatnonzero(self.keep), self.keep.shape
        if not len(self.index):
            raise InputError("the mask keeps no entry")
        self.shape, self.gram_norm = (len(self.index), self.keep.size), 1.0

    def __call__(self, x: Array) -> Array:
        return x.take(self.index, axis=-1)

    def adjoint(self, v: Array) -> Array:
        found = np.zeros((*v.shape[:-1], self.shape[1]))
        found[..., self.index] = v
        return found

    def as_sparse(self) -> Any:
        return sparse.eye_array(self.shape[1], format="csr")[self.index].tocsc()

    def solve_shifted(self, q: Array, weight: Scalars, shift: Scalars) -> Array:
        return q / (weight * self.keep.ravel() + shift)
