"""Running a sweep: plan, lay out the store, compute what is missing, and write it as it comes."""

import json
import os
import signal
import threading
import time
from collections.abc import Callable, Iterator
from contextlib import AbstractContextManager, closing, contextmanager
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

import numpy as np

from ..solvers import Parameter
from ..solvers.arrays import Array
from .cluster.connection import Cluster, Resources, connect
from .cluster.dispatch import Dispatcher
from .cluster.memory import refuse_oversized
from .cluster.tasks import make_tasks
from .cluster.worker import Record
from .errors import ClusterError, SweepError
from .plan.planner import Plan, make_plan
from .plan.spec import SweepSource, load_sweep
from .progress import Reporter
from .store.provenance import provenance
from .store.writer import Writer, open_writer

if TYPE_CHECKING:
    from .results import Store

WRITE_SECONDS = 1.0
"""Finished runs are gathered for at most this long, then written in one block."""
WRITE_RUNS = 2000
RESUME = "Finished runs are stored; run the sweep again to resume"


@dataclass(frozen=True)
class Outcome:
    rows: Array
    """The sweep's rows in the store."""
    computed: int
    failed: int


@contextmanager
def _signals() -> Iterator[list[int]]:
    """Note Ctrl-C and SIGTERM instead of stopping in the middle of a write."""
    caught: list[int] = []
    numbers = (signal.SIGINT, signal.SIGTERM)
    if threading.current_thread() is not threading.main_thread():
        yield caught
        return
    before = [signal.signal(number, lambda n, _: caught.append(n)) for number in numbers]
    try:
        yield caught
    finally:
        for number, handler in zip(numbers, before):
            signal.signal(number, handler)


def launch(
    plan: Plan,
    store: str | os.PathLike[str],
    cluster: Callable[[], AbstractContextManager[Cluster]],
    reporter: Reporter,
    retry_failed: bool = False,
) -> Outcome:
    """`cluster` is entered only if there is something to compute."""
    sweep = plan.sweep
    for note in (note for data in plan.datasets.values() for note in data.notes):
        reporter.note(f"note: {note}")
    with open_writer(store, reporter.say) as writer:
        record = provenance() | {
            "sweep": json.loads(json.dumps(sweep.model_dump(), default=_plain))
        }
        rows = writer.lay_out(plan.frame, sweep.name, sweep.trace, [record])
        if retry_failed:
            writer.reset(rows[writer.status[rows] == "failed"])
        wanted = writer.status[rows] == "pending"
        todo = int(wanted.sum())
        reporter.say(
            f"{sweep.name}: {len(plan)} runs, {len(plan) - todo} stored, {todo} to compute"
        )
        if todo:
            with cluster() as active, reporter.start(sweep.name, len(plan), len(plan) - todo):
                if not active.cores:
                    reporter.say(f"waiting for workers to join {active.address}")
                tasks = make_tasks(plan, rows, wanted, max(active.cores, active.expected, 1))
                _compute(Dispatcher(active, plan, tasks), writer, reporter)
        return Outcome(rows, todo, int(np.sum(writer.status[rows] == "failed")))


def _plain(value: Any) -> Any:
    return value.tolist() if hasattr(value, "tolist") else list(value)


def _compute(dispatcher: Dispatcher, writer: Writer, reporter: Reporter) -> None:
    block: list[Record] = []
    written = time.monotonic()

    def write() -> None:
        records, block[:] = block[:], []
        writer.write(records)
        reporter.advance(len(records))

    with _signals() as caught, closing(dispatcher):
        try:
            for records in dispatcher:
                block += records
                for row, values in records:
                    if values.get("warning") and reporter.warnings:
                        reporter.note(f"warning: {values['warning']}")
                    if values.get("error"):
                        cause = values["error"].splitlines()[0]
                        reporter.note(f"{values['status']}: {writer.layout.label(row)}: {cause}")
                if caught:
                    raise KeyboardInterrupt(RESUME)
                if len(block) >= WRITE_RUNS or time.monotonic() - written > WRITE_SECONDS:
                    write()
                    written = time.monotonic()
        except ClusterError as error:
            if caught:
                raise KeyboardInterrupt(RESUME) from None
            raise ClusterError(f"{error}. {RESUME}") from None
        finally:
            write()


def default_store(name: str) -> str:
    return "".join(c if c.isalnum() or c in "-_" else "-" for c in name) + ".zarr"


def run(
    sweep: SweepSource,
    store: str | os.PathLike[str] | None = None,
    client: Any = None,
    *,
    workers: int | None = None,
    scheduler: str | None = None,
    cluster: str | os.PathLike[str] | None = None,
    threads: int = 1,
    memory_limit: str | None = None,
    repetitions: int | None = None,
    retry_failed: bool = False,
    progress: bool = True,
) -> "Store":
    """Run a sweep, or the part of it that the store lacks, and open the store.

    Args:
        sweep: a path, a built-in name, a dict or a `Sweep`.
        store: a path or an fsspec address; by default the sweep's name with ".zarr".
        client: a `distributed.Client`. Without it, `scheduler` or `cluster`, a local one starts.
        cluster: a cluster file.
        threads: BLAS and numba threads inside each task.
    """
    from .results import open_store

    for name, count in (("workers", workers), ("threads", threads)):
        Parameter(kind=int, least=1).check(name, count)
    if sum(choice is not None for choice in (client, scheduler, cluster, workers)) > 1:
        raise SweepError("give only one of client, scheduler, cluster and workers")
    resources = Resources(client, scheduler, workers, threads, memory_limit, cluster=cluster)
    plan = make_plan(load_sweep(sweep, repetitions=repetitions))
    refuse_oversized(plan, resources)
    store = store or default_store(plan.sweep.name)
    launch(plan, store, lambda: connect(resources), Reporter(progress), retry_failed)
    return open_store(store)
