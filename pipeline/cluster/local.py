"""Running a sweep in child processes of the launcher, with no Dask."""

import queue
import threading
from collections.abc import Callable, Mapping, Sequence
from concurrent.futures import Future, ThreadPoolExecutor
from contextlib import suppress
from functools import partial
from typing import Any

from ...datasets import Dataset
from .isolation import execute_isolated, prepare_isolated
from .processes import LARGEST_KEPT, close_idle
from .resources import Resources
from .session import Ending, Request, drain
from .workload import TaskCallbacks, TaskMessage

MOST_THREADS = 1024


class OwnProcesses:
    """A process for each core. They are started as they are needed."""

    address = "this machine"

    def __init__(self, resources: Resources) -> None:
        self.cores = self.expected_cores = resources.local_workers
        self.threads = resources.threads
        self.memory_limit = resources.worker_bytes

    def session(self) -> "LocalSession":
        return LocalSession(self)


class LocalSession:
    """Each task has a thread, which waits for its inputs and a free core, and then supervises."""

    def __init__(self, workers: OwnProcesses) -> None:
        self.workers = workers
        self.cores = workers.cores
        self.free_cores = threading.Semaphore(workers.cores)
        self.closed = threading.Event()
        self.executor = ThreadPoolExecutor(MOST_THREADS)
        self.messages: queue.SimpleQueue[TaskMessage] = queue.SimpleQueue()
        self.ended: queue.SimpleQueue[Future[Ending]] = queue.SimpleQueue()

    def capacity(self) -> int:
        return 2 * self.workers.cores

    def share(self, data: Dataset) -> Future[Dataset]:
        return self.executor.submit(lambda: data)

    def _when_ready(
        self, work: Callable[[dict[str, Any]], Any], futures: Mapping[str, Any]
    ) -> Future[Any]:
        def wait_and_work() -> Any:
            inputs = {name: future and future.result() for name, future in futures.items()}
            with self.free_cores:
                return None if self.closed.is_set() else work(inputs)

        return self.executor.submit(wait_and_work)

    def prepare(
        self,
        function: Callable[..., Any],
        arguments: tuple[Any, ...],
        inputs: Mapping[str, Any],
        isolated: bool,
    ) -> Future[Any]:
        work = partial(
            prepare_isolated,
            function,
            arguments,
            threads=self.workers.threads,
            cancelled=self.closed.is_set,
            memory_limit=self.workers.memory_limit,
        )
        return self._when_ready(work, inputs)

    def is_lost(self, future: Any) -> bool:
        return False

    def _run(self, request: Request, inputs: dict[str, Any]) -> Ending:
        callbacks = TaskCallbacks(
            report=lambda records: self.messages.put(TaskMessage(request.key, records)),
            cancelled=self.closed.is_set,
            budget=request.budget,
        )
        threads, memory_limit = self.workers.threads, self.workers.memory_limit
        result = execute_isolated(request.jobs, inputs, threads, callbacks, memory_limit)
        return Ending(request.key, result)

    def submit(self, requests: Sequence[Request]) -> None:
        for request in requests:
            future = self._when_ready(partial(self._run, request), request.inputs)
            future.add_done_callback(self.ended.put)

    def wait(self, seconds: float) -> tuple[list[TaskMessage], list[Ending]]:
        ended = []
        with suppress(queue.Empty):
            ended.append(self.ended.get(timeout=seconds))
        ended += drain(self.ended)
        return drain(self.messages), [future.result() for future in ended]

    def close(self) -> None:
        self.closed.set()
        self.executor.shutdown()
        close_idle(lambda child: child.memory() > LARGEST_KEPT)
