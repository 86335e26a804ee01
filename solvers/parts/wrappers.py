"""Wrappers that turn a user's functions of one vector into a `Function` of a batch."""

from collections.abc import Callable

import numpy as np

from ..arrays import Array, InputError, Scalars
from .functions import Function, step_per_row
from .interception import intercept_methods


class Proximal(Function):
    """A user's function of one vector, from `value(x)` and `prox(v, step)`.

    Args:
        value: takes a vector of shape (size,), and returns a number.
        prox: takes such a vector v and a number, and returns argmin f(x) + ‖x − v‖²/(2·step).
        convex: if False, a run that meets its rule is `stationary`.

    Example:
        >>> import numpy as np
        >>> from admmsweep.solvers import Proximal
        >>> ridge = Proximal(lambda x: x @ x / 2, lambda v, step: v / (1 + step))
        >>> ridge.prox(np.array([[2.0, 4.0]]), 1.0)
        array([[1., 2.]])
    """

    proximal = True

    def __init__(
        self,
        value: Callable[[Array], float],
        prox: Callable[[Array, float], Array],
        convex: bool = True,
    ) -> None:
        self._value, self._prox, self.convex = value, prox, convex

    def value(self, x: Array) -> Array:
        return np.array([self._value(row) for row in x], dtype=float)

    def prox(self, v: Array, step: Scalars) -> Array:
        return np.array([self._prox(row, size) for row, size in zip(v, step_per_row(step, v))])


class Smooth(Function):
    """A user's function of one vector, from `value(x)`, `gradient(x)` and a Lipschitz constant.

    Args:
        value: takes a vector of shape (size,), and returns a number.
        gradient: takes such a vector, and returns one of the same shape.
        lipschitz: a Lipschitz constant of the gradient.
        convex: as for `Proximal`.

    Example:
        >>> import numpy as np
        >>> from admmsweep.solvers import Smooth
        >>> square = Smooth(lambda x: x @ x, lambda x: 2 * x, lipschitz=2.0)
        >>> square.gradient(np.array([[1.0, 2.0]]))
        array([[2., 4.]])
    """

    smooth = True

    def __init__(
        self,
        value: Callable[[Array], float],
        gradient: Callable[[Array], Array],
        lipschitz: float,
        convex: bool = True,
    ) -> None:
        self.convex = convex
        self._value, self._gradient, self._lipschitz = value, gradient, lipschitz

    def value(self, x: Array) -> Array:
        return np.array([self._value(row) for row in x], dtype=float)

    def gradient(self, x: Array) -> Array:
        return np.array([self._gradient(row) for row in x])

    @property
    def lipschitz(self) -> float:
        return self._lipschitz


class WithStep(Function):
    """A function with a user's own solver of its step, argmin f(x) + ρ/2‖Ax − v‖²."""

    def __init__(
        self, function: Function, solver: Callable[[Array, float], Array], name: str, size: int
    ) -> None:
        self.function, self.solver, self.name, self.size = function, solver, name, size
        self.proximal, self.smooth = function.proximal, function.smooth
        self.convexity, self.convex = function.convexity, function.convex

    def value(self, x: Array) -> Array:
        return self.function.value(x)

    def prox(self, v: Array, step: Scalars) -> Array:
        return self.function.prox(v, step)

    def gradient(self, x: Array) -> Array:
        return self.function.gradient(x)

    @property
    def lipschitz(self) -> float:
        return self.function.lipschitz

    def step(self, v: Array, rho: Scalars) -> Array:
        """The solver's answer for each row."""
        pairs = zip(np.array(v), step_per_row(rho, v).tolist())
        found = np.array([np.array(self.solver(row, penalty), float) for row, penalty in pairs])
        if found.shape[1:] != (self.size,):
            raise InputError(
                f"{self.name} must return a vector of shape ({self.size},), not {found.shape[1:]}"
            )
        return found


intercept_methods(WithStep, ["step"])


class Stretched(Function):
    """f(x/factor), for an f that has a proximal map."""

    proximal = True

    def __init__(self, function: Function, factor: float) -> None:
        self.function, self.factor = function, factor

    def value(self, x: Array) -> Array:
        return self.function.value(x / self.factor)

    def prox(self, v: Array, step: Scalars) -> Array:
        return self.factor * self.function.prox(v / self.factor, step / self.factor**2)
