"""Cutting the runs still to do into jobs, the largest instances first."""

import math
from collections.abc import Hashable, Iterator
from dataclasses import replace
from functools import cache, partial
from typing import Any

import numpy as np

from ...solvers.arrays import Array
from ...solvers.batch import batches
from ...solvers.engine.stopping import PRUNE_AT
from ..plan.planner import Plan
from ..plan.recipes import SolverSetting
from ..store.variables import Variables
from .workload import Job, StoredFit, Workload


def make_workload(
    plan: Plan, rows: Array, wanted: Array, unscored: Array, variables: Variables
) -> Workload:
    """The jobs that compute some of a plan's runs.

    Args:
        plan: the sweep's runs.
        rows: each planned run's row in the store, of shape (len(plan),).
        wanted: whether each planned run is to be computed, of the same shape.
        unscored: whether each is finished but lacks a metric, of the same shape.
        variables: the store's, from which such runs' coefficients are read.
    """
    jobs = list(_jobs(plan, rows, wanted))
    jobs += [replace(job, only_scores=True) for job in _jobs(plan, rows, unscored)]
    # Sorting by the instance's size keeps its jobs together, so a worker builds it once.
    jobs.sort(key=lambda job: -math.prod(job.instance.shape))
    return Workload(jobs, plan.datasets, plan.sweep.reference, partial(_read_fits, variables))


def _read_fits(variables: Variables, rows: list[int]) -> list[StoredFit]:
    def read(name: str) -> Any:
        if name not in variables.arrays:
            return np.full(len(rows), np.nan)
        return variables.arrays[name].oindex[rows]

    with variables.location.access("read"):
        return list(map(StoredFit, *map(read, StoredFit._fields)))


def _solver_batches(plan: Plan, has_work: Array) -> list[Array]:
    """The positions in `plan.solvers` of the settings that can be solved together."""
    by_method: dict[Hashable, list[int]] = {}
    for position in np.flatnonzero(has_work).tolist():
        solver = plan.solvers[position]
        key = (
            solver.method.name,
            solver.version,
            solver.recording,
            solver.start and solver.start.name,
        )
        by_method.setdefault(key, []).append(position)
    found: list[Array] = []
    for members in by_method.values():
        first = plan.solvers[members[0]]
        runs = [plan.solvers[position].settings for position in members]
        for batch in batches(first.method.load(), runs, first.recording):
            positions = np.array(members)[batch]
            if plan.sweep.timing == "solo":
                found.extend(np.array([position]) for position in positions)
            else:
                found.append(positions)
    return found


def _by_pair(plan: Plan, of_runs: Array) -> Array:
    """With a row for each instance and a column for each solver; zero where a pair is skipped."""
    table = np.zeros(plan.pairs.shape, of_runs.dtype)
    table[plan.pairs] = of_runs
    return table


def _with_budget(solver: SolverSetting, budget: float) -> dict[str, Any]:
    return solver.settings if budget == np.inf else solver.settings | {PRUNE_AT: int(budget)}


def _jobs(plan: Plan, rows: Array, wanted: Array) -> Iterator[Job]:
    rows, wanted, budgets = (_by_pair(plan, one) for one in (rows, wanted, plan.run_budgets))
    batches_for = cache(lambda has_work: _solver_batches(plan, np.frombuffer(has_work, bool)))
    for i in np.flatnonzero(wanted.any(axis=1)):
        # A search's settings differ by problem. A grid's batches stay as they are on resuming.
        has_work = plan.pairs[i] if plan.budgets is None else wanted[i]
        for batch in batches_for(has_work.tobytes()):
            positions = batch[wanted[i, batch]]
            if len(positions) == 0:
                continue
            solvers = [plan.solvers[position] for position in positions]
            yield Job(
                instance=plan.instances[i],
                method=solvers[0].method,
                recording=solvers[0].recording,
                rows=tuple(rows[i, positions].tolist()),
                runs=tuple(map(_with_budget, solvers, budgets[i, positions])),
                metrics=tuple(plan.metrics),
                start=solvers[0].start,
            )
