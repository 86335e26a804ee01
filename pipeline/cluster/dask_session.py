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


class DaskSession:
    """A `Session` on a `connection.Cluster`."""

    def __init__(self, cluster: Any) -> None:
        self.cluster = cluster
        self.client = cluster.client
        self.entry_point = remote.entry_point()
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
        name, payload = function.__name__, pickle.dumps(arguments)
        key = f"{name}-{uuid.uuid4().hex}"
        with self._connected():
            future = self.client.submit(self.entry_point, name, payload, _listed(inputs), key=key)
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
        payloads = [
            pickle.dumps((queue, one.jobs, threads, one.isolated, one.budget, list(one.inputs)))
            for one in requests
        ]
        with self._connected():
            futures = self.client.map(
                self.entry_point,
                [remote.run_task.__name__] * len(requests),
                payloads,
                [_listed(one.inputs) for one in requests],
                key=[one.key for one in requests],
            )
        for future in futures:
            self.tasks[future.key] = future
            future.add_done_callback(self.ended.put)

    def wait(self, seconds: float) -> tuple[list[TaskMessage], list[Ending]]:
        ended = []
        with suppress(queue.Empty):
            ended.append(self.ended.get(timeout=seconds))
        ended += drain(self.ended)
        with self._connected():
            endings = self._endings([future for future in ended if future.key in self.tasks])
            messages = self._messages()
        return messages, endings + list(self._restarted(messages))

    def _restarted(self, messages: list[TaskMessage]) -> Iterator[Ending]:
        """Dask starts a task afresh when its worker retires, without limit. That is a loss too."""
        for key in [message.key for message in messages if message.is_first]:
            if key in self.started:
                self._release(key)
                yield Ending(key, None)
            elif key in self.tasks:
                self.started.add(key)

    def _release(self, key: str) -> None:
        self.started.discard(key)
        self.tasks.pop(key).release()

    def _messages(self) -> list[TaskMessage]:
        if time.monotonic() - self.asked_at < REPORT_SECONDS / 4:
            return []
        self.asked_at = time.monotonic()
        parcels = self.messages.get(batch=True, callback_timeout=TIMEOUT_SECONDS)
        return [message for parcel in parcels for message in pickle.loads(parcel)]

    def _endings(self, futures: list[Any]) -> list[Ending]:
        results = {}
        finished = {future.key: future for future in futures if future.status == "finished"}
        if finished:
            with suppress(Exception):  # each is then asked for by itself
                results = self.client.sync(self._gather, finished, callback_timeout=TIMEOUT_SECONDS)
        endings = []
        for future in futures:
            pickled = results.get(future.key) or self._result(future)
            endings.append(Ending(future.key, pickled and pickle.loads(pickled)))
            self._release(future.key)
        return endings

    async def _gather(self, futures: dict[str, Any]) -> Any:
        return await self.client.gather(futures, asynchronous=True)

    def _result(self, future: Any) -> Any:
        """None if the task was lost."""
        try:
            return future.result(timeout=TIMEOUT_SECONDS)
        except (KilledWorker, TimeoutError):
            return None
        except (OSError, CancelledError):
            raise
        except Exception as error:
            self.cluster.check_workers()
            raise ClusterError(f"a worker could not run a task: {describe(error)}") from None

    def close(self) -> None:
        for future in [*self.tasks.values(), *self.inputs]:
            future.release()
        if self.client.status == "running":
            self.messages.close()


def _listed(inputs: Mapping[str, Any]) -> list[Any]:
    return [pickle.dumps(None) if future is None else future for future in inputs.values()]
