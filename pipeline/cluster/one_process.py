"""Running a sweep that is too small to fan out: task after task, in one child process."""

import queue
import threading
from collections.abc import Callable, Mapping, Sequence
from concurrent.futures import Future, ThreadPoolExecutor
from typing import Any

from ...datasets import Dataset
from .isolation import execute_isolated, prepare_isolated
from .keeping import close_large
from .resources import Resources
from .session import Ending, Request, drain
from .workload import TaskCallbacks, TaskMessage


class OneProcess:
    """It is both the `Workers` and their `Session`. Work is done in the order of its submission."""

    address = "this machine"
    cores = expected_cores = 1

    def __init__(self, resources: Resources) -> None:
        self.threads, self.memory_limit = resources.threads, resources.worker_bytes
        self.closed = threading.Event()
        self.supervisor = ThreadPoolExecutor(1)
        self.messages: queue.SimpleQueue[TaskMessage] = queue.SimpleQueue()
        self.ended: queue.SimpleQueue[Future[Ending]] = queue.SimpleQueue()

    def session(self) -> "OneProcess":
        return self

    def capacity(self) -> int:
        return 2

    def share(self, data: Dataset) -> Future[Dataset]:
        return self.supervisor.submit(lambda: data)

    def prepare(
        self,
        function: Callable[..., Any],
        arguments: tuple[Any, ...],
        inputs: Mapping[str, Any],
        isolated: bool,
    ) -> Future[Any]:
        limits = (self.threads, self.closed.is_set, self.memory_limit)
        return self.supervisor.submit(
            lambda: prepare_isolated(function, arguments, _results(inputs), *limits)
        )

    def is_lost(self, future: Any) -> bool:
        return False

    def _run(self, request: Request) -> Ending:
        callbacks = TaskCallbacks(
            report=lambda records: self.messages.put(TaskMessage(request.key, records)),
            cancelled=self.closed.is_set,
            budget=request.budget,
        )
        inputs = _results(request.inputs)
        result = execute_isolated(request.jobs, inputs, self.threads, callbacks, self.memory_limit)
        return Ending(request.key, result)

    def submit(self, requests: Sequence[Request]) -> None:
        for request in requests:
            self.supervisor.submit(self._run, request).add_done_callback(self.ended.put)

    def wait(self, seconds: float) -> tuple[list[TaskMessage], list[Ending]]:
        endings = [future.result() for future in drain(self.ended, seconds)]
        return drain(self.messages), endings

    def close(self) -> None:
        self.closed.set()
        self.supervisor.shutdown(cancel_futures=True)
        close_large()


def _results(futures: Mapping[str, Any]) -> dict[str, Any]:
    return {name: future and future.result() for name, future in futures.items()}
