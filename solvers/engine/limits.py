"""What is measured after each iteration, and the values at which a run stops."""

from collections.abc import Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np

from ..arrays import Array

Settings = Mapping[str, Any]

OBJECTIVE, PRIMAL, DUAL, PRIMAL_ERROR, ERROR = range(5)
"""The rows of an iteration's measures. The errors are the ratios that are compared with `tol`."""
MEASURES = 5
EVERY_MEASURE = np.inf
"""The tolerance under which no measure is skipped."""

BLOWUP = 1e12
"""A run has diverged once its primal residual is this many times its first measures."""
TARGET_SLACK = 1e-12
TARGET_FEASIBILITY = 1e-6
"""The primal error that a run with `tol = 0` needs before it can meet a target objective."""


class Limits(NamedTuple):
    """For each run, the values at which a block of iterations ends early."""

    tol: Array
    target: Array
    target_tol: Array
    blowup: Array

    @classmethod
    def never(cls, runs: int) -> "Limits":
        """Limits that only a run that is not finite meets."""
        return cls(*(np.full(runs, limit) for limit in (0.0, -np.inf, 0.0, np.inf)))

    def converged(self, measures: Array) -> Array:
        """Which runs meet their tolerance or their target. `measures` is (MEASURES, runs)."""
        return (measures[ERROR] < self.tol) | self.on_target(measures)

    def on_target(self, measures: Array) -> Array:
        """Which runs have reached their target objective."""
        feasible = measures[PRIMAL_ERROR] < self.target_tol
        return (measures[OBJECTIVE] <= self.target) & feasible

    def diverged(self, measures: Array) -> Array:
        """Which runs have a primal residual that is huge or not a number."""
        return ~(measures[PRIMAL] < self.blowup)

    def any_met(self, measures: Array) -> bool:
        """Whether some run has converged or diverged, so that a block of iterations must end."""
        return bool((self.converged(measures) | self.diverged(measures)).any())

    def calibrate(self, first: Array) -> None:
        """Set what counts as divergence from the measures of the first iteration."""
        size = np.nansum(np.abs(first[[OBJECTIVE, PRIMAL, DUAL]]), axis=0)
        self.blowup[:] = BLOWUP * (1 + size)


def setting_of_each(runs: Sequence[Settings], name: str, unset: float) -> Array:
    """One numeric setting for each run."""
    return np.array([unset if run.get(name) is None else run[name] for run in runs], float)


def limits_of(runs: Sequence[Settings], constrained: bool, strictly_below: bool = False) -> Limits:
    """The limits that the runs' settings ask for."""
    tol = setting_of_each(runs, "tol", 0.0)
    target = setting_of_each(runs, "target_objective", -np.inf)
    if strictly_below:
        target = np.nextafter(target, -np.inf)
    else:
        target = np.where(target < 0, target * (1 - TARGET_SLACK), target * (1 + TARGET_SLACK))
    if constrained:  # an infeasible iterate can lie below any target
        target_tol = np.where(tol > 0, tol, TARGET_FEASIBILITY)
    else:
        target_tol = np.full(len(runs), np.inf)
    return Limits(tol, target, target_tol, blowup=np.full(len(runs), np.inf))
