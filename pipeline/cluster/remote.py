"""The functions that Dask calls on workers. Their arguments and results are opaque bytes, so the
scheduler needs no copy of this package and never looks inside the data."""

import pickle
from collections.abc import Callable
from typing import Any

from distributed import Queue, get_client, get_worker
from distributed.worker import thread_state

from . import preparation as surveys
from .threads import pinned
from .worker import Link, execute, failure

_queues: dict[str, Any] = {}


def entry() -> Callable[..., bytes]:
    """A function that is pickled by value and finds this module on the worker."""

    def call(name: str, payload: bytes, *inputs: bytes) -> bytes:
        import importlib
        import pickle

        function = getattr(importlib.import_module("admmsweep.pipeline.cluster.remote"), name)
        return pickle.dumps(function(*pickle.loads(payload), *map(pickle.loads, inputs)))

    return call


def _send(queue: str, *message: Any) -> None:
    if queue not in _queues:
        _queues.clear()
        _queues[queue] = Queue(queue, client=get_client())
    _queues[queue].put(pickle.dumps(message))


def hold(value: Any) -> Any:
    """Keeps data on the cluster in a form that the scheduler can restore if a worker is lost."""
    return value


def run_task(queue: str, jobs: Any, threads: int, names: list[str], *inputs: Any) -> Any:
    key, tasks = thread_state.key, get_worker().state.tasks
    # Dask blames a dead worker on every task assigned to it. This tells which one had begun.
    _send(queue, key, None)
    link = Link(
        report=lambda records: _send(queue, key, records),
        cancelled=lambda: key not in tasks or tasks[key].state == "cancelled",
    )
    return execute(jobs, dict(zip(names, inputs)), threads, link)


def run_survey(step: str, threads: int, *arguments: Any) -> Any:
    """One function of `survey`. An error becomes part of its answer, and fails the runs."""
    try:
        with pinned(threads):
            return getattr(surveys, step)(*arguments)
    except (Exception, SystemExit) as error:
        return surveys.Survey(error=failure(error))
