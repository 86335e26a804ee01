"""Deblurring and inpainting by total variation, after Wang, Yang, Yin and Zhang, "A new alternating
minimization algorithm for total variation image reconstruction"."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from ..arrays import InputError, as_dense, as_mask
from ..formulations.base import Term
from ..parts.functions import LeastSquares
from ..parts.imaging import Convolution, Differences, Mask
from ..parts.operators import Identity, Operator
from ..parts.penalties import L21
from ..problem import Problem, Weight, example_data
from .composite import Composite


class TVRestore(Composite):
    """min ½‖k ∗ U − X‖² over the kept pixels + λΣ‖(∇U)ᵢⱼ‖₂, for a signal or an image X.

    The kernel is centred, the differences are forward, and both are periodic. `coef` is U.

    Args:
        X: a signal or a grey image. A pixel that is not kept may be NaN or masked.
        kernel: the blur, with as many axes as X; by default none.
        mask: true for each pixel that was observed; by default all.
        lam: λ, at least 0. By default a hundredth of the range of X.

    Example:
        >>> from admmsweep.solvers import TVRestore, solve
        >>> solve(TVRestore([0.0, 0.0, 4.0, 4.0], lam=0.5)).coef.round(4)
        array([0.5, 0.5, 3.5, 3.5])
    """

    name = "tv-restore"
    penalty_name = "lam"
    predicts = False
    takes_matrix = True
    data_arguments = (*Problem.data_arguments, "kernel", "mask")
    lam: float

    def __init__(
        self, X: Any, kernel: Any = None, mask: Any = None, lam: Weight | None = None
    ) -> None:
        self.mask = None if mask is None else as_mask("mask", mask)
        if self.mask is not None:
            if self.mask.shape != np.shape(X):
                raise InputError(f"mask has shape {self.mask.shape}, but X has {np.shape(X)}")
            X = np.ma.where(self.mask, X, 0.0)
        self.X = as_dense("X", X, (1, 2), "a signal or a grey image")
        shape = self.X.shape
        blur = None if kernel is None else Convolution(kernel, shape)
        self.kernel, self.D = blur and blur.kernel, Differences(shape, periodic=True)
        K: Operator = blur or Identity(shape)
        seen = self.X.ravel() if self.mask is None else self.X[self.mask]
        self.loss = LeastSquares(K if len(seen) == self.X.size else Mask(self.mask) @ K, seen)
        self.contrast = float(np.ptp(seen) or np.abs(seen).max() or 1.0)
        super().__init__(self.loss, shape=shape)
        self.set_penalty(self.contrast / 100 if lam is None else lam)

    @classmethod
    def example(cls) -> Problem:
        return cls(example_data()[0], np.ones((2, 2)) / 4)

    @staticmethod
    def count_coefficients(rows: int, columns: int) -> int:
        return rows * columns

    @property
    def terms(self) -> Sequence[Term]:
        return [(L21(self.lam, len(self.shape)), self.D)]

    @property
    def _rho(self) -> float:
        """The threshold λ/ρ is then a fixed share of the contrast."""
        return 30 * self.lam / self.contrast
