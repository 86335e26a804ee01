"""What a task does on a worker: run its batches so that no run can harm another."""

import ctypes
import threading
import time
import traceback
from collections import deque
from collections.abc import Callable, Iterator, Mapping
from contextlib import contextmanager
from dataclasses import dataclass
from typing import Any, cast

import numpy as np

from ...datasets import Dataset
from ...solvers import Problem, Result, Status
from ...solvers.batch import run_batch
from ...solvers.parts.split import Form
from ..errors import describe
from ..plan.instance import BuiltInstance
from ..store.record import RunRecord
from .preparation import Preparation, build_cached
from .threads import limit_threads
from .workload import Job

REPORT_SECONDS = 1.0
"""A finished run waits at most about this long for the rest of its task."""
STEP_GRACE = 2.0
"""How many seconds past its time limit a step may take before it counts as hung."""
SETUP_GRACE = 120.0
"""The same for a batch's set-up and compilation."""
RESULT_FIELDS = (
    "iterations",
    "objective",
    "violation",
    "seconds",
    "setup_seconds",
    "compiled",
    "batch_size",
    "matvecs",
    "intercept",
    "optimality",
    "coef",
)
"""The fields of a `Result` that are stored as they are."""


@dataclass(frozen=True)
class TaskCallbacks:
    """How a running task talks to the launcher."""

    report: Callable[[list[RunRecord]], None]
    """Sends finished runs ahead of the task's end."""
    cancelled: Callable[[], bool]
    """Whether the launcher has stopped waiting for the task."""


class _Abandoned(BaseException):
    """Raised in a thread whose work is no longer wanted."""


def error_text(error: BaseException) -> str:
    """The error in one line, then where it came from."""
    return f"{describe(error)}\n{''.join(traceback.format_tb(error.__traceback__, -4))}".rstrip()


def _relative_violation(result: Result, problem: Problem) -> float:
    """A model that states no size for its constraint is measured by the terms of its split."""
    if result.violation == 0 or not np.isfinite(result.violation):
        return result.violation
    states_size = type(problem).relative_violations is not Problem.relative_violations
    split = problem.split(cast(Form, result.form)) if result.form else None
    if split is None or result.state is None:
        solution = problem.pack(result.coef, result.intercept)[None]
        return float(problem.relative_violations(solution)[0]) if states_size else np.nan
    x, y = result.state.x[None], result.state.y[None]
    if states_size:
        return float(problem.relative_violations(split.read(x, y))[0])
    size = max(np.linalg.norm(term) for term in (split.A(x), split.B(y), split.b))
    return float(result.violation / size)


def _stored_values(
    result: Result, instance: BuiltInstance, preparation: Preparation
) -> dict[str, Any]:
    warning = "\n".join(filter(None, ["; ".join(result.cautions), result.why_plain]))
    values: dict[str, Any] = {"status": str(result.status), "warning": warning}
    if result.status == Status.INFEASIBLE:
        return values
    for name in RESULT_FIELDS:
        values[name] = getattr(result, name)
    values["total_seconds"] = result.seconds + result.setup_seconds
    values["nonzeros"] = np.count_nonzero(result.coef)
    values["penalty"] = instance.problem.penalty
    for tol, iteration in result.milestones.items():
        values[f"iterations_to_{tol!r}"] = iteration or np.nan
    for name, trace in result.trace.items():
        if name != "iteration":
            values[f"trace_{name}"] = trace
    with np.errstate(all="ignore"):
        values |= instance.scores(result)
        values["relative_violation"] = _relative_violation(result, instance.problem)
        if preparation.optimum is not None:
            gap = instance.problem.relative_gaps(np.array([result.objective]), preparation.optimum)
            values["optimum"] = preparation.optimum
            values["certified"] = preparation.certified
            values["gap"] = result.objective - preparation.optimum
            values["relative_gap"] = float(gap[0])
    return {name: value for name, value in values.items() if value is not None}


