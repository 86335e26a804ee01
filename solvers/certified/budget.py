"""What a certified route is asked for, and its limits on iterations and time."""

from collections.abc import Callable
from dataclasses import dataclass
from time import perf_counter

from ..result import Status

ROUNDING = 1e-14
"""A sum is taken to be known to this share of its terms' total size. Optimality conditions are
checked beyond that, or a penalty of zero could never be certified."""


@dataclass
class Budget:
    """The tolerance and limits of a certified route, and its count of iterations.

    Attributes:
        tol: the relative duality gap and violation to prove.
        max_iter: the most iterations.
        deadline: the value of `time.perf_counter` after which no iteration starts.
        heartbeat: called before every iteration; it may raise to cancel the solve.
        iterations: how many have been counted.
    """

    tol: float = 1e-8
    max_iter: int = 100_000
    deadline: float = float("inf")
    heartbeat: Callable[[], None] = lambda: None
    iterations: int = 0

    def next_iteration(self) -> bool:
        """Count one more iteration and return True, or return False if a limit is reached."""
        self.heartbeat()
        if self.iterations >= self.max_iter or perf_counter() > self.deadline:
            return False
        self.iterations += 1
        return True

    def status(self, optimality: float) -> Status:
        """The status of a route that has ended with this `Optimum.optimality`."""
        if optimality <= self.tol:
            return Status.CONVERGED
        if perf_counter() > self.deadline:
            return Status.TIME_LIMIT
        return Status.MAX_ITER
