"""Running a task's jobs in the process of a Dask worker."""

import ctypes
import math
import threading
import time
from collections import deque
from collections.abc import Mapping
from typing import Any

from ..store.record import RunRecord
from .solving import HUNG, after_trouble, error_text, solve_job
from .threads import limit_threads
from .workload import REPORT_SECONDS, Job, TaskCallbacks, TaskResult


class _Abandoned(BaseException):
    """Raised in a thread whose work is no longer wanted."""


class _Runner(threading.Thread):
    """Works through the jobs, in a thread that can be left behind if a step never returns."""

    def __init__(
        self,
        jobs: deque[Job],
        inputs: Mapping[str, Any],
        threads: int,
        finished: deque[RunRecord],
        last_start: float,
    ) -> None:
        super().__init__(daemon=True)
        self.jobs = jobs
        self.inputs = inputs
        self.threads = threads
        self.finished = finished
        self.last_start = last_start
        self.done_rows: set[int] = set()
        self.job: Job | None = None
        self.deadline = math.inf
        self.abandoned = False
        self.thread_counts: dict[str, int] = {}

    def run(self) -> None:
        try:
            with limit_threads(self.threads) as self.thread_counts:
                while self.jobs and not self.abandoned:
                    self.job = self.jobs.popleft()
                    self._attempt(self.job)
                    if time.monotonic() > self.last_start:
                        return
        except _Abandoned:
            return

    def abandon(self) -> None:
        """Ignore whatever this thread still does, and interrupt it at its next Python line."""
        self.abandoned = True
        interrupt = ctypes.pythonapi.PyThreadState_SetAsyncExc
        interrupt(ctypes.c_ulong(self.ident or 0), ctypes.py_object(_Abandoned))

    def _allow(self, seconds: float) -> None:
        self.deadline = time.monotonic() + seconds

    def give_up(self, status: str, error: str) -> None:
        """End the current job, or have its runs tried one by one."""
        assert self.job
        retries, records = after_trouble(self.job, self.done_rows, status, error)
        self.jobs.extendleft(retries)
        self.finished.extend(records)

    def _attempt(self, job: Job) -> None:
        try:
            for record in solve_job(job, self.inputs, self._allow):
                if not self.abandoned:
                    self.done_rows.add(record.row)
                    self.finished.append(record.with_values(self.thread_counts))
        except (Exception, SystemExit) as error:
            if not self.abandoned:
                self.give_up("failed", error_text(error))
        self.deadline = math.inf


def execute(
    jobs: list[Job], inputs: Mapping[str, Any], threads: int, callbacks: TaskCallbacks
) -> TaskResult:
    """Run a task. `inputs` holds data by content hash, and preparations by instance key."""
    waiting = deque(jobs)
    finished: deque[RunRecord] = deque()

    def take_finished() -> list[RunRecord]:
        return [finished.popleft() for _ in range(len(finished))]

    last_start = time.monotonic() + callbacks.budget
    while waiting:
        runner = _Runner(waiting, inputs, threads, finished, last_start)
        runner.start()
        while True:
            runner.join(REPORT_SECONDS)
            if not runner.is_alive():
                break
            if callbacks.cancelled():
                runner.abandon()
                return TaskResult([])
            if finished:
                callbacks.report(take_finished())
            if time.monotonic() > runner.deadline:
                runner.abandon()
                runner.give_up("time_limit", HUNG)
                break
        if runner.job is None:
            raise RuntimeError("the task's thread could not start its work; see the worker's log")
        if time.monotonic() > last_start:
            break
    return TaskResult(take_finished())