class _Runner(threading.Thread):
    """Works through the jobs, in a thread that can be left behind if a step never returns."""

    def __init__(
        self,
        jobs: deque[Job],
        inputs: Mapping[str, Any],
        threads: int,
        finished: deque[RunRecord],
    ) -> None:
        super().__init__(daemon=True)
        self.jobs = jobs
        self.inputs = inputs
        self.threads = threads
        self.finished = finished
        self.done_rows: set[int] = set()
        self.job: Job | None = None
        self.time_limit = np.inf
        self.deadline = np.inf
        self.abandoned = False
        self.thread_counts: dict[str, int] = {}

    def run(self) -> None:
        try:
            with limit_threads(self.threads) as self.thread_counts:
                while self.jobs and not self.abandoned:
                    self.job = self.jobs.popleft()
                    self._attempt(self.job)
        except _Abandoned:
            return

    def abandon(self) -> None:
        """Ignore whatever this thread still does, and interrupt it at its next Python line."""
        self.abandoned = True
        interrupt = ctypes.pythonapi.PyThreadState_SetAsyncExc
        interrupt(ctypes.c_ulong(self.ident or 0), ctypes.py_object(_Abandoned))

    def _heartbeat(self) -> None:
        self.deadline = time.monotonic() + self.time_limit + STEP_GRACE

    @contextmanager
    def _setting_up(self) -> Iterator[None]:
        before, began = self.deadline, time.monotonic()
        self.deadline += SETUP_GRACE
        try:
            yield
        finally:
            self.deadline = before + time.monotonic() - began

    def _record(self, row: int, values: dict[str, Any]) -> None:
        if not self.abandoned:
            self.done_rows.add(row)
            self.finished.append(RunRecord(row, values | self.thread_counts))

    def give_up(self, values: dict[str, Any]) -> None:
        """End the current run with these values. Runs that shared a batch are tried one by one."""
        assert self.job
        if len(self.job.rows) > 1:
            self.jobs.extendleft(self.job.without(self.done_rows).single_runs())
        elif self.job.rows[0] not in self.done_rows:
            self.finished.append(RunRecord(self.job.rows[0], values))

    def _attempt(self, job: Job) -> None:
        try:
            self._solve(job)
        except (Exception, SystemExit) as error:
            if not self.abandoned:
                self.give_up({"status": "failed", "error": error_text(error)})
        self.deadline = np.inf

    def _solve(self, job: Job) -> None:
        preparation: Preparation = self.inputs.get(job.instance.key, Preparation())
        if preparation.error or preparation.infeasible:
            status = "failed" if preparation.error else "infeasible"
            for row in job.rows:
                self._record(row, {"status": status, "error": preparation.error})
            return
        data: Dataset | None = self.inputs.get(job.instance.data_version)
        instance = build_cached(job.instance, data, preparation.penalty)
        limits = [run["time_limit"] for run in job.runs if run.get("time_limit")]
        self.time_limit = min(limits, default=np.inf) * len(job.runs)
        self.deadline = time.monotonic() + self.time_limit + SETUP_GRACE
        for position, result in run_batch(
            instance.problem,
            job.method.load(),
            job.runs,
            job.recording,
            heartbeat=self._heartbeat,
            setting_up=self._setting_up,
        ):
            self._record(job.rows[position], _stored_values(result, instance, preparation))


def execute(
    jobs: list[Job], inputs: Mapping[str, Any], threads: int, callbacks: TaskCallbacks
) -> list[RunRecord]:
    """Run a task. `inputs` holds data by content hash, and preparations by instance key."""
    waiting = deque(jobs)
    finished: deque[RunRecord] = deque()

    def take_finished() -> list[RunRecord]:
        return [finished.popleft() for _ in range(len(finished))]

    while waiting:
        runner = _Runner(waiting, inputs, threads, finished)
        runner.start()
        while True:
            runner.join(REPORT_SECONDS)
            if not runner.is_alive():
                break
            if callbacks.cancelled():
                runner.abandon()
                return []
            if finished:
                callbacks.report(take_finished())
            if time.monotonic() > runner.deadline:
                runner.abandon()
                runner.give_up({"status": "time_limit", "error": "a step hung past the time limit"})
                break
        if runner.job is None:
            raise RuntimeError("the task's thread could not start its work; see the worker's log")
    return take_finished()
