"""A split with exact steps and y = Ax, solved until a duality gap proves the answer."""

from collections.abc import Callable

import numpy as np

from ..arrays import Array, Scalars
from ..parts.exact_steps import exact_step
from ..parts.functions import Function
from ..parts.operators import Operator
from ..result import Optimum
from .budget import Budget
from .splitting import split_until_proved


class _OfTheImage(Function):
    """y ↦ the least f(x) with Ax = y. It keeps the x of its latest proximal map."""

    proximal = True

    def __init__(self, f: Function, A: Operator, x: Array) -> None:
        self.f, self.A, self.x = f, A, x

    def prox(self, v: Array, step: Scalars) -> Array:
        x = exact_step(self.f, self.A, v, np.ones((1, 1)) / step)
        self.x = x[0]
        return self.A(x)


def alternate_until_proved(
    f: Function,
    h: Function,
    A: Operator,
    read: Callable[[Array, Array], Array],
    error_of: Callable[[Array, Array], Array],
    start: Optimum,
    rho: float,
    budget: Budget,
) -> Optimum:
    """min f(x) + h(Ax). `read` takes batches of x and y, and `error_of` of solutions and of γ."""
    image = _OfTheImage(f, A, start.solution)
    best = Optimum(start.solution, np.inf)

    def error_at(y: Array, subgradient: Array) -> float:
        nonlocal best
        solution = read(image.x[None], y[None])
        error = float(error_of(solution, -subgradient[None])[0])
        if error <= best.optimality:
            best = Optimum(solution[0], error, -subgradient)
        return error

    subgradient = None if start.multiplier is None else -start.multiplier
    split_until_proved(
        h, image, error_at, Optimum(A(start.solution), np.inf, subgradient), rho, budget
    )
    return best
