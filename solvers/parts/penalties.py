"""Structured penalties: the fused ℓ1 norm, the ℓ1 ball and the nuclear norm."""

import numpy as np

from ..arrays import Array, Scalars
from .functions import Function, shrink, step_per_row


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
        self.shape, self.weight = shape, weight

    def value(self, x: Array) -> Array:
        return self.weight * np.linalg.svdvals(x.reshape(-1, *self.shape)).sum(axis=1)

    def prox(self, v: Array, step: Scalars) -> Array:
        U, singular, Vt = np.linalg.svd(v.reshape(-1, *self.shape), full_matrices=False)
        return (U * shrink(singular, self.weight * step)[:, None] @ Vt).reshape(v.shape)
