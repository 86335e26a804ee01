"""One launch's tasks on a Dask cluster."""

import pickle
import queue
import time
import uuid
from collections.abc import Callable, Iterator, Mapping, Sequence
from concurrent.futures import CancelledError
from contextlib import contextmanager, suppress
from typing import Any
from weakref import WeakSet

from distributed import KilledWorker, Queue

from ...datasets import Dataset
from ..errors import ClusterError, describe
from . import remote
from .identity import OURS
from .session import Ending, Request, drain
from .workload import REPORT_SECONDS, TaskMessage

TIMEOUT_SECONDS = 30
"""Seconds to wait for a scheduler's answer."""


def _queue_remover() -> Callable[[Any], None]:
    """A function that is pickled by value, and drops the queues of launchers that were killed."""

    def remove(dask_scheduler: Any) -> None:
        queues = dask_scheduler.extensions["queues"]
        for name in [name for name in queues.queues if str(name).startswith("admmsweep ")]:
            if name.split(" ", 2)[2] not in dask_scheduler.clients:
                queues.release(name=name)

    return remove


def _names(function: Callable[..., Any], arguments: Any, inputs: Mapping[str, Any]) -> Any:
    """What `remote.ENTRY` needs to call a function on the arguments and the inputs' results."""
    futures = [pickle.dumps(None) if future is None else future for future in inputs.values()]
    return {"arguments": [list(OURS), function.__name__, pickle.dumps(arguments), futures]}


class DaskSession:
    """A `Session` on a `connection.Cluster`."""

    def __init__(self, cluster: Any) -> None:
        self.cluster = cluster
        self.client = cluster.client
        self.tasks: dict[str, Any] = {}
        """The futures of the tasks that have not been seen to end, by key."""
        self.started: set[str] = set()
        self.inputs: WeakSet[Any] = WeakSet()
        self.ended: queue.SimpleQueue[Any] = queue.SimpleQueue()
        self.asked_at = time.monotonic()
        if not cluster.local:
            with suppress(Exception):  # it only tidies up
                self.client.run_on_scheduler(_queue_remover())
        with self._connected():
            self.messages = Queue(f"admmsweep {uuid.uuid4().hex} {self.client.id}", self.client)

    @contextmanager
    def _connected(self) -> Iterator[None]:
        try:
            yield
        except (OSError, CancelledError) as error:
            raise self.cluster.connection_lost(error) from None

    @property
    def cores(self) -> int:
        return int(max(self.cluster.cores, self.cluster.expected_cores, 1))

    def capacity(self) -> int:
        with self._connected():
            return int(self.cluster.capacity())

    def _call(self, function: Callable[..., Any], arguments: Any, inputs: Mapping[str, Any]) -> Any:
        """Call a function of `remote` on the arguments, followed by the results of `inputs`."""
        key = f"{function.__name__}-{uuid.uuid4().hex}"
        with self._connected():
            future = self.client.submit(
                eval, remote.ENTRY, _names(function, arguments, inputs), key=key
            )
        self.inputs.add(future)
        return future

    def share(self, data: Dataset) -> Any:
        return self._call(remote.share_data, (data,), {})

    def prepare(
        self,
        function: Callable[..., Any],
        arguments: tuple[Any, ...],
        inputs: Mapping[str, Any],
        isolated: bool,
    ) -> Any:
        given = (function, arguments, self.cluster.threads, isolated, list(inputs))
        return self._call(remote.run_preparation, given, inputs)

    def is_lost(self, future: Any) -> bool:
        return future.status in ("error", "cancelled")

    def submit(self, requests: Sequence[Request]) -> None:
        if not requests:
            return
        queue, threads = self.messages.name, self.cluster.threads
        names = [
            _names(
                remote.run_task,
                (queue, one.jobs, threads, one.isolated, one.budget, list(one.inputs)),
                one.inputs,
            )
            for one in requests
        ]
        keys = [one.key for one in requests]
        with self._connected():
            futures = self.client.map(eval, [remote.ENTRY] * len(names), names, key=keys)
        for future in futures:
            self.tasks[future.key] = future
            self.client.loop.add_callback(self._fetch, future)

    async def _fetch(self, future: Any) -> None:
        """In the client's own thread. However long a result takes, it holds up no other."""
        try:
            outcome = await self.client.gather(future, asynchronous=True)
        except (Exception, CancelledError) as error:
            outcome = error
        self.ended.put((future.key, outcome))

    def wait(self, seconds: float) -> tuple[list[TaskMessage], list[Ending]]:
        outcomes = drain(self.ended, seconds)
        with self._connected():
            endings = [self._ending(key, outcome) for key, outcome in outcomes if key in self.tasks]
            has_reported = any(result is None or result.has_reported for _, result, _ in endings)
            is_due = time.monotonic() - self.asked_at > REPORT_SECONDS / 2
            messages = self._messages() if has_reported or is_due else []
        return messages, endings + list(self._restarted(messages))

    def _ending(self, key: str, outcome: bytes | BaseException) -> Ending:
        self._release(key)
        if isinstance(outcome, bytes):
            return Ending(key, pickle.loads(outcome))
        if isinstance(outcome, KilledWorker):
            return Ending(key, None)
        if isinstance(outcome, OSError | CancelledError):
            raise outcome
        self.cluster.check_workers()
        raise ClusterError(f"a worker could not run a task: {describe(outcome)}")

    def _restarted(self, messages: list[TaskMessage]) -> Iterator[Ending]:
        """Dask starts a task afresh when its worker retires: all its runs, and without limit."""
        for key in [message.key for message in messages if message.is_first]:
            if key in self.started:
                self._release(key)
                yield Ending(key, None, was_restarted=True)
            elif key in self.tasks:
                self.started.add(key)

    def _release(self, key: str) -> None:
        self.started.discard(key)
        self.tasks.pop(key).release()

    def _messages(self) -> list[TaskMessage]:
        self.asked_at = time.monotonic()
        parcels = self.messages.get(batch=True, callback_timeout=TIMEOUT_SECONDS)
        return [message for parcel in parcels for message in pickle.loads(parcel)]

    def close(self) -> None:
        for future in [*self.tasks.values(), *self.inputs]:
            future.release()
        if self.client.status == "running":
            self.messages.close()
