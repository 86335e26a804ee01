"""What a certified route is asked for, and what it may spend."""

from collections.abc import Callable
from dataclasses import dataclass
from time import perf_counter

from ..result import Status

ROUNDING = 1e-14
"""A sum is taken to be known to this share of its terms' total size. Optimality conditions are
checked beyond that, or a penalty of zero could never be certified."""


@dataclass
class Budget:
    tol: float = 1e-8
    max_iter: int = 100_000
    deadline: float = float("inf")
    heartbeat: Callable[[], None] = lambda: None
    iterations: int = 0

    def spend(self) -> bool:
        """Count one more iteration, if one is left."""
        self.heartbeat()
        if self.iterations >= self.max_iter or perf_counter() > self.deadline:
            return False
        self.iterations += 1
        return True

    def verdict(self, optimality: float) -> Status:
        if optimality <= self.tol:
            return Status.CONVERGED
        return Status.TIME_LIMIT if perf_counter() > self.deadline else Status.MAX_ITER
