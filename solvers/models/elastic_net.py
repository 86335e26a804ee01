"""The elastic net of Zou and Hastie, "Regularization and variable selection via the elastic
net"."""

from typing import Any

import numpy as np

from ..arrays import Array, as_weight, dots
from ..certified.gaps import relative, relative_duality_gaps, squares_dual
from ..parts.functions import Function, shrink
from ..parts.operators import mean_curvature, on_support
from ..parts.penalties import ElasticL1
from ..problem import Weight, errors_against_optimum
from .lasso import SeparableSquares, has_plain_parts, l1_distances


class ElasticNet(SeparableSquares):
    """min ½‖Xβ − y‖² + λ‖β‖₁ + ridge/2·‖β‖².

    Args:
        X: the design, of shape (n, d): an array, a sparse matrix or a SciPy `LinearOperator`.
        y: the response, of shape (n,).
        lam: λ, at least 0. By default a tenth of `penalty_max`, which is ‖Xᵀy‖∞.
        ridge: at least 0. By default a tenth of the mean squared norm of X's columns.

    Example:
        >>> import numpy as np
        >>> from admmsweep.solvers import ElasticNet, solve
        >>> solve(ElasticNet(np.eye(2), [3.0, 0.5], lam=1.0, ridge=1.0)).coef.round(6)
        array([1., 0.])
    """

    name = "elastic-net"
    certify = SeparableSquares.certify
    for_a_path = SeparableSquares.for_a_path
    _premises = has_plain_parts

    def __init__(
        self, X: Any, y: Any, lam: Weight | None = None, ridge: Weight | None = None
    ) -> None:
        super().__init__(X, y, lam)
        self.ridge = as_weight("ridge", 0.1 * mean_curvature(self.X) if ridge is None else ridge)

    @property
    def _ridge(self) -> float:
        return self.ridge

    @property
    def regulariser(self) -> Function:
        return ElasticL1(self.lam, self.ridge)

    def subgradient_distances(self, solutions: Array) -> Array:
        gradient = self.loss.gradient(solutions) + self.ridge * solutions
        return l1_distances(gradient, solutions, self.lam)

    def optimality_errors(self, solutions: Array, multipliers: Array) -> Array:
        if self.weakly_penalised:
            return errors_against_optimum(self, solutions)
        residuals = on_support(self.X, solutions) - self.y
        primal = dots(residuals, residuals) / 2 + self.regulariser.value(solutions)
        gradients = self.X.adjoint(residuals)
        scales = np.minimum(relative(self.lam, np.abs(gradients).max(axis=1)), 1.0)
        dual = squares_dual(residuals, self.y, scales)
        if self.ridge:  # every residual is then a dual point
            excess = shrink(gradients, self.lam)
            unscaled = squares_dual(residuals, self.y, np.ones_like(scales))
            dual = np.maximum(dual, unscaled - dots(excess, excess) / (2 * self.ridge))
        return relative_duality_gaps(primal, dual, self.objective_floor())
