"""How far a point is from optimal, in numbers that no change of units alters.

Any multiplier, scaled until it is dual feasible, gives a lower bound on the optimum. So a bound
from a run's own iterates holds whatever method made them.
"""

import numpy as np
from scipy.special import entr, expit

from ..arrays import Array, Scalars, dots, norms
from ..parts.split import Point, Split
from ..parts.wrappers import WithStep
from .atoms import Coordinates

OBJECTIVE_FLOOR = 1e-8
"""An objective below this share of the problem's scale counts as that share."""
BOUND_FLOOR = 1e-3
"""The same for a constrained quantity and its bound."""
FIRST_ITERATE_FLOOR = 1e-4
"""A general problem has no scale but its iterates. Sizes are floored at this share of the first."""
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


def kkt_errors(split: Split, point: Point, first: Point, objectives: Array) -> Array:
    """The relative optimality conditions of a problem that has no dual of its own.

    The largest of: the constraint's residual over the size of its terms; for each block, its
    distance from stationarity over the size of the gradients; and the error in the objective
    that those imply to first order, over the objective. `first` is the first iterate.
    """
    Ax, By = split.A(point.x), split.B(point.y)
    residual = Ax + By - split.b
    size = np.maximum(np.maximum(norms(Ax), norms(By)), norms(split.b))
    first_size = np.maximum(norms(split.A(first.x)), norms(split.B(first.y)))
    size = np.maximum(size, FIRST_ITERATE_FLOOR * first_size)
    multiplier = np.maximum(norms(point.gamma), FIRST_ITERATE_FLOOR * norms(first.gamma))
    errors = [relative(norms(residual), size)]
    gap = np.abs(dots(point.gamma, residual))
    scale = multiplier * size
    blocks = [
        (split.f1, split.loss, split.A, point.x, first.x),
        (split.f2, None, split.B, point.y, first.y),
    ]
    for function, loss, operator, block, first_block in blocks:
        gain = np.sqrt(operator.gram_norm)
        smooth = [part for part in (function, loss) if part is not None and part.smooth]
        gradient = -operator.adjoint(point.gamma)
        gradient_size = gain * multiplier
        for part in smooth:
            own = part.gradient(block)
            gradient = gradient + own
            floor = FIRST_ITERATE_FLOOR * norms(part.gradient(np.zeros_like(block)))
            gradient_size = np.maximum(gradient_size, np.maximum(norms(own), floor))
        length = np.maximum(norms(block), size / gain)
        length = np.maximum(length, FIRST_ITERATE_FLOOR * norms(first_block))
        if isinstance(function, WithStep) and not function.smooth and not function.proximal:
            # A block is stationary if its own step, from where it is, leaves its image in place.
            known = (multiplier > 0) & (size > 0)
            rho = np.where(known, relative(multiplier, size), 1.0)[:, None]
            moved = function.step(operator(block) + point.gamma / rho, rho)
            gradient = rho * operator.adjoint(operator(block - moved))
            gradient_size = np.where(known, gradient_size, gain * size)
        elif not function.smooth:
            # The residual of a proximal gradient step that is as long as the block itself.
            known = (gradient_size > 0) & (length > 0)
            step = np.where(known, relative(length, gradient_size), 1.0)[:, None]
            gradient = (block - function.prox(block - step * gradient, step)) / step
            gradient_size = np.where(known, gradient_size, length)
        errors.append(relative(norms(gradient), gradient_size))
        gap = gap + norms(gradient) * length
        scale = np.maximum(scale, gradient_size * length)
    errors.append(relative(gap, np.maximum(np.abs(objectives), BOUND_FLOOR * scale)))
    return np.max(errors, axis=0)
