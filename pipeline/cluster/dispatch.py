"""Feeding tasks to a cluster and collecting their runs, whatever happens to its workers."""

import pickle
import queue
import time
import uuid
from collections import Counter, deque
from collections.abc import Callable, Iterator
from concurrent.futures import CancelledError
from dataclasses import dataclass, field
from typing import Any

from distributed import KilledWorker, Queue

from ..errors import ClusterError, describe
from ..plan.instance import Instance
from ..store.record import RunRecord
from . import remote
from .connection import TIMEOUT_SECONDS, Cluster
from .preparation import needs_preparation
from .workload import Job, Workload

MOST_CRASHES = 3
"""A run fails when this many workers have died under it: once in its task, then alone."""
MOST_LOSSES = 8
"""A task that is lost this often before it starts has an instance that kills its workers."""
POLL_SECONDS = 0.2


@dataclass
class _Task:
    jobs: list[Job]
    crashes: int = 0
    """How many workers have died while running its jobs."""
    losses: int = 0
    """How often it has been lost with a worker before it started."""
    future: Any = None
    started: bool = False
    reported_rows: set[int] = field(default_factory=set)

    def unreported(self, records: list[RunRecord]) -> list[RunRecord]:
        """Dask may run a task twice; each run is passed on once."""
        new = [record for record in records if record.row not in self.reported_rows]
        self.reported_rows.update(record.row for record in new)
        return new


class Dispatcher:
    """Iterating over it runs a workload on a cluster, and yields the finished runs.

    Only a few more tasks are submitted than there are cores, so memory stays bounded.
    """

    def __init__(self, cluster: Cluster, workload: Workload) -> None:
        self.cluster = cluster
        self.client = cluster.client
        self.workload = workload
        self.waiting = deque(_Task(jobs) for jobs in workload.tasks)
        self.submitted: dict[str, _Task] = {}
        """By the key of their futures."""
        self.completed: queue.SimpleQueue[Any] = queue.SimpleQueue()
        """The futures that have ended, well or badly, and are yet to be looked at."""
        self.shared: dict[str, Any] = {}
        """Futures of data sets by content hash, and of preparations by instance key."""
        self.jobs_left = Counter(job.instance.key for jobs in workload.tasks for job in jobs)
        self.entry_point = remote.entry_point()
        self.messages = Queue(f"admmsweep-{uuid.uuid4().hex}", client=self.client)

    def __iter__(self) -> Iterator[list[RunRecord]]:
        """Finished runs, as they come; an empty list when there has been nothing for a moment."""
        try:
            while self.waiting or self.submitted:
                room = self.cluster.capacity() - len(self.submitted)
                for _ in range(min(room, len(self.waiting))):
                    self._submit_task(self.waiting.popleft())
                yield from self._collect()
        except (OSError, CancelledError) as error:
            raise self.cluster.connection_lost(error) from None

    def close(self) -> None:
        """Dropping the futures cancels whatever is left."""
        for task in self.submitted.values():
            task.future.release()
        for future in self.shared.values():
            future.release()
        if self.client.status == "running":
            self.messages.close()

    def _submit(
        self, function: Callable[..., Any], arguments: tuple[Any, ...], *inputs: Any
    ) -> Any:
        """Call a function of `remote` on the arguments, followed by the results of `inputs`."""
        name = function.__name__
        key = f"{name}-{uuid.uuid4().hex}"
        return self.client.submit(self.entry_point, name, pickle.dumps(arguments), *inputs, key=key)

    def _is_shared(self, name: str) -> bool:
        return name in self.shared and self.shared[name].status != "error"

    def _data(self, instance: Instance) -> Any:
        """A future of the instance's data, or a pickled None for a generator."""
        version = instance.data_version
        datasets = self.workload.datasets
        if version not in datasets:
            return pickle.dumps(None)
        if not self._is_shared(version):
            self.shared[version] = self._submit(remote.share_data, (datasets[version],))
        return self.shared[version]

    def _preparation(self, instance: Instance) -> Any:
        """A future of the instance's `Preparation`. Each fold is a Dask task of its own."""
        if not self._is_shared(instance.key):
            data = self._data(instance)
            threads = self.cluster.threads
            folds = [
                self._submit(remote.run_fold, (threads, instance, fold), data)
                for fold in range(instance.folds)
            ]
            arguments = (threads, instance, self.workload.reference)
            self.shared[instance.key] = self._submit(
                remote.run_preparation, arguments, data, *folds
            )
        return self.shared[instance.key]

    def _submit_task(self, task: _Task) -> None:
        inputs = {}
        for job in task.jobs:
            instance = job.instance
            if instance.data_version in self.workload.datasets:
                inputs[instance.data_version] = self._data(instance)
            if needs_preparation(instance, self.workload.reference):
                inputs[instance.key] = self._preparation(instance)
        arguments = (self.messages.name, task.jobs, self.cluster.threads, list(inputs))
        task.future = self._submit(remote.run_task, arguments, *inputs.values())
        self.submitted[task.future.key] = task
        task.future.add_done_callback(self.completed.put)

    def _collect(self) -> Iterator[list[RunRecord]]:
        try:
            completed = [self.completed.get(timeout=POLL_SECONDS)]
        except queue.Empty:
            completed = []
        completed += [self.completed.get() for _ in range(self.completed.qsize())]
        for pickled in self.messages.get(batch=True, callback_timeout=TIMEOUT_SECONDS):
            message: remote.TaskMessage = pickle.loads(pickled)
            task = self.submitted.get(message.key)
            if task is not None:
                task.started = True
                yield task.unreported(message.records)
        for future in completed:
            yield self._finish(self.submitted.pop(future.key))
        yield []

    def _finish(self, task: _Task) -> list[RunRecord]:
        """Fetch the last runs of a task that has ended, and release what only it needed."""
        try:
            records = task.unreported(pickle.loads(task.future.result(timeout=TIMEOUT_SECONDS)))
        except (KilledWorker, TimeoutError):
            records = self._retry_or_fail(task)
        except (OSError, CancelledError):
            raise
        except Exception as error:
            self.cluster.check_workers()
            raise ClusterError(f"a worker could not run a task: {describe(error)}") from None
        task.future.release()
        for job in task.jobs:
            self.jobs_left[job.instance.key] -= 1
            if self.jobs_left[job.instance.key] == 0:
                self.shared.pop(job.instance.key, None)
        return records

    def _retry_or_fail(self, task: _Task) -> list[RunRecord]:
        """After a worker's death, find out by elimination which run caused it, if any did."""
        unfinished = [job.without(task.reported_rows) for job in task.jobs]
        jobs = [job for job in unfinished if job.rows]
        if task.started:
            task.crashes += 1
        else:
            task.losses += 1
        if task.crashes >= MOST_CRASHES or task.losses >= MOST_LOSSES:
            error = "KilledWorker: its worker died each time; it crashed or ran out of memory"
            values = {"status": "failed", "error": error}
            return [RunRecord(row, values) for job in jobs for row in job.rows]
        if task.started:
            retries = [_Task([run], task.crashes) for job in jobs for run in job.single_runs()]
        else:
            # A loss counts against a job only if no other job could have caused it.
            losses = task.losses if len(jobs) == 1 else 0
            retries = [_Task([job], task.crashes, losses) for job in jobs]
            time.sleep(POLL_SECONDS)
        self.waiting.extend(retries)
        self.jobs_left.update(job.instance.key for retry in retries for job in retry.jobs)
        return []
