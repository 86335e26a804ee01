"""Cutting the runs still to do into tasks: none trivially short, every core busy, long first."""

import math
from collections.abc import Iterator
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np

from ...solvers.arrays import Array
from ...solvers.batch import batches
from ...solvers.engine.recording import Recording
from ..plan.planner import Plan
from ..store.variables import Variables
from .workload import Job, StoredFit, Workload

TASK_SECONDS = 0.5
"""Batches are merged up to about this much work."""
TYPICAL_ITERATIONS = 2000


def make_workload(
    plan: Plan, rows: Array, wanted: Array, unscored: Array, cores: int, variables: Variables
) -> Workload:
    """The tasks that compute some of a plan's runs.

    Args:
        plan: the sweep's runs.
        rows: each planned run's row in the store, of shape (len(plan),).
        wanted: whether each planned run is to be computed, of the same shape.
        unscored: whether each is finished but lacks a metric, of the same shape.
        cores: how many tasks the cluster can run at once.
        variables: the store's, from which such runs' coefficients are read.
    """
    jobs = _split_for_idle_cores(list(_jobs(plan, rows, wanted)), cores)
    jobs += [replace(job, only_scores=True) for job in _jobs(plan, rows, unscored)]
    tasks = _merge_short(jobs, cores)
    # Sorting by the instance's size keeps its tasks together, so a worker builds it once.
    tasks.sort(key=lambda task: -math.prod(task[0].instance.shape))
    return Workload(tasks, plan.datasets, plan.sweep.reference, partial(_read_fits, variables))


def _read_fits(variables: Variables, rows: list[int]) -> list[StoredFit]:
    def read(name: str) -> Any:
        if name not in variables.arrays:
            return np.full(len(rows), np.nan)
        return variables.arrays[name].oindex[rows]

    with variables.location.access("read"):
        return list(map(StoredFit, *map(read, StoredFit._fields)))


def _seconds(job: Job) -> float:
    """A rough guess, good enough to order and merge by."""
    n, d = job.instance.shape
    if job.only_scores:
        return 1e-3 * len(job.rows) + 1e-8 * n * d
    steps = [min(run.get("max_iter", 1), TYPICAL_ITERATIONS) for run in job.runs]
    return 2e-3 + 3e-4 * len(steps) + (max(steps) + sum(steps) / 4) * (2e-6 + 1e-10 * n * d)


def _solver_batches(plan: Plan) -> list[Array]:
    """The positions in `plan.solvers` of the settings that can be solved together."""
    by_method: dict[tuple[str, str, Recording], list[int]] = {}
    for position, solver in enumerate(plan.solvers):
        key = (solver.method.name, solver.method.version, solver.recording)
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


def _jobs(plan: Plan, rows: Array, wanted: Array) -> Iterator[Job]:
    solver_batches = _solver_batches(plan)
    rows, wanted = _by_pair(plan, rows), _by_pair(plan, wanted)
    for i in np.flatnonzero(wanted.any(axis=1)):
        for batch in solver_batches:
            positions = batch[wanted[i, batch]]
            if len(positions) == 0:
                continue
            solvers = [plan.solvers[position] for position in positions]
            yield Job(
                instance=plan.instances[i],
                method=solvers[0].method,
                recording=solvers[0].recording,
                rows=tuple(rows[i, positions].tolist()),
                runs=tuple(solver.settings for solver in solvers),
                metrics=tuple(plan.metrics),
            )


def _split_for_idle_cores(jobs: list[Job], cores: int) -> list[Job]:
    """Halve the longest batch until every core has a job, or none is worth halving."""
    while len(jobs) < cores:
        longest = max((job for job in jobs if len(job.rows) > 1), key=_seconds, default=None)
        if longest is None or _seconds(longest) < TASK_SECONDS:
            break
        jobs.remove(longest)
        jobs.append(longest.only(range(0, len(longest.rows), 2)))
        jobs.append(longest.only(range(1, len(longest.rows), 2)))
    return jobs


def _merge_short(jobs: list[Job], cores: int) -> list[list[Job]]:
    """Group neighbouring jobs into tasks, leaving at least about four tasks for each core."""
    durations = [_seconds(job) for job in jobs]
    budget = min(TASK_SECONDS, sum(durations) / (4 * cores))
    tasks: list[list[Job]] = []
    filled = 0.0
    for job, seconds in zip(jobs, durations):
        if not tasks or filled + seconds > budget:
            tasks.append([])
            filled = 0.0
        tasks[-1].append(job)
        filled += seconds
    return tasks
