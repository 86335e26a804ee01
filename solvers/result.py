"""What a solve returns."""

from dataclasses import dataclass, field
from enum import StrEnum
from typing import Any, NamedTuple

from .arrays import Array
from .parts.split import Point


class Status(StrEnum):
    CONVERGED = "converged"
    MAX_ITER = "max_iter"
    TIME_LIMIT = "time_limit"
    DIVERGED = "diverged"
    INFEASIBLE = "infeasible"
    PENDING = "pending"
    FAILED = "failed"


class Trace(dict[str, Array]):
    """Arrays of one length, by name or as attributes; `iteration` counts from 1."""

    def __getattr__(self, name: str) -> Array:
        if name not in self:
            raise AttributeError(f"no trace {name!r}; there are: {', '.join(self) or 'none'}")
        return self[name]


@dataclass(eq=False)
class Result:
    """One run's answer. `objective` and `violation` are computed afresh from `coef`."""

    coef: Array = field(repr=False)
    intercept: float
    status: Status
    iterations: int
    objective: float
    violation: float
    seconds: float = 0.0
    """Time in the iterations; the run's share of it, if `batch_size` is above 1."""
    batch_size: int = 1
    matvecs: int | None = None
    """Products with a data matrix that the method's steps call for."""
    method: str = ""
    parameters: dict[str, Any] = field(default_factory=dict, repr=False)
    milestones: dict[float, int | None] = field(default_factory=dict, repr=False)
    """The first iteration that met each tolerance asked for."""
    cautions: list[str] = field(default_factory=list, repr=False)
    """How the parameters leave the method's theory."""
    trace: Trace = field(default_factory=Trace, repr=False)
    state: Point | None = field(default=None, repr=False)
    """Both blocks and the multiplier, for a warm start."""
    form: str = field(default="", repr=False)
    """The split that `state` belongs to."""
    optimality: float | None = None
    """From `auto`: the relative duality gap or KKT residual on the full problem."""
    certificate: Array | None = field(default=None, repr=False)
    """From `auto`: the proof of infeasibility, or the constraints' multipliers."""


class Optimum(NamedTuple):
    """What a certified route found, and how far from optimal it proved that to be."""

    solution: Array
    optimality: float
    multiplier: Array | None = None
    """The constraints' multipliers, or the proof if the problem is `infeasible`."""
    infeasible: bool = False
