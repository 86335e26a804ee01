"""Cutting the runs still to do into tasks: none trivially short, every core busy, long first."""

from collections.abc import Iterable, Iterator
from dataclasses import dataclass, replace
from typing import TYPE_CHECKING

import numpy as np

from ...solvers.arrays import Array
from ...solvers.batch import batches
from ...solvers.engine.loop import Recording
from ...solvers.engine.method import Settings
from ..plan.components import Component
from ..plan.instance import Instance

if TYPE_CHECKING:
    from ..plan.planner import Plan

TASK_SECONDS = 0.5
"""Batches are merged up to about this much work."""
TYPICAL_ITERATIONS = 2000


@dataclass(frozen=True)
class Job:
    """A batch of runs of one method on one instance, with each run's row in the store."""

    instance: Instance
    method: Component
    recording: Recording
    rows: tuple[int, ...]
    runs: tuple[Settings, ...]

    def only(self, positions: Iterable[int]) -> "Job":
        kept = list(positions)
        return replace(
            self, rows=tuple(self.rows[i] for i in kept), runs=tuple(self.runs[i] for i in kept)
        )

    def without(self, rows: set[int]) -> "Job":
        return self.only(i for i, row in enumerate(self.rows) if row not in rows)

    def singles(self) -> list["Job"]:
        return [self.only([i]) for i in range(len(self.rows))]

    @property
    def seconds(self) -> float:
        """A rough guess, good enough to order and merge by."""
        n, d = self.instance.shape
        steps = [min(run.get("max_iter", 1), TYPICAL_ITERATIONS) for run in self.runs]
        return 2e-3 + 3e-4 * len(steps) + (max(steps) + sum(steps) / 4) * (2e-6 + 1e-10 * n * d)


def _jobs(plan: "Plan", rows: Array, wanted: Array) -> Iterator[Job]:
    families: dict[tuple[str, Recording], list[int]] = {}
    for index, solver in enumerate(plan.solvers):
        families.setdefault((solver.method.name, solver.recording), []).append(index)
    groups = []
    for members in families.values():
        first, runs = plan.solvers[members[0]], [plan.solvers[j].settings for j in members]
        for batch in batches(first.method.load(), runs, first.recording):
            chosen = np.array(members)[batch]
            groups += list(chosen[:, None]) if plan.sweep.timing == "solo" else [chosen]
    rows, wanted = (values.reshape(len(plan.instances), -1) for values in (rows, wanted))
    for i in np.flatnonzero(wanted.any(axis=1)):
        for group in groups:
            if len(todo := group[wanted[i, group]]):
                first, runs = plan.solvers[todo[0]], [plan.solvers[j].settings for j in todo]
                places = tuple(rows[i, todo].tolist())
                yield Job(plan.instances[i], first.method, first.recording, places, tuple(runs))


def make_tasks(plan: "Plan", rows: Array, wanted: Array, cores: int) -> list[list[Job]]:
    """`rows` is each planned run's row in the store, and `wanted` whether it is to be run."""
    jobs = list(_jobs(plan, rows, wanted))
    while 0 < len(jobs) < cores:
        longest = max(jobs, key=lambda job: job.seconds * (len(job.rows) > 1))
        if len(longest.rows) == 1 or longest.seconds < TASK_SECONDS:
            break
        jobs.remove(longest)
        jobs += [longest.only(range(half, len(longest.rows), 2)) for half in (0, 1)]
    budget = min(TASK_SECONDS, sum(job.seconds for job in jobs) / (4 * cores))
    tasks: list[list[Job]] = []
    filled = budget
    for job in jobs:
        if filled + job.seconds > budget:
            tasks.append([])
            filled = 0.0
        tasks[-1].append(job)
        filled += job.seconds
    # Sorting by the instance's size keeps its tasks together, so a worker builds it once.
    return sorted(tasks, key=lambda task: -task[0].instance.shape[0] * task[0].instance.shape[1])
