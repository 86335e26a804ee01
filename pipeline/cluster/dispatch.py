"""Feeding tasks to workers and collecting their runs, whatever happens to the workers."""

import time
import uuid
from collections import Counter, deque
from collections.abc import Iterator
from dataclasses import dataclass, field, replace
from itertools import islice
from typing import Any

from ..plan.instance import Instance
from ..store.record import RunRecord
from .preparation import needs_preparation, prepare_instance, score_fold
from .session import Request, Session
from .solving import ended
from .workload import Job, Workload

MOST_LOSSES = 12
"""A job fails once it has been lost with so many workers, though it had a process of its own."""
POLL_SECONDS = 0.2
LATE_SECONDS = 5.0
"""How long after a task's end the runs that it reported on the way may take to arrive."""
ALWAYS_LOST = (
    "KilledWorker: its worker was lost each time. It may need more memory or a longer walltime "
    "than a job has"
)


@dataclass
class _Task:
    jobs: list[Job]
    losses: int = 0
    """How often its jobs have been lost with a worker."""
    ended_at: float | None = None
    missing_rows: set[int] = field(init=False)

    def __post_init__(self) -> None:
        self.missing_rows = {row for job in self.jobs for row in job.rows}

    def unseen(self, records: list[RunRecord]) -> list[RunRecord]:
        """Dask may run a task twice; each run is passed on once."""
        new = [record for record in records if record.row in self.missing_rows]
        self.missing_rows.difference_update(record.row for record in new)
        return new


class Dispatcher:
    """Iterating over it runs a workload, and yields the finished runs.

    Only a few more tasks are submitted than there are cores, so memory stays bounded.
    """

    def __init__(self, session: Session, workload: Workload) -> None:
        self.session = session
        self.workload = workload
        self.waiting = deque(_Task(jobs) for jobs in workload.tasks)
        self.running: dict[str, _Task] = {}
        self.overdue: dict[str, _Task] = {}
        """The tasks that have ended, but some of whose runs are still on their way."""
        self.shared: dict[str, Any] = {}
        """Futures of data sets by content hash, and of preparations by instance key."""
        self.jobs_left = Counter(job.instance.key for jobs in workload.tasks for job in jobs)

    def __iter__(self) -> Iterator[list[RunRecord]]:
        """Finished runs, as they come; an empty list when there has been nothing for a moment."""
        while self.waiting or self.running or self.overdue:
            room = min(self.session.capacity() - len(self.running), len(self.waiting))
            self.session.submit([self._request(self.waiting.popleft()) for _ in range(room)])
            yield self._collect()

    def close(self) -> None:
        self.session.close()

    def _is_shared(self, name: str) -> bool:
        return name in self.shared and not self.session.is_lost(self.shared[name])

    def _data(self, instance: Instance) -> dict[str, Any]:
        """A future of the instance's data by its name; None for a generator."""
        version = instance.data_version
        if version not in self.workload.datasets:
            return {"no data": None}
        if not self._is_shared(version):
            self.shared[version] = self.session.share(self.workload.datasets[version])
        return {version: self.shared[version]}

    def _preparation(self, instance: Instance, isolated: bool) -> Any:
        """A future of the instance's `Preparation`. Each fold is a task of its own."""
        if not self._is_shared(instance.key):
            data = self._data(instance)
            folds = {
                uuid.uuid4().hex: self.session.prepare(score_fold, (instance, fold), data, isolated)
                for fold in range(instance.folds)
            }
            arguments = (instance, self.workload.reference)
            self.shared[instance.key] = self.session.prepare(
                prepare_instance, arguments, data | folds, isolated
            )
        return self.shared[instance.key]

    def _with_fits(self, jobs: list[Job]) -> list[Job]:
        rows = [row for job in jobs if job.only_scores for row in job.rows]
        fits = iter(self.workload.read_fits(rows) if rows else ())
        return [
            replace(job, fits=tuple(islice(fits, len(job.rows)))) if job.only_scores else job
            for job in jobs
        ]

    def _request(self, task: _Task) -> Request:
        """A task that has been lost once gets a process of its own, in case it was the cause."""
        inputs: dict[str, Any] = {}
        for job in task.jobs:
            instance = job.instance
            if instance.data_version in self.workload.datasets:
                inputs |= self._data(instance)
            if not job.only_scores and needs_preparation(instance, self.workload.reference):
                inputs[instance.key] = self._preparation(instance, isolated=task.losses > 0)
        key = f"run_task-{uuid.uuid4().hex}"
        self.running[key] = task
        isolated = task.losses > 0 or any(job.may_need_killing for job in task.jobs)
        return Request(key, self._with_fits(task.jobs), inputs, isolated)

    def _collect(self) -> list[RunRecord]:
        messages, endings = self.session.wait(POLL_SECONDS)
        records = []
        for key, reported in messages:
            if task := self.running.get(key) or self.overdue.get(key):
                records += task.unseen(reported)
        now = time.monotonic()
        for key, last in endings:
            task = self.running.pop(key)
            if last is None:
                records += self._settle(task)
            else:
                records += task.unseen(last)
                task.ended_at = now
                self.overdue[key] = task
        for key, task in list(self.overdue.items()):
            if not task.missing_rows or now - (task.ended_at or now) > LATE_SECONDS:
                records += self._settle(self.overdue.pop(key))
        return records

    def _settle(self, task: _Task) -> list[RunRecord]:
        """Queue again whatever a task has left undone, and release what only it needed."""
        records = []
        for job in task.jobs:
            rest = job.only(at for at, row in enumerate(job.rows) if row in task.missing_rows)
            if rest.rows and task.losses < MOST_LOSSES:
                self.waiting.appendleft(_Task([rest], task.losses + 1))
                continue
            records += ended(rest, "failed", ALWAYS_LOST)
            self.jobs_left[job.instance.key] -= 1
            if self.jobs_left[job.instance.key] == 0:
                self.shared.pop(job.instance.key, None)
        return records
