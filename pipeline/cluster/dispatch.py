"""Feeding tasks to workers and collecting their runs, whatever happens to the workers."""

import time
import uuid
from collections import Counter, deque
from collections.abc import Container, Iterator
from dataclasses import dataclass, field, replace
from itertools import islice
from typing import Any

from ..plan.instance import Instance
from ..store.record import RunRecord
from .backlog import Backlog
from .preparation import needs_preparation, prepare_instance, score_fold
from .session import Ending, Request, Session
from .solving import ended
from .workload import Job, Workload

MOST_LOSSES = 12
"""A job fails once it has been lost with so many workers, though it had a process of its own."""
INNOCENT_RESTARTS = 2
"""After so many in which no run finished, a task is suspected of ending its workers."""
POLL_SECONDS = 0.2
OVERRUN = 3
"""A task that has taken this many times its target hands back the jobs that it has not started."""
LEAST_BUDGET = 0.5
ALWAYS_LOST = (
    "KilledWorker: its worker was lost each time. It may need more memory or a longer walltime "
    "than a job has"
)


@dataclass
class _Task:
    jobs: list[Job]
    losses: int = 0
    """How often its jobs have been lost with a worker."""
    restarts: int = 0
    """How often in a row Dask has begun them afresh before any had finished."""
    missing: dict[int, Job] = field(init=False)
    """The runs that have not arrived, by their rows."""

    def __post_init__(self) -> None:
        self.missing = {row: job for job in self.jobs for row in job.rows}

    def parts(self, rows: Container[int]) -> Iterator[Job]:
        """Of its jobs, those with these rows."""
        for job in self.jobs:
            if positions := [at for at, row in enumerate(job.rows) if row in rows]:
                yield job.only(positions)


class Dispatcher:
    """Iterating over it runs a workload, and yields the finished runs.

    Only a few more tasks are submitted than there are cores, so memory stays bounded.
    """

    def __init__(self, session: Session, workload: Workload) -> None:
        self.session = session
        self.workload = workload
        self.backlog = Backlog(workload.jobs)
        self.retries: deque[_Task] = deque()
        self.running: dict[str, _Task] = {}
        self.heard_at = time.monotonic()
        self.shared: dict[str, Any] = {}
        """Futures of data sets by content hash, and of preparations by instance key."""
        self.runs_left = Counter(
            job.instance.problem_key for job in workload.jobs for _ in job.rows
        )

    def __iter__(self) -> Iterator[list[RunRecord]]:
        """Finished runs, as they come; an empty list when there has been nothing for a moment."""
        while self.backlog or self.retries or self.running:
            self._submit()
            yield self._collect()

    def seconds_left(self) -> float | None:
        """An estimate from the jobs so far; None until enough of them have been measured."""
        if not self.backlog.is_measured:
            return None
        tasks = [*self.running.values(), *self.retries]
        unfinished = {id(job): job for task in tasks for job in task.missing.values()}
        # Of a job that has been submitted, half is taken to be done.
        submitted = sum(map(self.backlog.seconds, unfinished.values())) / 2
        return (self.backlog.seconds_waiting() + submitted) / self.session.cores

    def silence(self) -> tuple[float, int]:
        """The seconds since a run last arrived, and how many tasks are out."""
        return time.monotonic() - self.heard_at, len(self.running)

    def _submit(self) -> None:
        room = self.session.capacity() - len(self.running)
        if room <= 0:
            return
        self.backlog.split_for(self.session.cores - len(self.running))
        target = self.backlog.target(self.session.cores)
        requests: list[Request] = []
        while len(requests) < room and (self.retries or self.backlog):
            task = self.retries.popleft() if self.retries else _Task(self.backlog.take(target))
            requests.append(self._request(task, budget=max(OVERRUN * target, LEAST_BUDGET)))
        self.session.submit(requests)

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
        if not self._is_shared(instance.problem_key):
            data = self._data(instance)
            folds = {
                uuid.uuid4().hex: self.session.prepare(score_fold, (instance, fold), data, isolated)
                for fold in range(instance.folds)
            }
            arguments = (instance, self.workload.reference)
            self.shared[instance.problem_key] = self.session.prepare(
                prepare_instance, arguments, data | folds, isolated
            )
        return self.shared[instance.problem_key]

    def _with_fits(self, jobs: list[Job]) -> list[Job]:
        rows = [row for job in jobs if job.only_scores for row in job.rows]
        fits = iter(self.workload.read_fits(rows) if rows else ())
        return [
            replace(job, fits=tuple(islice(fits, len(job.rows)))) if job.only_scores else job
            for job in jobs
        ]

    def _request(self, task: _Task, budget: float) -> Request:
        """A task that has been lost once gets a process of its own, in case it was the cause."""
        inputs: dict[str, Any] = {}
        for job in task.jobs:
            instance = job.instance
            if instance.data_version in self.workload.datasets:
                inputs |= self._data(instance)
            if not job.only_scores and needs_preparation(instance, self.workload.reference):
                inputs[instance.problem_key] = self._preparation(instance, isolated=task.losses > 0)
        key = f"run_task-{uuid.uuid4().hex}"
        self.running[key] = task
        isolated = task.losses > 0 or any(job.may_need_killing for job in task.jobs)
        return Request(key, self._with_fits(task.jobs), inputs, isolated, budget)

    def _accept(self, task: _Task, records: list[RunRecord]) -> list[RunRecord]:
        """Dask may run a task twice; each run is passed on once."""
        new = []
        for record in records:
            if (job := task.missing.pop(record.row, None)) is None:
                continue
            new.append(record)
            if record.job_seconds is not None:
                self.backlog.measure(job, record.job_seconds)
            self.runs_left[job.instance.problem_key] -= 1
            if self.runs_left[job.instance.problem_key] == 0:
                self.shared.pop(job.instance.problem_key, None)
        return new

    def _collect(self) -> list[RunRecord]:
        messages, endings = self.session.wait(POLL_SECONDS)
        records = []
        for message in messages:
            if task := self.running.get(message.key):
                records += self._accept(task, message.records)
        for ending in endings:
            task = self.running.pop(ending.key)
            if ending.result is None:
                records += self._retry(task, ending)
                continue
            records += self._accept(task, ending.result.records)
            for job in reversed(list(task.parts(task.missing)) if task.missing else []):
                self.backlog.put_back(job)  # it was not started
        if records:
            self.heard_at = time.monotonic()
        return records

    def _retry(self, task: _Task, ending: Ending) -> list[RunRecord]:
        """Queue again whatever a task has lost. Returns the runs that are given up instead."""
        lost = list(task.parts(task.missing))
        if not lost:
            return []
        has_progressed = len(task.missing) < sum(len(job.rows) for job in task.jobs)
        restarts = 1 if has_progressed else task.restarts + 1
        if ending.was_restarted and restarts <= INNOCENT_RESTARTS:
            self.retries.append(_Task(lost, task.losses, restarts))
        elif task.losses >= MOST_LOSSES:
            failures = [record for job in lost for record in ended(job, "failed", ALWAYS_LOST)]
            return self._accept(task, failures)
        elif task.losses == 0:
            self.retries.append(_Task(lost, 1, restarts))
        else:
            self.retries.extend(_Task([job], task.losses + 1, restarts) for job in lost)
        return []
