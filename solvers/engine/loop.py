"""The one iteration loop. It owns stopping, tracing, timing and the detection of divergence."""

from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from time import perf_counter

import numpy as np

from ..arrays import Array, InputError
from ..parts.factorisations import Account, charged_to
from ..parts.split import Point
from ..result import Result, Status, Trace
from .confirmation import SLACK, Confirmation, optimality_errors
from .inspection import mark_shared_arrays
from .method import is_built_in
from .observers import COST_TRACES, Observer
from .recording import Recorder, Recording
from .stepper import Stepper
from .stopping import ERROR, MEASURES, Limits, Settings, limits_of, setting_of_each

BLOCK_SECONDS = 0.05
"""The loop looks at the clock, and can be interrupted, about this often."""
LONGEST_BLOCK = 4096


class Loop:
    """Drives a batch, and yields each run's position and result as soon as it finishes."""

    def __init__(
        self,
        stepper: Stepper,
        runs: Sequence[Settings],
        recording: Recording,
        observer: Observer | None = None,
        heartbeat: Callable[[], None] = lambda: None,
        account: Account | None = None,
        score: Callable[[Array], dict[str, float]] | None = None,
    ) -> None:
        """`score` gives further traces from the solution of a run that is not batched."""
        self.stepper = stepper
        self.score = score
        self.cost_traces = [name for name in recording.traces if name in COST_TRACES]
        self.method = method = stepper.method
        self.runs = runs
        self.milestones = recording.milestones
        self.recorder = Recorder(recording.trace, len(runs))
        self.observer = observer
        self.heartbeat = heartbeat
        self.account = account or Account()
        self.alive = np.arange(len(runs))
        self.iteration = 0
        self.seconds = np.zeros(len(runs))
        self.max_iter = setting_of_each(runs, "max_iter", np.inf)
        self.time_limit = setting_of_each(runs, "time_limit", np.inf)
        self.limits = limits_of(runs, method.problem.constrained)
        # For each run, its milestones and then its own tolerance.
        self.tolerances = np.array([[*self.milestones, run["tol"]] for run in runs], float)
        self.met_at = np.zeros(self.tolerances.shape, dtype=int)
        self.confirmation = None
        if runs[0]["stop"] is None and self.tolerances.any():
            self.confirmation = Confirmation(self.tolerances)
        self.first = method.point()
        self._set_limits()

    def __iter__(self) -> Iterator[tuple[int, Result]]:
        length = 1
        while len(self.alive):
            self.heartbeat()
            with np.errstate(all="ignore"):
                measures, seconds = self._advance(length)
                finished = list(self._finish(measures[-1]))
            yield from finished
            in_time = len(measures) * BLOCK_SECONDS / max(seconds, 1e-9)
            length = int(max(1, min(8 * length, in_time, LONGEST_BLOCK)))

    def _advance(self, length: int) -> tuple[Array, float]:
        """Run a block of at most so many iterations. Returns their measures and their time."""
        if self.observer:  # it also needs the iteration before each trace point
            length = min(length, max(1, self.recorder.next_point - 1 - self.iteration))
        elif self.score:
            length = min(length, self.recorder.next_point - self.iteration)
        last = min(
            self.iteration + length,
            self.max_iter[self.alive].min(),
            self.recorder.block_end(self.iteration),
        )
        if self.confirmation:
            last = min(last, self.confirmation.block_end(self.iteration, self.alive))
        measures = np.empty((int(last) - self.iteration, MEASURES, len(self.alive)))
        costs_before = self._costs()
        began = perf_counter() - self.account.spent
        with charged_to(self.account), self._naming_wrong_shapes():
            done = self.stepper.advance(
                measures, self.limits, self.recorder.is_dense(self.iteration)
            )
        seconds = perf_counter() - self.account.spent - began
        self.seconds[self.alive] += seconds / len(self.alive)
        measures = measures[:done]
        if self.iteration == 0:
            self.limits.calibrate(measures[0])
            if self.confirmation:
                self.first = self.stepper.points(self.alive)
        self.iteration += done
        optional = {name: value[:, None] for name, value in self._observe().items()}
        if self.recorder.wants(self.iteration):
            for name, cost in self._costs().items():  # a block's iterations are taken to cost alike
                optional[name] = np.linspace(costs_before[name], cost, done + 1)[None, 1:]
            optional |= self._scores()
            self.recorder.add(self.alive, self.iteration, measures, optional)
        return measures, seconds

    @contextmanager
    def _naming_wrong_shapes(self) -> Iterator[None]:
        try:
            yield
        except Exception as error:
            for name, block, first in zip(Point._fields, self.method.point(), self.first):
                expected = (len(self.alive), first.shape[-1])
                if np.shape(block) != expected:
                    raise InputError(
                        f"{self.method.name} left self.{name} with shape {np.shape(block)}; it "
                        f"must have a row for each run, here shape {expected}"
                    ) from error
            raise

    def _observe(self) -> dict[str, Array]:
        if self.observer is None or not self.recorder.wants(self.iteration + 1):
            return {}
        self.stepper.update_method()
        if self.recorder.wants(self.iteration):
            return self.observer(self.method, self.iteration)
        self.observer.remember(self.method)
        return {}

    def _costs(self) -> dict[str, float]:
        costs = {"seconds": self.seconds[0], "matvecs": self.method.matvecs}
        return {name: float(costs[name]) for name in self.cost_traces}

    def _scores(self) -> dict[str, Array]:
        if self.score is None:
            return {}
        with self.account.setting_up():
            point = self.stepper.points(np.arange(1))
            scores = self.score(self.method.split.read(point.x, point.y)[0])
        return {name: np.full((1, 1), value) for name, value in scores.items()}

    def _unmet(self) -> Array:
        return (self.met_at[self.alive] == 0) & (self.tolerances[self.alive] > 0)

    def _set_limits(self) -> None:
        """Have the next block end as soon as a run passes the loosest tolerance that is open."""
        waiting = self._unmet()
        if self.confirmation:
            waiting &= ~self.confirmation.refused[self.alive]
        self.limits.tol[:] = (self.tolerances[self.alive] * waiting).max(axis=1)

    def _optimality_errors(self, rows: Array) -> Array:
        first = Point(*(block[self.alive[rows]] for block in self.first))
        rho = np.broadcast_to(self.stepper.penalties(), (len(self.alive), 1))[rows]
        return optimality_errors(self.method, self.stepper.points(rows), first, rho)

    def _converged(self, last: Array) -> Array:
        """Note the tolerances that the last iteration meets, and say which runs it ends."""
        unmet, on_target = self._unmet(), self.limits.on_target(last)
        if self.confirmation:
            met = self.confirmation.met(
                self.iteration, self.alive, last, unmet, self._optimality_errors
            )
            if self.method.problem.constrained and on_target.any():
                on_target &= self._nearly_feasible()
        else:
            met = unmet & (last[ERROR][:, None] < self.tolerances[self.alive])
        if self.method.stop == "below-target":
            for row in np.flatnonzero(on_target).tolist():
                on_target[row] = self._reported_objective(row) <= self.limits.target[row]
        self.met_at[self.alive] += self.iteration * met
        self._set_limits()
        return met[:, -1] | on_target

    def _reported_objective(self, row: int) -> float:
        """As a result would state it. A batch or compiled code can differ in the last bits."""
        point = self.stepper.points(np.array([row]))
        return float(self.method.problem.objectives(self.method.split.read(point.x, point.y))[0])

    def _nearly_feasible(self) -> Array:
        """Whether each run is feasible in any units, as far as its tolerance asks."""
        point = self.stepper.points(np.arange(len(self.alive)))
        solutions = self.method.split.read(point.x, point.y)
        return self.method.problem.relative_violations(solutions) < SLACK * self.limits.target_tol

    def _finish(self, last: Array) -> Iterator[tuple[int, Result]]:
        """Yield the runs that have ended, and drop them from the batch."""
        endings = {
            Status.DIVERGED: self.limits.diverged(last),
            Status.CONVERGED: self._converged(last),
            Status.MAX_ITER: self.iteration >= self.max_iter[self.alive],
            Status.TIME_LIMIT: self.seconds[self.alive] >= self.time_limit[self.alive],
        }
        ended = np.logical_or.reduce(list(endings.values()))
        if not ended.any():
            return
        rows = np.flatnonzero(ended)
        points = self.stepper.points(rows)
        traces = self.recorder.traces(self.alive[rows])
        for at, row in enumerate(rows):
            run = int(self.alive[row])
            status = next(status for status, which in endings.items() if which[row])
            state = Point(*(block[at].copy() for block in points))
            yield run, self._result(run, status, state, traces[at])
        self.alive = self.alive[~ended]
        if len(self.alive):
            self.limits = Limits(*(limit[~ended] for limit in self.limits))
            if len(ended) == len(self.runs) and not is_built_in(type(self.method)):
                mark_shared_arrays(self.method, self.runs)
            self.stepper.keep(~ended)

    def _result(self, run: int, status: Status, state: Point, trace: Trace) -> Result:
        problem = self.method.problem
        solution = self.method.split.read(state.x[None], state.y[None])
        coef, intercept = problem.unpack(solution[0])
        met_at = [int(iteration) or None for iteration in self.met_at[run]]
        return Result(
            coef=coef,
            intercept=intercept,
            status=status,
            iterations=self.iteration,
            objective=float(problem.objectives(solution)[0]),
            violation=float(problem.violations(solution)[0]),
            seconds=float(self.seconds[run]),
            batch_size=len(self.runs),
            matvecs=self.method.matvecs,
            method=self.method.name,
            parameters=dict(self.runs[run]),
            milestones=dict(zip(self.milestones, met_at)),
            trace=trace,
            state=state,
            form=self.method.split.form,
            setup_seconds=self.account.seconds,
            compiled=self.stepper.compiled,
            why_plain=self.stepper.why_plain,
        )
