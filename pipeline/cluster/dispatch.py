"""Feeding tasks to a cluster and collecting their runs, whatever happens to its workers."""

import pickle
import queue
import time
import uuid
from collections import Counter, deque
from collections.abc import Iterator
from concurrent.futures import CancelledError
from dataclasses import dataclass, field
from typing import Any

from distributed import KilledWorker, Queue

from ..errors import ClusterError, describe
from ..plan.instance import Instance
from ..plan.planner import Plan
from .connection import PATIENCE, Cluster
from .preparation import needs_survey
from .remote import entry
from .tasks import Job
from .worker import Record

STRIKES = 3
"""A run fails when this many workers have died under it: once in its task, then alone."""
MOST_LOSSES = 8
"""A task that is lost this often before it begins has an instance that kills its workers."""
POLL_SECONDS = 0.2


@dataclass
class _Task:
    jobs: list[Job]
    strikes: int = 0
    losses: int = 0
    begun: bool = False
    reported: set[int] = field(default_factory=set)


class Dispatcher:
    """Keeps a few more tasks in flight than there are cores, so memory stays bounded."""

    def __init__(self, cluster: Cluster, plan: Plan, tasks: list[list[Job]]) -> None:
        self.cluster, self.client, self.plan = cluster, cluster.client, plan
        self.waiting = deque(map(_Task, tasks))
        self.flying: dict[str, tuple[Any, _Task]] = {}
        self.shared: dict[str, Any] = {}
        self.uses = Counter(job.instance.key for task in tasks for job in task)
        self.landed: queue.SimpleQueue[Any] = queue.SimpleQueue()
        self.call = entry()
        self.messages = Queue(f"admmsweep-{uuid.uuid4().hex}", client=self.client)

    def __iter__(self) -> Iterator[list[Record]]:
        """Finished runs, as they come; an empty list when there has been nothing for a moment."""
        try:
            while self.waiting or self.flying:
                room = self.cluster.capacity() - len(self.flying)
                for _ in range(min(room, len(self.waiting))):
                    self._launch(self.waiting.popleft())
                yield from self._collect()
        except (OSError, CancelledError) as error:
            raise self.cluster.lost(error) from None

    def close(self) -> None:
        """Dropping the futures cancels whatever is left."""
        for future in [*(future for future, _ in self.flying.values()), *self.shared.values()]:
            future.release()
        if self.client.status == "running":
            self.messages.close()

    def _submit(self, name: str, arguments: tuple[Any, ...], *inputs: Any, label: str = "") -> Any:
        key = f"{label or name}-{uuid.uuid4().hex}"
        return self.client.submit(self.call, name, pickle.dumps(arguments), *inputs, key=key)

    def _data(self, instance: Instance) -> Any:
        """A future of the instance's data, or a pickled None for a generator."""
        version = instance.data_version
        if version not in self.plan.datasets:
            return pickle.dumps(None)
        if version not in self.shared or self.shared[version].status == "error":
            self.shared[version] = self._submit("hold", (self.plan.datasets[version],))
        return self.shared[version]

    def _survey(self, instance: Instance) -> Any:
        if instance.key not in self.shared or self.shared[instance.key].status == "error":
            data, threads = self._data(instance), self.cluster.threads
            folds = [
                self._submit("run_survey", ("score_fold", threads, instance, k), data, label="fold")
                for k in range(instance.folds)
            ]
            arguments = ("survey", threads, instance, self.plan.sweep.reference)
            self.shared[instance.key] = self._submit("run_survey", arguments, data, *folds)
        return self.shared[instance.key]

    def _launch(self, task: _Task) -> None:
        inputs = {}
        for instance in (job.instance for job in task.jobs):
            if instance.data_version in self.plan.datasets:
                inputs[instance.data_version] = self._data(instance)
            if needs_survey(instance, self.plan.sweep.reference):
                inputs[instance.key] = self._survey(instance)
        arguments = (self.messages.name, task.jobs, self.cluster.threads, list(inputs))
        future = self._submit("run_task", arguments, *inputs.values())
        self.flying[future.key] = (future, task)
        future.add_done_callback(self.landed.put)

    def _collect(self) -> Iterator[list[Record]]:
        try:
            landed = [self.landed.get(timeout=POLL_SECONDS)]
        except queue.Empty:
            landed = []
        landed += [self.landed.get() for _ in range(self.landed.qsize())]
        for message in self.messages.get(batch=True, callback_timeout=PATIENCE):
            key, records = pickle.loads(message)
            if key in self.flying:
                self.flying[key][1].begun = True
                yield self._fresh(self.flying[key][1], records or [])
        for future in landed:
            yield self._settle(future)
        yield []

    def _fresh(self, task: _Task, records: list[Record]) -> list[Record]:
        """Dask may run a task twice; each run is passed on once."""
        fresh = [record for record in records if record[0] not in task.reported]
        task.reported.update(row for row, _ in fresh)
        return fresh

    def _settle(self, future: Any) -> list[Record]:
        _, task = self.flying.pop(future.key)
        try:
            records = self._fresh(task, pickle.loads(future.result(timeout=PATIENCE)))
        except (KilledWorker, TimeoutError):
            records = self._recover(task)
        except (OSError, CancelledError):
            raise
        except Exception as error:
            self.cluster.vet()
            raise ClusterError(f"a worker could not run a task: {describe(error)}") from None
        future.release()
        self.uses.subtract(job.instance.key for job in task.jobs)
        for key in {job.instance.key for job in task.jobs if self.uses[job.instance.key] == 0}:
            self.shared.pop(key, None)
        return records

    def _recover(self, task: _Task) -> list[Record]:
        """After a worker's death, find out by elimination which run caused it, if any did."""
        jobs = [left for job in task.jobs if (left := job.without(task.reported)).rows]
        strikes, losses = task.strikes + task.begun, task.losses + (not task.begun)
        if strikes >= STRIKES or losses >= MOST_LOSSES:
            error = "KilledWorker: its worker died each time; it crashed or ran out of memory"
            return [(row, {"status": "failed", "error": error}) for job in jobs for row in job.rows]
        if task.begun:
            again = [_Task([single], strikes) for job in jobs for single in job.singles()]
        else:
            again = [_Task([job], strikes, losses * (len(jobs) == 1)) for job in jobs]
            time.sleep(POLL_SECONDS)
        self.waiting.extend(again)
        self.uses.update(job.instance.key for task in again for job in task.jobs)
        return []
