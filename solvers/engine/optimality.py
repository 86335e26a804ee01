"""How far a method's state is from optimal, in numbers that no change of units alters."""

import numpy as np

from ..arrays import Array, dots, norms
from ..certified.gaps import BOUND_FLOOR, relative
from ..formulations.base import Formulation, State
from ..parts.wrappers import WithStep
from ..problem import Problem

FIRST_ITERATE_FLOOR = 1e-4
"""A general problem has no scale but its iterates. Sizes are floored at this share of the first."""


def optimality_errors(problem: Problem, split: Formulation, point: State, first: State) -> Array:
    """The model's duality gap at some iterates, or else the split's optimality conditions."""
    solutions = split.solutions(point)
    errors = problem.optimality_errors(solutions, point[-1])
    if errors is None:
        return kkt_errors(split, point, first, problem.objectives(solutions))
    return errors


def kkt_errors(split: Formulation, point: State, first: State, objectives: Array) -> Array:
    """The relative optimality conditions of a problem that has no dual of its own.

    The largest of: the constraint's residual over the size of its terms; for each block, its
    distance from stationarity over the size of the gradients; and the error in the objective
    that those imply to first order, over the objective. `first` is the first iterate.
    """
    operators = [operator for _, operator in split.terms]
    images = [operator(block) for operator, block in zip(operators, point)]
    residual = sum(images) - split.b
    size = np.maximum(np.max([norms(image) for image in images], axis=0), norms(split.b))
    first_sizes = [norms(operator(block)) for operator, block in zip(operators, first)]
    size = np.maximum(size, FIRST_ITERATE_FLOOR * np.max(first_sizes, axis=0))
    gamma = point[-1]
    multiplier = np.maximum(norms(gamma), FIRST_ITERATE_FLOOR * norms(first[-1]))
    errors = [relative(norms(residual), size)]
    gap = np.abs(dots(gamma, residual))
    scale = multiplier * size
    for at, ((function, operator), block, first_block) in enumerate(zip(split.terms, point, first)):
        loss = None if at else split.loss
        gain = np.sqrt(operator.gram_norm)
        smooth = [part for part in (function, loss) if part is not None and part.smooth]
        gradient = -operator.adjoint(gamma)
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
            moved = function.step(operator(block) + gamma / rho, rho)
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
