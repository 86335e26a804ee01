"""Structured penalties: fused, elastic and group norms, the ℓ1 ball and the nuclear norm."""

import numpy as np
from scipy import sparse

from ..arrays import Array, InputError, Scalars, as_weight, dots
from .functions import Function, shrink, step_per_row
from .operators import Matrix


class FusedL1(Function):
    """weight·‖x‖₁ + fusion·Σ|xⱼ − xⱼ₋₁|. Its proximal map shrinks the total-variation one.

    Args:
        weight: the weight of the ℓ1 norm, at least 0.
        fusion: the weight of the successive differences, at least 0.

    Example:
        >>> import numpy as np
        >>> from admmsweep.solvers import FusedL1
        >>> FusedL1(weight=1.0, fusion=1.0).prox(np.array([[3.0, 4.0]]), 1.0)
        array([[2.5, 2.5]])
    """

    proximal = True

    def __init__(self, weight: float, fusion: float) -> None:
        self.weight, self.fusion = weight, fusion

    def value(self, x: Array) -> Array:
        return self.weight * np.abs(x).sum(axis=1) + self.fusion * np.abs(np.diff(x)).sum(axis=1)

    def prox(self, v: Array, step: Scalars) -> Array:
        from .taut_string import denoise  # for start-up time: this loads numba

        widths = self.fusion * step_per_row(step, v)
        denoised = [denoise(row, width) for row, width in zip(np.ascontiguousarray(v), widths)]
        return shrink(np.array(denoised), self.weight * step)


class ElasticL1(Function):
    """weight·‖x‖₁ + ridge/2·‖x‖²."""

    proximal = True

    def __init__(self, weight: float, ridge: float) -> None:
        self.weight, self.ridge, self.convexity = weight, ridge, ridge

    def value(self, x: Array) -> Array:
        return self.weight * np.abs(x).sum(axis=1) + self.ridge / 2 * dots(x, x)

    def prox(self, v: Array, step: Scalars) -> Array:
        return shrink(v, self.weight * step) / (1 + self.ridge * step)


class GroupL2(Function):
    """weight·Σ‖x_g‖₂, where `groups` gives each entry the number of its group, from 0."""

    proximal = True

    def __init__(self, groups: Array, weight: float) -> None:
        self.groups, self.weight = groups, weight
        entries = (np.ones(len(groups)), (groups, np.arange(len(groups))))
        self.members = Matrix(sparse.csc_array(entries), counted=False)

    def lengths(self, x: Array) -> Array:
        """The norm of each group."""
        return np.sqrt(self.members(x * x))

    def value(self, x: Array) -> Array:
        return self.weight * self.lengths(x).sum(axis=1)

    def prox(self, v: Array, step: Scalars) -> Array:
        lengths = self.lengths(v)
        kept = np.maximum(lengths - self.weight * step, 0.0) / np.maximum(lengths, 1e-300)
        return v * self.members.adjoint(kept)


class L21(Function):
    """weight·Σⱼ‖(x₁ⱼ, x₂ⱼ, …)‖₂, where x is `parts` arrays of one size, one after another.

    Of an image's `Differences`, it is the isotropic total variation.

    Args:
        weight: at least 0.
        parts: how many arrays x holds.

    Example:
        >>> import numpy as np
        >>> from admmsweep.solvers import L21
        >>> L21(1.0, parts=2).value(np.array([[3.0, 1.0, 4.0, 0.0]]))
        array([6.])
    """

    proximal = True

    def __init__(self, weight: float = 1.0, parts: int = 2) -> None:
        if not isinstance(parts, int | np.integer) or parts < 1:
            raise InputError(f"parts must be a positive whole number, not {parts!r}")
        self.weight, self.parts = as_weight("weight", weight), int(parts)

    def _pieces(self, x: Array) -> list[Array]:
        size, left_over = divmod(x.shape[1], self.parts)
        if left_over:
            raise InputError(f"L21 cannot cut {x.shape[1]} entries into {self.parts} equal parts")
        return [x[:, at * size : (at + 1) * size] for at in range(self.parts)]

    def lengths(self, x: Array) -> Array:
        """The norm of each group."""
        first, *others = (piece * piece for piece in self._pieces(x))
        return np.sqrt(sum(others, first))

    def value(self, x: Array) -> Array:
        return self.weight * self.lengths(x).sum(axis=1)

    def prox(self, v: Array, step: Scalars) -> Array:
        threshold = self.weight * step
        kept = 1 - threshold / np.maximum(self.lengths(v), threshold + 1e-300)
        return np.hstack([kept * piece for piece in self._pieces(v)])


class L1Distance(Function):
    """weight·‖x − centre‖₁."""

    proximal = True

    def __init__(self, centre: Array, weight: float) -> None:
        self.centre, self.weight = centre, weight

    def value(self, x: Array) -> Array:
        return self.weight * np.abs(x - self.centre).sum(axis=1)

    def prox(self, v: Array, step: Scalars) -> Array:
        return self.centre + shrink(v - self.centre, self.weight * step)


class L1Ball(Function):
    """The indicator of ‖x‖₁ ≤ radius.

    Its proximal map is the projection on the ball, whatever the step.

    Args:
        radius: at least 0.

    Example:
        >>> import numpy as np
        >>> from admmsweep.solvers import L1Ball
        >>> L1Ball(1.0).prox(np.array([[3.0, 0.5]]), 1.0)
        array([[1., 0.]])
    """

    proximal = True

    def __init__(self, radius: float) -> None:
        self.radius = radius

    def prox(self, v: Array, step: Scalars) -> Array:
        sums = np.cumsum(-np.sort(-np.abs(v)), axis=1)
        thresholds = (sums - self.radius) / np.arange(1, v.shape[1] + 1)
        return shrink(v, thresholds.max(axis=1, keepdims=True, initial=0.0))


def finite_matrices(rows: Array, shape: tuple[int, int]) -> tuple[Array, Array]:
    """Each row as a matrix, and for each 0, or NaN if it has diverged and was replaced by zeros.

    LAPACK would raise for the whole batch.
    """
    is_finite = np.asarray(np.isfinite(rows).all(axis=1))
    matrices = np.where(is_finite[:, None], rows, 0.0).reshape(-1, *shape)
    return matrices, np.where(is_finite, 0.0, np.nan)


class Nuclear(Function):
    """weight times the sum of the singular values of x, read as a matrix of the given shape.

    Args:
        shape: the matrix's rows and columns. x holds its entries row by row.
        weight: at least 0.

    Example:
        >>> import numpy as np
        >>> from admmsweep.solvers import Nuclear
        >>> Nuclear((2, 2)).value(np.diag([3.0, -1.0]).reshape(1, 4)).round(6)
        array([4.])
    """

    proximal = True

    def __init__(self, shape: tuple[int, int], weight: float = 1.0) -> None:
        if np.shape(shape) != (2,):
            raise InputError(f"Nuclear takes the matrix's shape first, and not {shape!r}")
        self.shape, self.weight = shape, weight

    def value(self, x: Array) -> Array:
        matrices, lost = finite_matrices(x, self.shape)
        return self.weight * np.linalg.svdvals(matrices).sum(axis=1) + lost

    def prox(self, v: Array, step: Scalars) -> Array:
        matrices, lost = finite_matrices(v, self.shape)
        U, singular, Vt = np.linalg.svd(matrices, full_matrices=False)
        shrunk = U * shrink(singular, self.weight * step)[:, None] @ Vt
        return shrunk.reshape(v.shape) + lost[:, None]
