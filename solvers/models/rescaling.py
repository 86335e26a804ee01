"""The built-in models in other units, for methods whose default steps would not work in the user's.

Most methods make the same iterates in any units, since their default penalty follows the data.
Three things break that: a method whose one number is both a step and a penalty; an intercept,
whose column of ones does not follow X; and a split that stacks X on A. The Dantzig selector is also
rescaled from small units, in which its stopping rule could never pass.
"""

import copy
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np

from ..arrays import Array
from ..formulations.split import Point, Split
from ..parts.functions import Composed, LeastSquares
from ..parts.operators import Gram, mean_curvature, scaled
from ..parts.structure import Bordered
from ..problem import Problem, lost_rules
from .dantzig import LPD, Dantzig
from .fused_lasso import FusedLasso
from .lasso import ConstrainedLasso, Lasso
from .logistic import FusedLogistic, SparseLogistic

LARGEST_DANTZIG_RHO = 4


@dataclass(frozen=True)
class Rescaling:
    """A problem in other units. Each factor turns its quantity back into the user's units."""

    problem: Problem
    objective: float
    coefficients: float
    """An intercept needs no factor."""
    constraint: Array | float
    """Of the rows of Ax + By = b, in a split whose A is a data matrix."""

    def solution_factors(self) -> Array:
        factors = np.full(self.problem.n_features, self.coefficients)
        return np.append(factors, 1.0) if self.problem.has_intercept else factors

    def point_factors(self, split: Split) -> Point:
        solution = self.solution_factors()
        if split.form in ("linear", "stacked"):
            x, y = solution, np.broadcast_to(self.constraint, len(split.b))
            return Point(x, y, self.objective / y)
        # The smooth split's x holds copies of the coefficients alone.
        x = solution if split.consensus else np.full(len(split.b), self.coefficients)
        return Point(x, solution, self.objective / x)


def rescaling(problem: Problem, form: str, unit_scale: bool) -> Rescaling | None:
    """The problem in units that suit a method, or None if its own units will do.

    Args:
        problem: only the classes of `_RESCALERS` are rescaled. A subclass may hold more data,
            whose units are not known.
        form: the split that the method works on.
        unit_scale: whether the method needs data of a norm near 1.
    """
    if type(problem) not in _RESCALERS or lost_rules(problem):
        return None
    rescale = _RESCALERS[type(problem)]
    return problem.remember(
        ("rescaling", form, unit_scale), lambda: rescale(problem, form, unit_scale)
    )


def _near_one(size: float, factor: float) -> bool:
    return 1 / factor <= size <= factor


def _squares(problem: Any, form: str, unit_scale: bool) -> Rescaling | None:
    """To ‖X‖ = ‖A‖ = ‖Xᵀy‖∞ = 1."""
    stacked = problem.constrained and form == "stacked"
    if not unit_scale and not stacked:
        return None
    design = np.sqrt(problem.X.gram_norm)
    response = float(np.abs(problem.loss.correlation).max()) / design or 1.0
    rows = np.sqrt(problem.A.gram_norm) if problem.constrained else design
    balanced = _near_one(rows / design, 2)
    if balanced and (not unit_scale or (_near_one(design**2, 2) and _near_one(response, 4))):
        return None
    other = copy.copy(problem)
    other.loss = LeastSquares(scaled(problem.X, 1 / design), problem.y / response)
    other.X, other.y = other.loss.X, other.loss.y
    _divide_weights(other, design * response)
    coefficients = response / design
    constraint: Array | float = response
    if problem.constrained:
        constraint = rows * coefficients
        other.A, other.b = scaled(problem.A, 1 / rows), problem.b / constraint
    if stacked:
        constraint = np.repeat([response, constraint], [len(problem.y), len(problem.b)])
    return Rescaling(other, response**2, coefficients, constraint)


def _boxed(problem: Any, form: str, unit_scale: bool) -> Rescaling | None:
    """To ‖c‖∞ = 1, and a mean of 1 on the diagonal of M, or of n for the Dantzig rule's sake."""
    curvature, largest = mean_curvature(problem.F), problem.penalty_max or 1.0
    if not unit_scale:
        # That rule's dual residual is proportional to the default ρ, which small units make huge.
        if problem.dual_kind != "image" or 1 / (curvature * largest) <= LARGEST_DANTZIG_RHO:
            return None
        curvature /= problem.F.shape[0]
    other = copy.copy(problem)
    other.F = scaled(problem.F, curvature**-0.5)
    other.M, other.c = Gram(other.F), problem.c / largest
    other.set_penalty(problem.bound / largest)
    return Rescaling(other, largest / curvature, largest / curvature, largest)


def _logistic(problem: Any, form: str, unit_scale: bool) -> Rescaling | None:
    """To entries of X whose root mean square is 1, like those of the intercept's column."""
    size = np.sqrt(mean_curvature(problem.X) / problem.X.shape[0])
    if _near_one(size, 2):
        return None
    other = copy.copy(problem)
    vars(other).pop("null_gradient", None)
    other.X = scaled(problem.X, 1 / size)
    other.loss = Composed(problem.logistic, Bordered(other.X))
    _divide_weights(other, size)
    if getattr(problem, "radius", None) is not None:
        other.radius = problem.radius * size
    return Rescaling(other, objective=1.0, coefficients=1 / size, constraint=1.0)


def _divide_weights(problem: Any, divisor: float) -> None:
    problem.lam /= divisor
    if hasattr(problem, "fusion"):
        problem.fusion /= divisor


_RESCALERS: dict[type, Callable[[Any, str, bool], Rescaling | None]] = {
    Lasso: _squares,
    FusedLasso: _squares,
    ConstrainedLasso: _squares,
    Dantzig: _boxed,
    LPD: _boxed,
    SparseLogistic: _logistic,
    FusedLogistic: _logistic,
}
