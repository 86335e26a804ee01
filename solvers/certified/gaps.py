"""How far a point is from optimal, in numbers that no change of units alters.

Any multiplier, scaled until it is dual feasible, gives a lower bound on the optimum. So a bound
from a run's own iterates holds whatever method made them.
"""

import numpy as np
from scipy.special import entr, expit

from ..arrays import Array, Scalars, dots
from .atoms import Coordinates

OBJECTIVE_FLOOR = 1e-8
"""An objective below this share of the problem's scale counts as that share."""
BOUND_FLOOR = 1e-3
"""The same for a constrained quantity and its bound."""
VIOLATION_WEIGHT = 10
"""No multiplier bounds how far an infeasible point lies below the optimum, so violations weigh
more than gaps in the test that confirms a run."""
TINY = 1e-300


def relative(error: Scalars, size: Scalars) -> Array:
    """error/size, where 0/0 is 0."""
    return np.divide(error, np.maximum(size, TINY))


def relative_duality_gaps(primal: Array, dual: Array, floor: float) -> Array:
    """Divided by the smaller value, so that it bounds the gap relative to the optimum."""
    size = np.maximum(np.minimum(primal, dual), floor)
    return relative(np.abs(primal - dual), size)


def dual_scales(atoms: Coordinates, gradients: Array) -> Array:
    """For each row, a factor of at most 1 that puts it in the penalty's dual ball."""
    return np.array([atoms.most_violated(row, 0.0, 1).dual_scale for row in gradients])


def squares_dual(residuals: Array, y: Array, scales: Array) -> Array:
    """The dual objective of ½‖Xβ − y‖² plus a norm, at the scaled residuals Xβ − y."""
    return -(scales**2) * dots(residuals, residuals) / 2 - scales * (residuals @ y)


def balanced_errors(scores: Array, signs: Array, divisors: Scalars) -> Array:
    """The probability of the wrong class for each sample, scaled to equal sums in both classes.

    A free intercept asks that of a dual point of the logistic loss.
    """
    errors = expit(-signs * scores)
    positive = (errors / divisors)[:, signs > 0].sum(axis=1, keepdims=True)
    negative = (errors / divisors)[:, signs < 0].sum(axis=1, keepdims=True)
    own = np.where(signs > 0, positive, negative)
    return errors * relative(np.minimum(positive, negative), own)


def logistic_dual(errors: Array, divisors: Scalars) -> Array:
    """The dual objective of the mean logistic loss plus a norm."""
    return ((entr(errors) + entr(1 - errors)) / divisors).sum(axis=1)
