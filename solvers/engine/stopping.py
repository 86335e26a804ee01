"""When each run of a batch ends, and why."""

from collections.abc import Sequence

import numpy as np

from ..arrays import Array
from ..parts.conjugates import is_known_convex
from ..problem import has_rule
from ..result import Status
from .confirmation import SLACK, Confirmation
from .limits import ERROR, Limits, Settings, limits_of, setting_of_each
from .rules import rule_named
from .stepper import Stepper

PRUNE_AT = "prune at"
"""The key of a run's settings for the iteration at which it is given up. Unlike `max_iter` it is
hidden from the method, whose steps may depend on that."""
UNCONFIRMED = (
    "the stopping rule passed, but the conditions for a convex optimum did not hold, so the run "
    'went on to its limit. If the problem is not convex, set stop = "change"'
)


class Stopping:
    """Judges the last iteration of each block.

    Attributes:
        alive: the positions of the runs that are still going.
        limits: theirs, at which the stepper is to end a block early.
    """

    def __init__(
        self, stepper: Stepper, runs: Sequence[Settings], milestones: Sequence[float]
    ) -> None:
        self.stepper, self.problem, self.milestones = stepper, stepper.problem, milestones
        self.rule = rule_named(runs[0]["stop"])
        self.alive = np.arange(len(runs))
        self.max_iter = setting_of_each(runs, "max_iter", np.inf)
        self.last = np.minimum(self.max_iter, [run.get(PRUNE_AT, np.inf) for run in runs])
        self.soonest_end = float(self.last.min())
        self.time_limit = setting_of_each(runs, "time_limit", np.inf)
        self.limits = limits_of(runs, self.problem.constrained, self.rule.strictly_below)
        # For each run, its milestones and then its own tolerance.
        self.tolerances = np.array([[*milestones, run["tol"]] for run in runs], float)
        self.met_at = np.zeros(self.tolerances.shape, dtype=int)
        self.confirmation = None
        stop, is_convex = runs[0]["stop"], getattr(self.problem, "convex", True) is not False
        self.proves_nothing = stop == "change" or not is_convex
        if stop is None and is_convex and self.tolerances.any():
            self.confirmation = Confirmation(self.tolerances)
        self._set_limits()

    def block_end(self, iteration: int) -> float:
        """The next iteration that must be judged, whatever is measured before it."""
        if self.confirmation:
            return min(self.soonest_end, self.confirmation.block_end(iteration, self.alive))
        return self.soonest_end

    def calibrate(self, first: Array) -> None:
        """Take the scales from the measures of the first iteration, which has just been made."""
        self.limits.calibrate(first)
        if self.confirmation:
            self.stepper.remember_first()

    def endings(self, iteration: int, last: Array, seconds: Array) -> dict[int, Status]:
        """The status of each run that this iteration ends, by its row among those alive."""
        if self._is_uneventful(iteration, last, seconds):
            return {}
        has_no_more = self.stepper.has_ended or iteration >= self.max_iter[self.alive]
        passes, on_target = self._met(iteration, last)
        reasons = {
            Status.PRUNED: iteration >= self.last[self.alive],
            Status.TIME_LIMIT: seconds[self.alive] >= self.time_limit[self.alive],
            Status.MAX_ITER: np.broadcast_to(has_no_more, len(self.alive)),
            Status.STATIONARY if self.proves_nothing else Status.CONVERGED: passes | on_target,
            Status.DIVERGED: self.limits.diverged(last),
        }
        found = {int(row): status for status, ends in reasons.items() for row in ends.nonzero()[0]}
        return dict(sorted(found.items()))  # of several reasons, the last has counted

    def _is_uneventful(self, iteration: int, last: Array, seconds: Array) -> bool:
        """A quick test for the many blocks that end only at a trace point."""
        if self.confirmation or self.stepper.has_ended or iteration >= self.soonest_end:
            return False
        return not self.limits.any_met(last) and not (seconds >= self.time_limit)[self.alive].any()

    def doubts(self, run: int, status: Status) -> list[str]:
        """Why a run went on to a limit although its rule had passed."""
        is_at_limit = status in (Status.MAX_ITER, Status.TIME_LIMIT)
        if not (is_at_limit and self.confirmation and self.confirmation.refused[run, -1]):
            return []
        split = self.problem.split("linear")
        has_known_parts = split is not None and all(is_known_convex(f) for f, _ in split.terms)
        return [] if has_known_parts or has_rule(self.problem, "certify") else [UNCONFIRMED]

    def milestones_of(self, run: int) -> dict[float, int | None]:
        """The first iteration that met each milestone."""
        return {tol: int(at) or None for tol, at in zip(self.milestones, self.met_at[run])}

    def keep(self, mask: Array) -> None:
        self.alive = self.alive[mask]
        self.soonest_end = float(self.last[self.alive].min(initial=np.inf))
        self.limits = Limits(*(limit[mask] for limit in self.limits))

    def _unmet(self) -> Array:
        return (self.met_at[self.alive] == 0) & (self.tolerances[self.alive] > 0)

    def _set_limits(self) -> None:
        """Have the next block end as soon as a run passes the loosest tolerance that is open."""
        waiting = self._unmet()
        if self.confirmation:
            waiting &= ~self.confirmation.refused[self.alive]
        self.limits.tol[:] = (self.tolerances[self.alive] * waiting).max(axis=1)

    def _met(self, iteration: int, last: Array) -> tuple[Array, Array]:
        """Note the tolerances that the last iteration meets. Who meets their rule, or target?"""
        unmet, on_target = self._unmet(), self.limits.on_target(last)
        if self.confirmation:
            errors_of = self.stepper.optimality_errors
            met = self.confirmation.met(iteration, self.alive, last, unmet, errors_of)
            if self.problem.constrained and on_target.any():
                on_target &= self._nearly_feasible()
        else:
            met = unmet & (last[ERROR][:, None] < self.tolerances[self.alive])
        if self.rule.strictly_below:
            for row in np.flatnonzero(on_target).tolist():
                on_target[row] = self._reported_objective(row) <= self.limits.target[row]
        self.met_at[self.alive] += iteration * met
        self._set_limits()
        return met[:, -1], on_target

    def _reported_objective(self, row: int) -> float:
        """As a result would state it. A batch or compiled code can differ in the last bits."""
        return float(self.problem.objectives(self.stepper.solutions(np.array([row])))[0])

    def _nearly_feasible(self) -> Array:
        """Whether each run is feasible in any units, as far as its tolerance asks."""
        solutions = self.stepper.solutions(np.arange(len(self.alive)))
        return self.problem.relative_violations(solutions) < SLACK * self.limits.target_tol
