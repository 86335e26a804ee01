"""A generator function as a method: each `yield` is one iteration."""

import contextvars
import inspect
import math
import traceback
from collections.abc import Callable, Sequence
from dataclasses import replace
from functools import partial
from pathlib import Path
from time import perf_counter
from types import CodeType, GeneratorType
from typing import Any

import numpy as np

from .arrays import Array, InputError
from .engine.counters import Counters
from .engine.draws import draws_of
from .engine.limits import ERROR, OBJECTIVE, PRIMAL, PRIMAL_ERROR, Limits, Settings
from .engine.loop import BLOCK_SECONDS, Hooks, Loop
from .engine.recording import Recording
from .engine.rest import FEWEST_ITERATIONS, Rest
from .engine.rules import rule_named
from .engine.stepper import Stepper
from .functions_as_methods import FunctionMethod, import_ahead, wrapped
from .own_data import own_copy
from .parameters import CONTROLS, INTERLEAVE
from .parts.factorisations import Account, charged_to, untimed
from .problem import Problem, as_solution, errors_against_optimum
from .result import Result, Status

OUR_CONTROLS = {
    **{name: one for name, one in CONTROLS.items() if name not in ("gamma0", "tuned")},
    "stop": replace(
        CONTROLS["stop"],
        help='by default "gap" if the optimum is known, and else "change"',
        choices=("gap", "change", "subgradient", "below-target"),
    ),
}
GIVEN_BY_US = ("start", "rng")
NEVER_MOVED = (
    "what {} yields never moved from its first value. If its other variables were still moving, "
    "the run was ended too soon: supply an optimum, or set tol = 0"
)


class OwnLoop(FunctionMethod):
    """What `as_loop` makes."""

    name = ""


def is_generator_function(function: Callable[..., Any]) -> bool:
    """Also behind a decorator, in a partial function, or as an object's `__call__`."""
    inner = inspect.unwrap(getattr(function, "func", function))
    return any(map(inspect.isgeneratorfunction, (function, inner, type(inner).__call__)))


def as_loop(function: Callable[..., Any]) -> type[OwnLoop]:
    """Wrap a generator function whose first argument is the problem."""
    method = wrapped(function, OwnLoop, OUR_CONTROLS, GIVEN_BY_US)
    controls = dict(method.controls)
    for name, ours in OUR_CONTROLS.items():  # an argument of such a name serves both sides
        default = controls[name].default
        controls[name] = ours if default is None else replace(ours, default=default)
    method.controls = {"interleave": INTERLEAVE} | controls
    return method


def run_loop(
    problem: Problem,
    method: type[OwnLoop],
    settings: Settings,
    recording: Recording,
    start: Array,
    hooks: Hooks,
) -> Result:
    """One whole run. `start` has the coefficients' shape, and the loop may overwrite it."""
    draws, keywords = draws_of(settings), method.keywords(settings)
    offered = {"start": start, "rng": draws.rng()}
    keywords |= {name: offered[name] for name in GIVEN_BY_US if name in method.arguments}
    tolerances = [tol for tol in (settings["tol"], *recording.milestones) if tol]
    with charged_to(Account(setting_up=hooks.account.setting_up)), untimed():
        stop = settings["stop"] or _default_stop(problem, tolerances)
        if tolerances:
            rule_named(stop).prepare(problem, min(tolerances))
        import_ahead(method.function)
    settings = {**settings, "stop": stop}
    with own_copy(problem) as copied:
        draws.seed_for_a_run()
        begin = partial(method.function, copied, **keywords)
        stepper = _Yields(problem, method.name, begin, stop, tolerances, hooks.account)
        stepper.traces_seconds = "seconds" in recording.traces
        try:
            _, result = next(iter(Loop(stepper, [settings], recording, hooks)))
            result.cautions += stepper.remarks(result)
        finally:
            stepper.close()
    for name in {"primal_residual", "dual_residual"} - result.counters.keys():
        result.trace.pop(name, None)
    return result


def _default_stop(problem: Problem, tolerances: Sequence[float]) -> str:
    optimum = problem.optimal_value() if tolerances else None
    return "gap" if optimum and optimum.error <= min(tolerances) else "change"


