"""The functions that Dask calls on workers.

Their arguments and results are opaque bytes, so the scheduler needs no copy of this package and
never looks inside the data. Nothing imported from here plans a sweep or writes to a store.
"""

import importlib
import math
import pickle
import threading
import time
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from contextlib import suppress
from typing import Any

from dask.system import CPU_COUNT
from distributed import Status, get_worker
from distributed.utils import sync

from ...datasets import Dataset
from ..store.record import RunRecord
from .isolation import execute_isolated, prepare_isolated
from .preparation import Preparation, forget_instances
from .solving import error_text
from .threads import limit_threads
from .worker import execute
from .workload import REPORT_SECONDS, Job, TaskCallbacks, TaskMessage, TaskResult

ANNOUNCE_SECONDS = 2.0
_children = threading.Semaphore(max(CPU_COUNT, 2))
"""A worker with far more threads than cores must not start a process for each."""
_lock = threading.Lock()
_outboxes: dict[tuple[str, str], list[TaskMessage]] = {}


def entry_point() -> Callable[..., bytes]:
    """A function that is pickled by value, and calls one of this module's on the worker."""

    def call(name: str, payload: bytes, inputs: list[bytes]) -> bytes:
        function = getattr(importlib.import_module("admmsweep.pipeline.cluster.remote"), name)
        return pickle.dumps(function(*pickle.loads(payload), *map(pickle.loads, inputs)))

    return call


def _send(worker: Any, queue: str, message: TaskMessage) -> None:
    """The messages of a worker's tasks are gathered for a moment, and travel together."""

    def flush() -> None:
        time.sleep(REPORT_SECONDS / 2)
        with _lock:
            messages = _outboxes.pop((worker.address, queue))
        # A `Queue` made here would keep the scheduler's alive after the launch.
        with suppress(Exception):  # the launcher may be gone; if not, it asks for these runs again
            sync(worker.loop, worker.scheduler.queue_put, name=queue, data=pickle.dumps(messages))

    with _lock:
        outbox = _outboxes.setdefault((worker.address, queue), [])
        outbox.append(message)
        if len(outbox) == 1:
            threading.Thread(target=flush, daemon=True).start()


def _take_back(worker: Any, queue: str, key: str) -> list[RunRecord]:
    """What a task has reported and is not yet sent."""
    taken = []
    with _lock:
        for message in _outboxes.get((worker.address, queue), []):
            if message.key == key:
                taken += message.records
                message.records.clear()
    return taken


def _cancellation(worker: Any) -> Callable[[], bool]:
    key, tasks = worker.get_current_task(), worker.state.tasks
    return lambda: getattr(tasks.get(key), "state", "cancelled") == "cancelled"


def _memory_limit(worker: Any) -> float:
    return worker.memory_manager.memory_limit or math.inf


def share_data(data: Dataset) -> Dataset:
    """Keeps data on the cluster in a form that the scheduler can restore if a worker is lost."""
    return data


def run_task(
    queue: str,
    jobs: list[Job],
    threads: int,
    isolated: bool,
    budget: float,
    names: list[str],
    *values: Any,
) -> TaskResult:
    """Run the jobs, and return the runs that have not been sent through `queue` on the way.

    `values` are data sets and preparations, and `names` their content hashes and instance keys.
    """
    worker = get_worker()
    key = worker.get_current_task()
    is_cancelled = _cancellation(worker)
    announce_at = time.monotonic() + ANNOUNCE_SECONDS

    def look_up() -> bool:
        nonlocal announce_at
        if time.monotonic() > announce_at:
            announce_at = math.inf
            _send(worker, queue, TaskMessage(key, [], is_first=True))
        return is_cancelled()

    callbacks = TaskCallbacks(
        report=lambda records: _send(worker, queue, TaskMessage(key, records)),
        cancelled=look_up,
        budget=budget,
    )
    inputs = dict(zip(names, values))
    if isolated:
        with _children:
            result = execute_isolated(jobs, inputs, threads, callbacks, _memory_limit(worker))
    else:
        result = execute(jobs, inputs, threads, callbacks)
    if worker.status == Status.paused:  # for lack of memory, which only we can give back
        forget_instances()
    return result._replace(records=_take_back(worker, queue, key) + result.records)


def run_preparation(
    function: Callable[..., Any],
    arguments: tuple[Any, ...],
    threads: int,
    isolated: bool,
    names: list[str],
    *values: Any,
) -> Any:
    """An error becomes part of the result, and so fails the instance's runs and no others."""
    if isolated:
        worker, inputs = get_worker(), dict(zip(names, values))
        cancelled, limit = _cancellation(worker), _memory_limit(worker)
        with _children:
            return prepare_isolated(function, arguments, inputs, threads, cancelled, limit)

    def attempt() -> Any:
        try:
            with limit_threads(threads):
                return function(*arguments, *values)
        except (Exception, SystemExit) as error:
            return Preparation(error=error_text(error))

    # Not in Dask's own thread, which lives on: see `limit_threads`.
    with ThreadPoolExecutor(max_workers=1) as executor:
        return executor.submit(attempt).result()
