"""Tibshirani and Taylor, "The solution path of the generalized lasso"."""

from collections.abc import Sequence
from typing import Any, Literal

import numpy as np

from ..arrays import InputError, as_classes
from ..formulations.base import Term
from ..parts.functions import L1, Composed, LeastSquares
from ..parts.imaging import Differences
from ..parts.losses import Logistic
from ..parts.operators import as_operator
from ..problem import Problem, Weight, example_data
from .composite import Composite


class GeneralisedLasso(Composite):
    """min ½‖Xβ − y‖² + λ‖Dβ‖₁, or with the mean logistic loss and no intercept.

    Args:
        X: the design, of shape (n, d): an array, a sparse matrix or an operator.
        y: the response, or for the logistic loss each sample's class, of shape (n,).
        D: a matrix or an operator with d columns; by default the successive differences. Higher
            differences give trend filtering, and a graph's edges the graph-guided lasso.
        lam: λ, at least 0. By default a tenth of `penalty_max`.
        loss: "squares" or "logistic".

    Example:
        >>> import numpy as np
        >>> from admmsweep.solvers import GeneralisedLasso, solve
        >>> solve(GeneralisedLasso(np.eye(2), [0.0, 4.0], [[-1, 1]], lam=1)).coef.round(4)
        array([1., 3.])
    """

    name = "generalised-lasso"
    penalty_name = "lam"
    data_arguments = (*Problem.data_arguments, "D")
    lam: float

    def __init__(
        self,
        X: Any,
        y: Any,
        D: Any = None,
        lam: Weight | None = None,
        loss: Literal["squares", "logistic"] = "squares",
    ) -> None:
        self.X = as_operator("X", X)
        self.D = Differences(self.X.shape[1]) if D is None else as_operator("D", D)
        if self.D.shape[1] != self.X.shape[1] or not self.D.shape[0]:
            raise InputError(f"D has shape {self.D.shape}, but X has {self.X.shape[1]} columns")
        if loss == "logistic":
            self.classes, is_second = as_classes(y, self.X.shape[0])
            self.y = np.where(is_second, 1.0, -1.0)
            self.loss = Composed(Logistic(self.y), self.X)
        elif loss == "squares":
            self.loss = squares = LeastSquares(self.X, y)
            self.y = squares.y
        else:
            raise InputError(f'loss must be "squares" or "logistic", not {loss!r}')
        super().__init__(self.loss, shape=self.X.shape[1])
        self.set_penalty(lam)

    @classmethod
    def example(cls) -> Problem:
        return cls(*example_data())

    @property
    def terms(self) -> Sequence[Term]:
        return [(L1(self.lam), self.D)]

    @property
    def penalty_max(self) -> float:
        """The penalty that would make β zero if D were the identity."""
        return float(np.abs(self.loss.gradient(np.zeros((1, self.n_features)))).max())
