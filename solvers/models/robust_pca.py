"""Principal component pursuit, of Candès, Li, Ma and Wright, "Robust principal component
analysis?"."""

from typing import Any

import numpy as np

from ..arrays import Array, as_dense, is_same
from ..certified.budget import Budget
from ..certified.gaps import relative, relative_duality_gaps
from ..certified.splitting import split_until_proved
from ..formulations.split import Form, Split, consensus_split
from ..parts.penalties import L1Distance, Nuclear, finite_matrices
from ..problem import Problem, Weight, example_data
from ..result import Optimum


class RobustPCA(Problem):
    """min ‖L‖* + λ‖S‖₁ subject to L + S = X.

    `coef` is the low-rank part L, in the shape of X. The sparse part S is `X - coef`, so the
    constraint always holds.

    Args:
        X: the matrix.
        lam: λ, at least 0. By default the paper's 1/√max(rows, columns). From `penalty_max` on,
            S is zero.

    Example:
        >>> import numpy as np
        >>> from admmsweep.solvers import RobustPCA, solve
        >>> X = np.ones((6, 6))
        >>> X[0, 0] = 9
        >>> solve(RobustPCA(X)).coef[0].round(4)
        array([1., 1., 1., 1., 1., 1.])
    """

    name = "robust-pca"
    penalty_name = "lam"
    predicts = False
    takes_matrix = True
    proves_by_multiplier = True
    lam: float

    def __init__(self, X: Any, lam: Weight | None = None) -> None:
        self.X = as_dense("X", X, (2,), "a matrix with rows and columns")
        self.n_features = self.X.size
        self.nuclear = Nuclear((self.X.shape[0], self.X.shape[1]))
        self.set_penalty(1 / np.sqrt(max(self.X.shape)) if lam is None else lam)

    def _premises(self) -> bool:
        nuclear, misfit = self.nuclear, self.misfit
        if type(nuclear) is not Nuclear or type(misfit) is not L1Distance:
            return False
        same_weights = nuclear.weight == 1 and is_same(misfit.weight, self.lam)
        return same_weights and is_same(misfit.centre, self.X.ravel())

    @classmethod
    def example(cls) -> Problem:
        return cls(example_data()[0])

    @staticmethod
    def count_coefficients(rows: int, columns: int) -> int:
        return rows * columns

    @property
    def coef_shape(self) -> tuple[int, ...]:
        return self.X.shape

    @property
    def penalty_max(self) -> float:
        U, singular, Vt = np.linalg.svd(self.X, full_matrices=False)
        kept = singular > 1e-15 * max(self.X.shape) * singular[0]
        return float(np.abs(U[:, kept] @ Vt[kept]).max())

    @property
    def misfit(self) -> L1Distance:
        """λ‖X − L‖₁."""
        return L1Distance(self.X.ravel(), self.lam)

    def objectives(self, solutions: Array) -> Array:
        return self.nuclear.value(solutions) + self.misfit.value(solutions)

    def optimality_errors(self, solutions: Array, multipliers: Array) -> Array:
        """The dual is the largest ⟨Y, X⟩ with ‖Y‖₂ ≤ 1 and ‖Y‖∞ ≤ λ."""
        clipped = np.clip(multipliers, -self.lam, self.lam)
        matrices, _ = finite_matrices(clipped, self.nuclear.shape)
        largest = np.maximum(np.linalg.svdvals(matrices)[:, 0], 1.0)
        dual = relative(np.abs(clipped @ self.X.ravel()), largest)
        return relative_duality_gaps(self.objectives(solutions), dual, self.objective_floor())

    @property
    def _rho(self) -> float:
        """The paper's."""
        return float(1 / (4 * np.abs(self.X).mean() or 1.0))

    def certify(self, budget: Budget, start: Optimum) -> Optimum:
        def error_of(x: Array, gamma: Array) -> float:
            return float(self.optimality_errors(x[None], gamma[None])[0])

        if not self.lam:
            return Optimum(np.zeros(self.n_features), 0.0)
        return split_until_proved(self.nuclear, self.misfit, error_of, start, self._rho, budget)

    def split_multiplier(self, split: Split, certificate: Array) -> Array:
        return -certificate if split.form == "loss-first" else certificate

    def make_split(self, form: Form) -> Split | None:
        return consensus_split(self.nuclear, self.misfit, self.n_features, self._rho, form)
