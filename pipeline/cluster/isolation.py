"""Running a task's jobs in a child process, which shows beyond doubt which run is at fault."""

import math
import time
from collections import Counter
from collections.abc import Callable, Mapping
from typing import Any

from ..errors import ClusterError
from ..store.record import RunRecord
from .keeping import borrowed
from .preparation import Preparation
from .processes import ChildProcess, ProcessDied, Reply
from .solving import HUNG, ended
from .workload import REPORT_SECONDS, Job, TaskCallbacks, TaskResult

MOST_CRASHES = 3
"""A run fails when this many processes have died under it. One may have been killed by others."""


class _Hung(Exception):
    pass


class _Cancelled(Exception):
    pass


def _died_each_time(error: ProcessDied) -> str:
    return f"KilledWorker: its process died each time; {error}"


class _Supervisor:
    def __init__(self, jobs: list[Job], callbacks: TaskCallbacks) -> None:
        self.jobs = jobs
        self.callbacks = callbacks
        self.unreported: list[RunRecord] = []
        self.finished_rows: set[int] = set()
        self.current_rows: tuple[int, ...] = ()
        self.reported_at = time.monotonic()

    def attempt(self, inputs: Mapping[str, Any], threads: int, memory_limit: float) -> None:
        deadline, place = math.inf, ""
        self.current_rows = ()
        with borrowed(ChildProcess, threads) as child:
            for kind, content in child.ask(
                None, (self.jobs, self.callbacks.budget), inputs, memory_limit
            ):
                now = time.monotonic()
                if kind == Reply.STARTED:
                    self.current_rows, deadline = content, math.inf
                elif kind == Reply.DEADLINE:
                    deadline, place = now + content, ""
                elif kind == Reply.PLACE:
                    place = content
                elif kind == Reply.RECORDS:
                    self._add(content)
                elif kind == Reply.NOTHING and now > deadline:
                    raise _Hung(f"{HUNG} ({place})" if place else HUNG)
                if self.callbacks.cancelled():
                    raise _Cancelled
                if self.unreported and now - self.reported_at > REPORT_SECONDS:
                    self.callbacks.report(self.unreported)
                    self.unreported, self.reported_at = [], now
        self.jobs = []

    def _add(self, records: list[RunRecord]) -> None:
        self.unreported += records
        self.finished_rows.update(record.row for record in records)

    def blame(self, status: str, error: str, is_final: bool) -> None:
        """Have the current job's runs tried alone, or end it if it is one run."""
        current = set(self.current_rows)
        retries = []
        for job in self.jobs:
            suspect = job.only(at for at, row in enumerate(job.rows) if row in current)
            if len(suspect.rows) == 1 and is_final:
                self._add(ended(suspect.without(self.finished_rows), status, error))
            retries += suspect.without(self.finished_rows).single_runs()
            retries.append(job.without(self.finished_rows | current))
        self.jobs = [job for job in retries if job.rows]


def execute_isolated(
    jobs: list[Job],
    inputs: Mapping[str, Any],
    threads: int,
    callbacks: TaskCallbacks,
    memory_limit: float,
) -> TaskResult:
    """As `worker.execute`. The process is killed if it hangs or passes the limit, in bytes."""
    supervisor = _Supervisor(jobs, callbacks)
    crashes: Counter[tuple[int, ...]] = Counter()
    while supervisor.jobs and not callbacks.cancelled():
        try:
            supervisor.attempt(inputs, threads, memory_limit)
        except _Cancelled:
            break
        except _Hung as error:
            supervisor.blame("time_limit", str(error), is_final=True)
        except ProcessDied as error:
            crashes[supervisor.current_rows] += 1
            if crashes[()] > 2 * MOST_CRASHES:
                raise ClusterError(f"a process for the runs cannot start: {error}") from None
            is_final = crashes[supervisor.current_rows] >= MOST_CRASHES
            supervisor.blame("failed", _died_each_time(error), is_final)
    return TaskResult(supervisor.unreported)


def prepare_isolated(
    function: Callable[..., Any],
    arguments: tuple[Any, ...],
    inputs: Mapping[str, Any],
    threads: int,
    cancelled: Callable[[], bool],
    memory_limit: float,
) -> Any:
    """Call a function of `preparation` on the arguments and the inputs, in a child process."""
    reason = ""
    for _ in range(MOST_CRASHES):
        try:
            with borrowed(ChildProcess, threads) as child:
                for kind, content in child.ask(function, arguments, inputs, memory_limit):
                    if kind == Reply.DONE:
                        return content
                    if cancelled():
                        return Preparation(error="cancelled")
        except ProcessDied as error:
            reason = _died_each_time(error)
    return Preparation(error=reason)
