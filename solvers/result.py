"""What a solve returns."""

from dataclasses import dataclass, field
from enum import StrEnum
from typing import Any, NamedTuple

from .arrays import Array
from .formulations.split import Point


class Status(StrEnum):
    """Why a run ended. Each member equals its name in lower case.

    Attributes:
        CONVERGED: the stopping rule or the target objective was met.
        STATIONARY: the run came to rest, and nothing is claimed about the optimum: under
            `stop="change"`, or on a problem that is not convex.
        MAX_ITER: `max_iter` was reached first; or `auto` could get no closer to `tol`.
        TIME_LIMIT: `time_limit` was reached first.
        DIVERGED: the primal residual blew up, or became NaN.
        INFEASIBLE: no point meets the constraints.
        UNBOUNDED: the objective falls without limit.
        PENDING: in a store only: the run has no result yet.
        FAILED: in a store only: the run ended in an error.
        PRUNED: in a store only: a search gave the run up as far behind.

    Example:
        >>> from admmsweep.solvers import Status
        >>> Status.CONVERGED == "converged"
        True
    """

    CONVERGED = "converged"
    MAX_ITER = "max_iter"
    TIME_LIMIT = "time_limit"
    DIVERGED = "diverged"
    INFEASIBLE = "infeasible"
    UNBOUNDED = "unbounded"
    PENDING = "pending"
    FAILED = "failed"
    STATIONARY = "stationary"
    PRUNED = "pruned"


SUCCESSES = (Status.CONVERGED.value, Status.STATIONARY.value)
NO_SOLUTION = (Status.INFEASIBLE.value, Status.UNBOUNDED.value)


class Trace(dict[str, Array]):
    """Arrays of one length, by name or as attributes; `iteration` counts from 1."""

    def __getattr__(self, name: str) -> Array:
        if name not in self:
            raise AttributeError(f"no trace {name!r}; there are: {', '.join(self) or 'none'}")
        return self[name]


@dataclass(eq=False)
class Result:
    """One run's answer. `objective` and `violation` are computed afresh from `coef`.

    Attributes:
        coef: the coefficients, of shape (n_features,), or a matrix for a model whose variable is
            one. NaN if the problem is infeasible or unbounded.
        intercept: the intercept, or 0 for a model that has none.
        status: why the run ended, a `Status`.
        iterations: how many were made.
        objective: the objective at `coef` and `intercept`.
        violation: the distance to the constraint set; 0 for an unconstrained model.
        seconds: time in the iterations; the run's share of it, if `batch_size` is above 1.
        batch_size: the number of runs in its batch.
        matvecs: products with a data matrix that the method's steps call for.
        method: the method's name.
        parameters: every setting of the run, defaults included.
        milestones: for each tolerance asked for, the first iteration that met it, or None.
        cautions: the model's notes on its data, and how the parameters leave the method's theory.
        trace: arrays of one length, such as `trace.iteration` and `trace.objective`.
        state: both blocks and the multiplier, a `Point`, for a warm start.
        form: the split that `state` belongs to.
        optimality: from `auto`, the relative duality gap or KKT residual on the full problem.
        certificate: from `auto`, the constraints' multipliers, or the proof that there is no
            solution.
        setup_seconds: the time of the factorisations that the run used, and of its method's
            `setup`. It is the whole time, even if other runs shared them, and not in `seconds`.
        compiled: whether compiled code made the iterates.
        why_plain: if compiling the step would have paid, what in it prevented that.
        rescaled: whether the method worked in other units, because its steps were left unset.
            Those in `parameters` are then in its units; everything else is in yours.
        counters: the last value of each number that the method yielded or recorded. `trace` has
            them too.

    Example:
        >>> import numpy as np
        >>> from admmsweep.solvers import Lasso, solve
        >>> result = solve(Lasso(np.eye(2), [3.0, 0.5], lam=1.0))
        >>> print(result.status, round(result.objective, 6), result.coef.round(6))
        converged 2.625 [2. 0.]
    """

    coef: Array = field(repr=False)
    intercept: float
    status: Status
    iterations: int
    objective: float
    violation: float
    seconds: float = 0.0
    batch_size: int = 1
    matvecs: int | None = None
    method: str = ""
    parameters: dict[str, Any] = field(default_factory=dict, repr=False)
    milestones: dict[float, int | None] = field(default_factory=dict, repr=False)
    cautions: list[str] = field(default_factory=list, repr=False)
    trace: Trace = field(default_factory=Trace, repr=False)
    state: Point | None = field(default=None, repr=False)
    form: str = field(default="", repr=False)
    optimality: float | None = None
    certificate: Array | None = field(default=None, repr=False)
    setup_seconds: float = field(default=0.0, repr=False)
    compiled: bool = field(default=False, repr=False)
    rescaled: bool = field(default=False, repr=False)
    why_plain: str = field(default="", repr=False)
    counters: dict[str, float] = field(default_factory=dict, repr=False)


class Optimum(NamedTuple):
    """What a certified route found, and how far from optimal it proved that to be.

    Attributes:
        solution: the model's variables, as `Problem.pack` lays them out.
        optimality: the relative duality gap or violation, whichever is larger.
        multiplier: the constraints' multipliers, or the proof if there is no solution.
        infeasible: whether no point meets the constraints.
        unbounded: whether the objective falls without limit.
        objective: at `solution`, if the route has it and so spares a pass over the data.
    """

    solution: Array
    optimality: float
    multiplier: Array | None = None
    infeasible: bool = False
    unbounded: bool = False
    objective: float | None = None

    @property
    def verdict(self) -> Status | None:
        """Why the problem has no solution, if it has none."""
        if self.infeasible:
            return Status.INFEASIBLE
        return Status.UNBOUNDED if self.unbounded else None
