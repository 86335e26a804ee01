"""The functions that Dask calls on workers.

Their arguments and results are opaque bytes, so the scheduler needs no copy of this package and
never looks inside the data. Nothing imported from here plans a sweep or writes to a store.
"""

import importlib
import pickle
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from typing import Any, NamedTuple

from distributed import Queue, get_client, get_worker

from ...datasets import Dataset
from ...datasets.dataset import Array
from ..plan.instance import Instance
from ..store.record import RunRecord
from .preparation import Preparation, prepare_instance, score_fold
from .threads import limit_threads
from .worker import TaskCallbacks, error_text, execute
from .workload import Job

_queues: dict[str, Any] = {}


class TaskMessage(NamedTuple):
    """What a running task tells the launcher: that it has started, and its runs so far."""

    key: str
    records: list[RunRecord]


def entry_point() -> Callable[..., bytes]:
    """A function that is pickled by value, and calls one of this module's on the worker."""

    def call(name: str, payload: bytes, *inputs: bytes) -> bytes:
        function = getattr(importlib.import_module("admmsweep.pipeline.cluster.remote"), name)
        return pickle.dumps(function(*pickle.loads(payload), *map(pickle.loads, inputs)))

    return call


def _send(queue: str, message: TaskMessage) -> None:
    if queue not in _queues:
        _queues.clear()
        _queues[queue] = Queue(queue, client=get_client())
    _queues[queue].put(pickle.dumps(message))


def share_data(data: Dataset) -> Dataset:
    """Keeps data on the cluster in a form that the scheduler can restore if a worker is lost."""
    return data


def run_task(
    queue: str, jobs: list[Job], threads: int, names: list[str], *inputs: Any
) -> list[RunRecord]:
    """Run the jobs, and return the runs that have not been sent through `queue` on the way.

    `inputs` are data sets and preparations, and `names` their content hashes and instance keys.
    """
    worker = get_worker()
    key = worker.get_current_task()
    tasks = worker.state.tasks
    # Dask blames a dead worker on every task assigned to it. This tells which one had started.
    _send(queue, TaskMessage(key, []))
    callbacks = TaskCallbacks(
        report=lambda records: _send(queue, TaskMessage(key, records)),
        cancelled=lambda: key not in tasks or tasks[key].state == "cancelled",
    )
    return execute(jobs, dict(zip(names, inputs)), threads, callbacks)


def run_fold(
    threads: int, instance: Instance, fold: int, data: Dataset | None
) -> Array | Preparation:
    """Score one fold of the cross-validation."""
    return _guarded(threads, score_fold, instance, fold, data)


def run_preparation(
    threads: int,
    instance: Instance,
    reference: bool,
    data: Dataset | None,
    *folds: Array | Preparation,
) -> Preparation:
    """Prepare an instance for its runs."""
    return _guarded(threads, prepare_instance, instance, reference, data, *folds)


def _guarded(threads: int, function: Callable[..., Any], *arguments: Any) -> Any:
    """An error becomes part of the result, and so fails the instance's runs and no others."""

    def attempt() -> Any:
        try:
            with limit_threads(threads):
                return function(*arguments)
        except (Exception, SystemExit) as error:
            return Preparation(error=error_text(error))

    # Not in Dask's own thread, which lives on: see `limit_threads`.
    with ThreadPoolExecutor(max_workers=1) as executor:
        return executor.submit(attempt).result()
