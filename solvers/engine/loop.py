"""The one iteration loop. It owns stopping, tracing, timing and the detection of divergence."""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from time import perf_counter

import numpy as np

from ..arrays import Array
from ..parts.split import Point
from ..result import Result, Status, Trace
from .method import DUAL, ERROR, MEASURES, OBJECTIVE, PRIMAL, Limits, Method, Settings

DENSE_TRACE = 1000
GRID_RATIO = 1.02
TRACE_MODES = ("default", "all", "none")
BLOCK_SECONDS = 0.05
"""The loop looks at the clock, and can be interrupted, about this often."""
BLOWUP = 1e12
"""A run has diverged once its primal residual is this many times its first measures."""
TARGET_SLACK = 1e-12
TRACED = {"objective": OBJECTIVE, "primal_residual": PRIMAL, "dual_residual": DUAL}

Observer = Callable[[Method], dict[str, Array]]
"""Called after every iteration; returns further quantities to trace, one value for each run."""


def next_traced(iteration: int, mode: str) -> int:
    """The first traced iteration after a traced one."""
    dense = mode == "all" or iteration < DENSE_TRACE
    return iteration + 1 if dense else int(iteration * GRID_RATIO)


def trace_grid(length: int, mode: str) -> Array:
    """The first `length` traced iterations."""
    grid = list(range(1, (length if mode == "all" else min(length, DENSE_TRACE)) + 1))
    while len(grid) < length:
        grid.append(next_traced(grid[-1], mode))
    return np.array(grid, dtype=np.int64)


@dataclass(frozen=True)
class Recording:
    """What to record beside the final values."""

    trace: str = "default"
    traces: tuple[str, ...] = ()
    milestones: tuple[float, ...] = ()