class _Yields(Stepper):
    """Only the time inside the generator counts. Each iterate is copied as it is yielded."""

    traces_seconds = False

    def __init__(
        self,
        problem: Problem,
        name: str,
        begin: Callable[[], "GeneratorType[Any, None, Any]"],
        stop: str,
        tolerances: Sequence[float],
        account: Account,
    ) -> None:
        self.problem, self.name, self.account, self.begin = problem, name, account, begin
        self.generator: GeneratorType[Any, None, Any] | None = None
        self.context = contextvars.copy_context()
        """It keeps the loop's `np.errstate` and ours apart."""
        self.shape = None if problem.has_intercept else problem.coef_shape
        self.error_of = self._judge(stop, tolerances) if tolerances else None
        self.counters = Counters()
        self.solution = np.empty(0)
        self.returned: Any = None
        self.seconds = 0.0
        self.times: list[float] = []

    def _judge(self, stop: str, tolerances: Sequence[float]) -> Callable[[float], float] | None:
        """The rule's error of the present iterate, from its objective if that has been measured."""
        problem = self.problem
        if stop == "gap":
            return lambda value: errors_against_optimum(problem, self.solution[None], value)[0]
        if stop == "subgradient":
            return lambda _: problem.subgradient_distances(self.solution[None])[0]
        if stop == "change":
            rest = Rest(tolerances)
            return lambda _: rest.error(self.solution)
        return None

    def advance(self, measures: Array, limits: Limits, every: bool) -> int:
        measures[:] = np.nan
        measures[:, PRIMAL], measures[:, ERROR] = 0.0, np.inf
        self.counters.block.clear()
        self.times.clear()
        spent, before, began = self.account.spent, self.seconds, perf_counter()
        try:
            self._iterate(measures, limits, every, began + BLOCK_SECONDS)
            done = len(self.times)
            if done and math.isnan(measures[done - 1, OBJECTIVE, 0]):
                measures[done - 1, OBJECTIVE] = self._objective()
            return done
        finally:
            self.account.spent = spent + (perf_counter() - began) - (self.seconds - before)

    def _iterate(self, measures: Array, limits: Limits, every: bool, deadline: float) -> None:
        account, tol, target = self.account, float(limits.tol[0]), float(limits.target[0])
        needs_objective = every or target > -math.inf
        for position in range(len(measures)):
            began = perf_counter() - account.spent
            try:
                yielded = self.context.run(self._next)
            except StopIteration as end:
                self._end(end.value)
                return
            now = perf_counter()
            self.seconds += now - account.spent - began
            self.times.append(self.seconds)
            self._take(yielded, position)
            if not _is_finite(self.solution):
                measures[position] = np.nan
                return
            if needs_objective or self.error_of:
                row = measures[position, :, 0]
                self._measure(row, needs_objective, target)
                if row[ERROR] < tol or row[OBJECTIVE] <= target:
                    return
            if now > deadline:
                return

    def _next(self) -> Any:
        if self.generator is None:
            self.generator = self.begin()
        code = self.generator.gi_code
        try:
            return next(self.generator)
        except StopIteration:
            raise
        except Exception as error:
            frames = traceback.walk_tb(error.__traceback__)
            for line in [line for frame, line in frames if frame.f_code is code][-1:]:
                error.add_note(f"in {self.name}, {place_in(code, line)}")
            raise

    def _end(self, returned: Any) -> None:
        if not len(self.solution):
            raise InputError(f"{self.name} ended without yielding an iterate ({self._place()})")
        self.has_ended, self.returned = True, returned

    def _take(self, yielded: Any, position: int) -> None:
        try:
            if type(yielded) is tuple and len(yielded) > 1 and isinstance(yielded[-1], dict):
                self.counters.note(position, yielded[-1])
                yielded = yielded[0] if len(yielded) == 2 else yielded[:-1]
            if type(yielded) is np.ndarray and yielded.shape == self.shape and yielded.dtype == "d":
                self.solution = yielded.flatten()
            else:
                self.solution = as_solution(self.problem, yielded, self.name, "yield")
        except InputError as error:
            raise InputError(f"{error} ({self._place()})") from None

    def _objective(self) -> float:
        return float(self.problem.objectives(self.solution[None])[0])

    def _measure(self, row: Array, needs_objective: bool, target: float) -> None:
        objective = row[OBJECTIVE] = self._objective() if needs_objective else math.nan
        if self.error_of:
            row[ERROR] = self.error_of(objective)
        if objective <= target:
            row[PRIMAL_ERROR] = self.problem.relative_violations(self.solution[None])[0]

    def _place(self) -> str:
        """The line at which the loop stands; or its first, if it has ended."""
        assert self.generator is not None
        code, frame = self.generator.gi_code, self.generator.gi_frame
        line = frame.f_lineno if frame else code.co_firstlineno
        return place_in(code, line)

    def solutions(self, rows: Array) -> Array:
        return self.solution[None]

    def counted(self, iterations: int) -> dict[str, Array]:
        seconds = {"seconds": np.array([self.times])} if self.traces_seconds else {}
        return self.counters.traces(iterations) | seconds

    def counts(self, row: int) -> dict[str, float]:
        return dict(self.counters.latest)

    def remarks(self, result: Result) -> list[str]:
        """What the status alone does not say."""
        found = []
        if result.status == Status.DIVERGED:
            found.append(f"{self.name} yielded a value that is not finite ({self._place()})")
        elif not math.isfinite(result.objective):
            found.append(f"the objective is {result.objective} at what {self.name} last yielded")
        if result.status == Status.STATIONARY and result.iterations == FEWEST_ITERATIONS + 1:
            found.append(NEVER_MOVED.format(self.name))
        if self.has_ended and result.status == Status.MAX_ITER and self.error_of:
            rule = result.parameters["stop"]
            found.append(f'{self.name} ended by itself before it met stop = "{rule}"')
        if self.returned is not None and not self._is_last_iterate(self.returned):
            found.append(f"what {self.name} returns is ignored: its answer is what it last yields")
        return found

    def _is_last_iterate(self, value: Any) -> bool:
        try:
            return np.array_equal(as_solution(self.problem, value, self.name), self.solution)
        except ValueError:
            return False

    def close(self) -> None:
        """Let the loop's `finally` and `with` blocks end."""
        if self.generator is not None:
            self.context.run(self.generator.close)


def place_in(code: CodeType, line: int) -> str:
    """Code that was sent to a worker may have lost its file's name."""
    file = "" if code.co_filename.startswith("<") else f" of {Path(code.co_filename).name}"
    return f"line {line}{file}"


def _is_finite(vector: Array) -> bool:
    return math.isfinite(vector.dot(vector)) or bool(np.isfinite(vector).all())
