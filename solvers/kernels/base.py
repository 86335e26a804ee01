"""What the compiled methods share: padded state, and reporting to the loop."""

import math
from typing import Any

import numpy as np

from ..arrays import Array
from ..engine.method import Method
from ..engine.stopping import DUAL, ERROR, OBJECTIVE, PRIMAL, PRIMAL_ERROR, Limits, Settings
from ..jit import inner
from ..parts.split import Point, Rule, Split
from ..problem import Problem
from .panels import pad

DUAL_KINDS = ("full", "block", "image", "multiplier")
FULL, BLOCK, IMAGE, MULTIPLIER = range(4)


class Kernel(Method):
    """Mixed in ahead of a plain method, whose steps it replaces by one compiled loop."""

    is_kernel = True
    products: int
    """What one plain step would count."""

    @classmethod
    def fits(cls, method: type[Method], split: Split, stop: str, settings: Settings) -> bool:
        raise NotImplementedError

    @classmethod
    def offer(
        cls, method: type[Method], problem: Problem, settings: Settings
    ) -> type[Method] | None:
        """The method with this kernel mixed in, if it fits the problem."""
        stop = settings["stop"] or problem.default_stop
        if stop != "gap" and cls.fits(
            method, method.choose_split(problem, settings), stop, settings
        ):
            return _combine(cls, method)
        return None

    def setup(self) -> None:
        super().setup()
        self.x, self.y, self.gamma, self.Ax = pad(self.x), pad(self.y), pad(self.gamma), None

    def points(self, rows: Array) -> Point:
        (m, d), size = self.split.A.shape, self.split.B.shape[1]
        return Point(self.x[rows, :d], self.y[rows, :size], self.gamma[rows, :m])

    def keep(self, rows: Array) -> None:
        """Move the remaining rows up in place, so that they stay aligned."""
        count = int(rows.sum())
        for name, value in vars(self).items():
            if isinstance(value, np.ndarray):
                value[:count] = value[rows]
                setattr(self, name, value[:count])

    def iterate(self, measures: Array, limits: Limits, every: bool) -> int:
        raise NotImplementedError

    def advance(self, measures: Array, limits: Limits, every: bool) -> int:
        done = self.iterate(measures, limits, every)
        self.matvecs += done * self.products
        return done


def _combine(kernel: Any, method: Any) -> type[Method]:
    return type(method.__name__, (kernel, method), {"__module__": __name__})


def floors(rule: Rule) -> tuple[float, float, float]:
    return float(rule.primal_floor), float(rule.dual_floor), float(rule.offset)


@inner
def record_residuals(
    out: Array, r: int, rule: tuple[float, float, float], squares: tuple[float, ...], dual: float
) -> None:
    """The residual rule for run r, from the squared norms of Ax + By − b, Ax, By and Aᵀγ."""
    gap, first, second, pull = squares
    out[PRIMAL, r], out[DUAL, r] = math.sqrt(gap), dual
    error = math.sqrt(gap) / (rule[0] + max(math.sqrt(first), math.sqrt(second), rule[2]))
    out[PRIMAL_ERROR, r] = error
    out[ERROR, r] = max(error, dual / (rule[1] + math.sqrt(pull)))


@inner
def any_limit_met(out: Array, limits: Limits) -> bool:
    """The compiled twin of `Limits.converged` and `Limits.diverged`."""
    for r in range(out.shape[1]):
        if out[ERROR, r] < limits.tol[r] or not out[PRIMAL, r] < limits.blowup[r]:
            return True
        if out[OBJECTIVE, r] <= limits.target[r] and out[PRIMAL_ERROR, r] < limits.target_tol[r]:
            return True
    return False


@inner
def shrink(value: float, threshold: float) -> float:
    if abs(value) <= threshold:
        return 0.0
    return value - math.copysign(threshold, value)


@inner
def l1_distance(gradient: Array, offset: Array, x: Array, weight: float) -> float:
    """The ∞-distance from 0 to gradient − offset + ∂(weight·‖x‖₁)."""
    distances = np.empty(len(x))
    for j in range(len(x)):
        g = gradient[j] - offset[j]
        distances[j] = abs(shrink(g, weight) if x[j] == 0 else g + math.copysign(weight, x[j]))
    # Floats that are not negative sort as their bits do, and a maximum of integers vectorises.
    bits = distances.view(np.int64)
    largest = 0
    for j in range(len(bits)):
        largest = max(largest, bits[j])
    bits[0] = largest
    return distances[0]
