"""Least squares with a penalty that is not convex."""

from typing import Any, Literal

import numpy as np

from ..arrays import InputError
from ..parts.functions import Function, LeastSquares
from ..parts.nonconvex import L0, MCP, SCAD
from ..problem import Problem, Weight, example_data
from .composite import Composite


class NonconvexRegression(Composite):
    """min ½‖Xβ − y‖² + the MCP, SCAD or ℓ0 penalty. A run ends `stationary`, never `converged`.

    Args:
        X: the design, of shape (n, d): an array, a sparse matrix or an operator.
        y: the response, of shape (n,).
        lam: λ, at least 0. By default a tenth of `penalty_max`; a hundredth for "l0".
        kind: "mcp", "scad" or "l0".
        concavity: of MCP, above 0, or of SCAD, above 2.

    Example:
        >>> import numpy as np
        >>> from admmsweep.solvers import NonconvexRegression, solve
        >>> result = solve(NonconvexRegression(np.eye(2), [4.0, 0.5], lam=1.0), "fista")
        >>> print(result.status, result.coef.round(4))
        stationary [4. 0.]
    """

    name = "nonconvex-regression"
    penalty_name = "lam"
    lam: float

    def __init__(
        self,
        X: Any,
        y: Any,
        lam: Weight | None = None,
        kind: Literal["mcp", "scad", "l0"] = "mcp",
        concavity: float = 3.0,
    ) -> None:
        if kind not in ("mcp", "scad", "l0"):
            raise InputError(f'kind must be "mcp", "scad" or "l0", not {kind!r}')
        self.loss, self.kind, self.concavity = LeastSquares(X, y), kind, concavity
        self.X, self.y = self.loss.X, self.loss.y
        self.set_penalty(self.penalty_max / 100 if lam is None and kind == "l0" else lam)
        super().__init__(self.loss, self.g, shape=self.X.shape[1])

    @classmethod
    def example(cls) -> Problem:
        return cls(*example_data())

    @property
    def g(self) -> Function:
        if self.kind == "l0":
            return L0(self.lam)
        return (MCP if self.kind == "mcp" else SCAD)(self.lam, self.concavity)

    @property
    def penalty_max(self) -> float:
        """The least at which zero is stationary; for "l0", at which no one feature improves it."""
        slopes = np.abs(self.loss.correlation)
        if self.kind == "l0":
            return float((slopes / np.maximum(self.X.column_norms, 1e-300)).max() ** 2 / 2)
        return float(slopes.max())

    @property
    def _rho(self) -> float:
        """ADMM's theory for such penalties needs a ρ that is large against the curvature."""
        return 2 * self.loss.lipschitz
