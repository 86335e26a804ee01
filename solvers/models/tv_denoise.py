"""Denoising by total variation, after Rudin, Osher and Fatemi, "Nonlinear total variation based
noise removal algorithms"."""

from typing import Any

import numpy as np

from ..arrays import Array, InputError, as_dense, dots, is_same
from ..certified.budget import Budget
from ..certified.gaps import relative
from ..certified.total_variation import denoise_image
from ..formulations.split import Form, Split
from ..parts.functions import L1, Squares
from ..parts.gradient import ImageGradient
from ..parts.operators import Identity
from ..problem import Problem, Weight, example_data
from ..result import Optimum

MEDIAN_DIFFERENCE = 0.9539
"""The median size of the difference of two standard normal values."""


class TVDenoise(Problem):
    """min ½‖U − X‖² + λΣ|differences of neighbours in U|, for a signal or an image X.

    An image's vertical and horizontal differences count separately, which is the anisotropic total
    variation. `coef` is U, in the shape of X.

    Args:
        X: a signal of shape (n,), or a grey image of shape (rows, columns).
        lam: λ, at least 0. By default the noise's standard deviation, estimated from the median
            difference. From `penalty_max` on U is constant; for an image a smaller λ may do that.

    Example:
        >>> from admmsweep.solvers import TVDenoise, solve
        >>> solve(TVDenoise([0.0, 0.0, 4.0, 4.0], lam=1.0)).coef.round(6)
        array([0.5, 0.5, 3.5, 3.5])
    """

    name = "tv-denoise"
    penalty_name = "lam"
    predicts = False
    takes_matrix = True
    proves_by_multiplier = True
    lam: float

    def __init__(self, X: Any, lam: Weight | None = None) -> None:
        self.X = as_dense("X", X, (1, 2), "a signal or a grey image")
        if self.X.size < 2:
            raise InputError("X must have at least two values")
        self.n_features = self.X.size
        self.image = np.atleast_2d(self.X)
        self.D = ImageGradient(*self.image.shape)
        self.loss = Squares(self.X.ravel())
        if lam is None:
            sizes = np.abs(self.D(self.X.ravel()))
            lam = float(np.median(sizes) / MEDIAN_DIFFERENCE or sizes.mean())
        self.set_penalty(lam)

    def _premises(self) -> bool:
        if type(self.loss) is not Squares or type(self.D) is not ImageGradient:
            return False
        same_data = is_same(self.loss.target, self.X.ravel())
        same_image = is_same(self.image, np.atleast_2d(self.X))
        return same_data and same_image and self.D.image_shape == self.image.shape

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
        """The largest entry of the shortest multiplier that makes U constant."""
        centred = (self.X - self.X.mean()).reshape(1, -1)
        shift = np.zeros(self.n_features)
        shift[0] = 1.0  # at the constant image, which D does not see
        return float(np.abs(self.D(self.D.solve_shifted(centred, 1.0, shift))).max())

    def objectives(self, solutions: Array) -> Array:
        return self.loss.value(solutions) + self.lam * np.abs(self.D(solutions)).sum(axis=1)

    def objective_scale(self) -> float:
        """The objective at the better of U = X and the constant image."""
        both = np.array([self.X.ravel(), np.full(self.n_features, self.X.mean())])
        return float(self.objectives(both).min())

    def optimality_errors(self, solutions: Array, multipliers: Array) -> Array:
        """With |γ| ≤ λ the gap is ½‖U − X − Dᵀγ‖² + Σ(λ|DU| + γ·DU), whose terms never cancel."""
        gamma = np.clip(multipliers, -self.lam, self.lam)
        differences = self.D(solutions)
        misfit = solutions - self.X.ravel() - self.D.adjoint(gamma)
        slack = self.lam * np.abs(differences) + gamma * differences
        gaps = dots(misfit, misfit) / 2 + slack.sum(axis=1)
        least = self.objective_floor() or 1e-16 * float(np.vdot(self.X, self.X))
        return relative(gaps, np.maximum(self.objectives(solutions) - gaps, least))

    def certify(self, budget: Budget, start: Optimum) -> Optimum:
        def error_of(image: Array, gamma: Array) -> float:
            return float(self.optimality_errors(image[None], gamma[None])[0])

        if not self.objective_scale():
            return Optimum(self.X.ravel().copy(), 0.0)
        return denoise_image(self.image, self.lam, error_of, budget)

    def make_split(self, form: Form) -> Split | None:
        if form in ("loss-first", "smooth"):
            return None
        rows = self.D.shape[0]
        return Split(self.loss, L1(self.lam), self.D, Identity(rows, -1), np.zeros(rows), rho=4.0)
