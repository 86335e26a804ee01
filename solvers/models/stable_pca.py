"""Zhou, Li, Wright, Candès and Ma, "Stable principal component pursuit"."""

from collections.abc import Sequence
from typing import Annotated, Any

import numpy as np
from annotated_types import Gt

from ..arrays import InputError, as_dense, as_weight
from ..formulations.base import Term
from ..parts.functions import L1
from ..parts.operators import Identity
from ..parts.penalties import ElasticL1, Nuclear
from ..problem import Problem, Weight, example_data
from .multi_block import MultiBlock


class StablePCA(MultiBlock):
    """min ‖L‖* + λ‖S‖₁ + ‖N‖²/(2·noise) subject to L + S + N = X.

    `coef` is L, S and N, with shape (3, rows, columns).

    Args:
        X: the matrix.
        lam: λ, at least 0. By default 1/√max(rows, columns).
        noise: above 0; no singular value of N exceeds it. By default a hundredth of X's largest.

    Example:
        >>> import numpy as np
        >>> from admmsweep.solvers import StablePCA, solve
        >>> solve(StablePCA(np.ones((4, 4)), lam=1.0, noise=0.4)).coef[:, 0, 0].round(4)
        array([0.9, 0. , 0.1])
    """

    name = "stable-pca"
    penalty_name = "lam"
    predicts = False
    takes_matrix = True
    lam: float

    def __init__(
        self, X: Any, lam: Weight | None = None, noise: Annotated[float, Gt(0)] | None = None
    ) -> None:
        self.X = as_dense("X", X, (2,), "a matrix with rows and columns")
        if noise is None:
            noise = float(np.linalg.norm(self.X, 2)) / 100 or 1.0
        self.noise, self.identity = as_weight("noise", noise), Identity(self.X.size)
        if not self.noise:
            raise InputError("noise must be above 0. Without noise, use RobustPCA")
        self.set_penalty(1 / np.sqrt(max(self.X.shape)) if lam is None else lam)
        super().__init__(self.terms, self.X)

    @classmethod
    def example(cls) -> Problem:
        return cls(example_data()[0])

    @staticmethod
    def count_coefficients(rows: int, columns: int) -> int:
        return 3 * rows * columns

    @property
    def coef_shape(self) -> tuple[int, ...]:
        return (3, *self.X.shape)

    @property
    def terms(self) -> Sequence[Term]:
        rows, columns = self.X.shape
        functions = (Nuclear((rows, columns)), L1(self.lam), ElasticL1(0.0, 1 / self.noise))
        return [(f, self.identity) for f in functions]

    @property
    def _rho(self) -> float:
        return float(1 / (4 * np.abs(self.X).mean() or 1.0))
