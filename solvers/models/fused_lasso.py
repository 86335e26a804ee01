"""Least squares with penalties on the coefficients and on their successive differences."""

from typing import Any

import numpy as np

from ..arrays import Array, as_weight
from ..certified.atoms import Coordinates, fused_atoms
from ..formulations.split import Form, Split, smooth_split
from ..parts.functions import Function
from ..parts.penalties import FusedL1
from ..parts.structure import Copies, fused_weights
from ..problem import Weight, example_data
from .lasso import PenalisedSquares, has_plain_parts


def fusion_weight(fusion: float | None, gradient: Array) -> float:
    """By default a tenth of the largest entry of the loss's gradient at zero."""
    if fusion is None:
        fusion = 0.1 * np.abs(gradient).max()
    return as_weight("fusion", fusion)


def zeroing_penalty(gradient: Array, fusion: float) -> float:
    """The smallest λ at which zero is optimal, given the loss's gradient there."""
    return float(np.abs(FusedL1(0.0, fusion).prox(gradient[None], 1.0)).max())


class FusedLasso(PenalisedSquares):
    """min ½‖Xβ − y‖² + λ‖β‖₁ + fusion·Σ|βⱼ − βⱼ₋₁|.

    Args:
        X: the design, of shape (n, d): an array, a sparse matrix or a SciPy `LinearOperator`.
        y: the response, of shape (n,).
        lam: λ, at least 0. By default a tenth of `penalty_max`, the least that makes β zero.
        fusion: the weight of the differences, at least 0. By default a tenth of ‖Xᵀy‖∞.

    Example:
        >>> import numpy as np
        >>> from admmsweep.solvers import FusedLasso, solve
        >>> solve(FusedLasso(np.eye(2), [3.0, 4.0], lam=1.0, fusion=1.0)).coef.round(6)
        array([2.5, 2.5])
    """

    name = "fused-lasso"
    certify = PenalisedSquares.certify
    optimality_errors = PenalisedSquares.optimality_errors
    _premises = has_plain_parts
    _reads_atoms = True

    def __init__(
        self, X: Any, y: Any, lam: Weight | None = None, fusion: Weight | None = None
    ) -> None:
        super().__init__(X, y, lam=0.0)
        self.fusion = fusion_weight(fusion, self.loss.correlation)
        self.set_penalty(lam)

    @classmethod
    def example(cls) -> "FusedLasso":
        return cls(*example_data(), 0.1)

    @property
    def regulariser(self) -> Function:
        return FusedL1(self.lam, self.fusion)

    @property
    def penalty_max(self) -> float:
        return zeroing_penalty(self.loss.correlation, self.fusion)

    def atoms(self) -> Coordinates:
        return fused_atoms(self.X, self.lam, self.fusion)

    def make_split(self, form: Form) -> Split | None:
        fused = self.regulariser
        if form != "smooth" or type(fused) is not FusedL1:
            return super().make_split(form)
        penalty = fused_weights(self.n_features, fused.weight, fused.fusion)
        return smooth_split(
            penalty, self.loss, Copies(self.n_features, fused=True, intercept=False)
        )