class Loop:
    """Drives a batch, and yields each run's position and result as soon as it finishes."""

    def __init__(
        self,
        method: Method,
        runs: Sequence[Settings],
        recording: Recording,
        observer: Observer | None = None,
        heartbeat: Callable[[], None] = lambda: None,
    ) -> None:
        self.method, self.runs, self.recording = method, runs, recording
        self.observer, self.heartbeat = observer, heartbeat
        self.alive = np.arange(len(runs))
        self.iteration, self.next_point = 0, 1
        self.seconds = np.zeros(len(runs))
        self.met = np.zeros((len(runs), len(recording.milestones)), dtype=int)
        self.blocks: list[tuple[Array, dict[str, Array]]] = []
        self.max_iter = self._column("max_iter", np.inf)
        self.time_limit = self._column("time_limit", np.inf)
        tol, target = self._column("tol", 0.0), self._column("target_objective", -np.inf)
        target = np.where(target < 0, target * (1 - TARGET_SLACK), target * (1 + TARGET_SLACK))
        # An infeasible iterate can lie below any target.
        target_tol = np.where(tol > 0, tol, 1e-6) if method.problem.constrained else tol + np.inf
        self.limits = Limits(tol, target, target_tol, np.full(len(runs), np.inf))

    def _column(self, name: str, unset: float) -> Array:
        return np.array([unset if run[name] is None else run[name] for run in self.runs], float)

    def __iter__(self) -> Iterator[tuple[int, Result]]:
        block = 1
        self.method.advance(np.empty((0, MEASURES, len(self.alive))), self.limits, False)
        while len(self.alive):
            self.heartbeat()
            with np.errstate(all="ignore"):
                measures, seconds = self._advance(block)
                finished = list(self._finish(measures[-1]))
            yield from finished
            pace = len(measures) * BLOCK_SECONDS / max(seconds, 1e-9)
            block = int(max(1, min(8 * block, pace, 4096)))

    def _advance(self, block: int) -> tuple[Array, float]:
        """Run one block of iterations. A block ends where the trace turns to its sparse grid."""
        mode = self.recording.trace
        dense = mode == "all" or (mode == "default" and self.iteration < DENSE_TRACE)
        last = min(
            self.iteration + (1 if self.observer else block), self.max_iter[self.alive].min()
        )
        if mode == "default":
            last = min(last, DENSE_TRACE if dense else self.next_point)
        measures = np.empty((int(last) - self.iteration, MEASURES, len(self.alive)))
        began = perf_counter()
        done = self.method.advance(measures, self.limits, dense or bool(self.met.size))
        seconds = perf_counter() - began
        self.seconds[self.alive] += seconds / len(self.alive)
        measures = measures[:done]
        self._note_milestones(measures[:, ERROR])
        if self.iteration == 0:
            self.limits.blowup[:] = BLOWUP * (1 + np.abs(measures[0, : DUAL + 1]).sum(axis=0))
        self.iteration += done
        extra = self.observer(self.method) if self.observer else {}
        if dense or (mode == "default" and self.iteration == self.next_point):
            traced = measures if dense else measures[-1:]
            values = {name: traced[:, index].copy() for name, index in TRACED.items()}
            self.blocks.append((self.alive, values | {k: v[None] for k, v in extra.items()}))
            self.next_point = next_traced(self.iteration, mode)
        return measures, seconds

    def _note_milestones(self, errors: Array) -> None:
        for column, tolerance in enumerate(self.recording.milestones):
            below = errors < tolerance
            new = below.any(axis=0) & (self.met[self.alive, column] == 0)
            self.met[self.alive[new], column] = self.iteration + 1 + below.argmax(axis=0)[new]

    def _finish(self, last: Array) -> Iterator[tuple[int, Result]]:
        endings = {
            Status.DIVERGED: self.limits.diverged(last),
            Status.CONVERGED: self.limits.converged(last),
            Status.MAX_ITER: self.iteration >= self.max_iter[self.alive],
            Status.TIME_LIMIT: self.seconds[self.alive] >= self.time_limit[self.alive],
        }
        ended = np.logical_or.reduce(list(endings.values()))
        if not ended.any():
            return
        rows = np.flatnonzero(ended)
        point = self.method.points(rows)
        traces = self._traces(self.alive[rows])
        for at, row in enumerate(rows):
            status = next(status for status, which in endings.items() if which[row])
            state = Point(*(block[at].copy() for block in point))
            yield int(self.alive[row]), self._result(self.alive[row], status, state, traces[at])
        self.alive = self.alive[~ended]
        if len(self.alive):
            self.limits = Limits(*(limit[~ended] for limit in self.limits))
            self.method.keep(~ended)

    def _traces(self, runs: Array) -> list[Trace]:
        if not self.blocks:
            return [Trace() for _ in runs]
        picked = [(np.searchsorted(alive, runs), values) for alive, values in self.blocks]
        joined = {
            name: np.concatenate([values[name][:, columns] for columns, values in picked])
            for name in self.blocks[0][1]
        }
        grid = trace_grid(len(joined["objective"]), self.recording.trace)
        return [
            Trace(iteration=grid, **{name: values[:, at].copy() for name, values in joined.items()})
            for at in range(len(runs))
        ]

    def _result(self, run: int, status: Status, state: Point, trace: Trace) -> Result:
        problem = self.method.problem
        solution = self.method.split.read(state.x[None], state.y[None])
        met = [int(iteration) or None for iteration in self.met[run]]
        return Result(
            *problem.unpack(solution[0]),
            status=status,
            iterations=self.iteration,
            objective=float(problem.objectives(solution)[0]),
            violation=float(problem.violations(solution)[0]),
            seconds=float(self.seconds[run]),
            batch_size=len(self.runs),
            matvecs=self.method.matvecs,
            method=self.method.name,
            parameters=dict(self.runs[run]),
            milestones=dict(zip(self.recording.milestones, met)),
            trace=trace,
            state=state,
            form=self.method.split.form,
        )
