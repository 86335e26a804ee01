"""The problem of Chen, He, Ye and Yuan, "The direct extension of ADMM for multi-block convex
minimization problems is not necessarily convergent"."""

from typing import Any

from ..arrays import as_dense, as_vector
from ..parts.functions import Zero
from ..problem import Problem, example_data
from .multi_block import MultiBlock


class Equations(MultiBlock):
    """min 0 subject to Xβ = y, with a block for each column of X.

    Args:
        X: a small matrix, of shape (n, d).
        y: shape (n,).

    Example:
        >>> from admmsweep.solvers import Equations, solve
        >>> solve(Equations([[1.0, 1.0], [1.0, 2.0]], [3.0, 5.0])).coef.round(4)
        array([1., 2.])
    """

    name = "equations"

    def __init__(self, X: Any, y: Any) -> None:
        self.X = as_dense("X", X, (2,), "a matrix with rows and columns")
        self.y = as_vector("y", y, len(self.X), "rows of X")
        super().__init__([(Zero(), column) for column in self.X.T], self.y)

    @classmethod
    def example(cls) -> Problem:
        X, _ = example_data()
        return cls(X, X.sum(axis=1))
