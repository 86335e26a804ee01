"""Penalties that are not convex. Each proximal map is a global minimiser, at every step."""

import numpy as np

from ..arrays import Array, InputError, Scalars, as_weight
from .functions import Function, shrink


def _concavity(value: float, least: int) -> float:
    if not as_weight("concavity", value) > least:
        raise InputError(f"concavity must be above {least}, not {value}")
    return float(value)


class L0(Function):
    """weight times the number of nonzeros. Its proximal map is a hard threshold.

    Args:
        weight: at least 0.

    Example:
        >>> import numpy as np
        >>> from admmsweep.solvers import L0
        >>> L0(2.0).prox(np.array([[3.0, -1.5]]), 1.0)
        array([[3., 0.]])
    """

    proximal, convex = True, False

    def __init__(self, weight: float = 1.0) -> None:
        self.weight = as_weight("weight", weight)

    def value(self, x: Array) -> Array:
        return self.weight * np.where(x != 0, 1.0, 0.0).sum(axis=1)

    def prox(self, v: Array, step: Scalars) -> Array:
        return np.where(v * v <= 2 * step * self.weight, 0.0, v)


class MCP(Function):
    """The sum of λ|x| − x²/(2a) up to |x| = aλ, and constant beyond.

    Zhang, "Nearly unbiased variable selection under minimax concave penalty".

    Args:
        weight: λ, at least 0.
        concavity: a, above 0. The larger it is, the nearer the penalty is to the ℓ1 norm.

    Example:
        >>> import numpy as np
        >>> from admmsweep.solvers import MCP
        >>> MCP(1.0, 3.0).prox(np.array([[0.5, 2.0, 4.0]]), 1.0).round(6)
        array([[0. , 1.5, 4. ]])
    """

    proximal, convex = True, False

    def __init__(self, weight: float = 1.0, concavity: float = 3.0) -> None:
        self.weight, self.concavity = as_weight("weight", weight), _concavity(concavity, 0)

    def value(self, x: Array) -> Array:
        size = np.minimum(np.abs(x), self.concavity * self.weight)
        return (self.weight * size - size * size / (2 * self.concavity)).sum(axis=1)

    def prox(self, v: Array, step: Scalars) -> Array:
        lam, a = self.weight, self.concavity
        firm = shrink(v, step * lam) / np.where(step < a, 1 - step / a, np.inf)
        return np.where(np.abs(v) <= lam * np.sqrt(np.maximum(step, a) * a), firm, v)


class SCAD(Function):
    """The sum of λ|x| up to |x| = λ, which then bends to a constant at |x| = aλ.

    Fan and Li, "Variable selection via nonconcave penalized likelihood and its oracle properties".

    Args:
        weight: λ, at least 0.
        concavity: a, above 2.

    Example:
        >>> import numpy as np
        >>> from admmsweep.solvers import SCAD
        >>> SCAD(1.0, 3.0).prox(np.array([[1.5, 2.5, 4.0]]), 1.0).round(6)
        array([[0.5, 2. , 4. ]])
    """

    proximal, convex = True, False

    def __init__(self, weight: float = 1.0, concavity: float = 3.7) -> None:
        self.weight, self.concavity = as_weight("weight", weight), _concavity(concavity, 2)

    def _terms(self, size: Array) -> Array:
        lam, a = self.weight, self.concavity
        size = np.minimum(size, a * lam)
        return lam * size - np.maximum(size - lam, 0.0) ** 2 / (2 * (a - 1))

    def value(self, x: Array) -> Array:
        return self._terms(np.abs(x)).sum(axis=1)

    def prox(self, v: Array, step: Scalars) -> Array:
        """From a step of a − 1 on, the better of the minimisers on the first and the last piece."""
        lam, a, size = self.weight, self.concavity, np.abs(v)
        low, high = np.clip(size - step * lam, 0.0, lam), np.maximum(size, a * lam)
        costs = [step * self._terms(one) + (one - size) ** 2 / 2 for one in (low, high)]
        jumping = np.where(costs[0] <= costs[1], low, high)
        is_continuous = step < a - 1
        bent = ((a - 1) * size - step * a * lam) / np.where(is_continuous, a - 1 - step, 1.0)
        continuous = np.where(size > a * lam, size, np.maximum(low, bent))
        return np.sign(v) * np.where(is_continuous, continuous, jumping)
