"""What a task does on a worker: run its batches so that no run can harm another."""

import ctypes
import threading
import time
import traceback
from collections import deque
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

import numpy as np

from ...datasets import Dataset
from ...solvers import Result, Status
from ...solvers.batch import run_batch
from ..errors import describe
from ..plan.instance import BuiltInstance
from .preparation import Survey, built
from .threads import pinned

if TYPE_CHECKING:
    from .tasks import Job

REPORT_SECONDS = 1.0
"""A finished run waits at most about this long for the rest of its task."""
STEP_GRACE, SETUP_GRACE = 2.0, 120.0
"""How long past its time limit a step, or a batch's set-up and compilation, may stay silent."""

Record = tuple[int, dict[str, Any]]
"""A run's row in the store, and its values by variable name."""


@dataclass(frozen=True)
class Link:
    """A task's line to the launcher."""

    report: Callable[[list[Record]], None]
    cancelled: Callable[[], bool]


class _Abandoned(BaseException):
    """Raised in a thread whose work is no longer wanted."""


def failure(error: BaseException) -> str:
    """The error in one line, then where it came from."""
    return f"{describe(error)}\n{''.join(traceback.format_tb(error.__traceback__, -4))}".rstrip()


def _values(result: Result, instance: BuiltInstance, survey: Survey) -> dict[str, Any]:
    values: dict[str, Any] = {"status": str(result.status), "warning": "; ".join(result.cautions)}
    if result.status == Status.INFEASIBLE:
        return values
    names = ("iterations", "objective", "violation", "seconds", "batch_size", "matvecs")
    values |= {name: getattr(result, name) for name in (*names, "intercept", "optimality", "coef")}
    values |= {"nonzeros": np.count_nonzero(result.coef), "penalty": instance.problem.penalty}
    values |= {f"iterations_to_{tol!r}": met or np.nan for tol, met in result.milestones.items()}
    values |= {f"trace_{k}": trace for k, trace in result.trace.items() if k != "iteration"}
    with np.errstate(all="ignore"):
        values |= instance.scores(result)
    if survey.optimum is not None:
        values |= {"optimum": survey.optimum, "gap": result.objective - survey.optimum}
    return {name: value for name, value in values.items() if value is not None}


class _Runner(threading.Thread):
    """Works through the jobs, in a thread that can be left behind if a step never returns."""

    def __init__(
        self,
        jobs: "deque[Job]",
        inputs: Mapping[str, Any],
        threads: int,
        finished: deque[Record],
    ) -> None:
        super().__init__(daemon=True)
        self.jobs, self.inputs, self.threads, self.finished = jobs, inputs, threads, finished
        self.done: set[int] = set()
        self.job: Job | None = None
        self.limit = self.deadline = np.inf
        self.wanted = True
        self.counts: dict[str, int] = {}

    def run(self) -> None:
        try:
            with pinned(self.threads) as self.counts:
                while self.jobs and self.wanted:
                    self.job = self.jobs.popleft()
                    self._attempt(self.job)
        except _Abandoned:
            return

    def abandon(self) -> None:
        self.wanted = False
        interrupt = ctypes.pythonapi.PyThreadState_SetAsyncExc
        interrupt(ctypes.c_ulong(self.ident or 0), ctypes.py_object(_Abandoned))

    def _heartbeat(self) -> None:
        self.deadline = time.monotonic() + self.limit + STEP_GRACE

    def _record(self, row: int, values: dict[str, Any]) -> None:
        if self.wanted:
            self.done.add(row)
            self.finished.append((row, values | self.counts))

    def give_up(self, values: dict[str, Any]) -> None:
        """End the current run with these values. Runs that shared a batch are tried one by one."""
        assert self.job
        if len(self.job.rows) > 1:
            self.jobs.extendleft(self.job.without(self.done).singles())
        elif self.job.rows[0] not in self.done:
            self.finished.append((self.job.rows[0], values))

    def _attempt(self, job: "Job") -> None:
        try:
            self._solve(job)
        except (Exception, SystemExit) as error:
            if self.wanted:
                self.give_up({"status": "failed", "error": failure(error)})
        self.deadline = np.inf

    def _solve(self, job: "Job") -> None:
        survey: Survey = self.inputs.get(job.instance.key, Survey())
        if survey.error or survey.infeasible:
            for row in job.rows:
                status = "failed" if survey.error else "infeasible"
                self._record(row, {"status": status, "error": survey.error})
            return
        data: Dataset | None = self.inputs.get(job.instance.data_version)
        instance = built(job.instance, data, survey.penalty)
        limits = [run["time_limit"] for run in job.runs if run.get("time_limit")]
        self.limit = min(limits, default=np.inf) * len(job.runs)
        self.deadline = time.monotonic() + self.limit + SETUP_GRACE
        for position, result in run_batch(
            instance.problem, job.method.load(), job.runs, job.recording, heartbeat=self._heartbeat
        ):
            self._record(job.rows[position], _values(result, instance, survey))


def execute(jobs: "list[Job]", inputs: Mapping[str, Any], threads: int, link: Link) -> list[Record]:
    """Run a task. `inputs` holds data by content hash, and surveys by instance key."""
    waiting, finished = deque(jobs), deque[Record]()

    def take() -> list[Record]:
        return [finished.popleft() for _ in range(len(finished))]

    while waiting:
        runner = _Runner(waiting, inputs, threads, finished)
        runner.start()
        while runner.join(REPORT_SECONDS) or runner.is_alive():  # type: ignore[func-returns-value]
            if link.cancelled():
                runner.abandon()
                return []
            if finished:
                link.report(take())
            if time.monotonic() > runner.deadline:
                runner.abandon()
                runner.give_up({"status": "time_limit", "error": "a step hung past the time limit"})
                break
        if runner.job is None:
            raise RuntimeError("the task's thread could not start its work; see the worker's log")
    return take()
