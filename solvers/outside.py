"""A function from a problem to coefficients, as a method whose answer we judge ourselves."""

from collections.abc import Callable
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np

from .arrays import Array
from .engine.draws import draws_of, without_draws
from .engine.limits import ERROR, Limits, Settings
from .engine.loop import Hooks, Loop
from .engine.recording import Recording
from .engine.stepper import Stepper
from .functions_as_methods import FunctionMethod, import_ahead, wrapped
from .own_data import own_copy
from .own_loop import as_loop, is_generator_function
from .parameters import CONTROLS, Parameter
from .parts.factorisations import Account, untimed
from .problem import Problem, as_solution, errors_against_optimum
from .result import Result, Status

OUR_CONTROLS = {
    "tol": Parameter(1e-4, "the relative gap and violation that count as converged", least=0),
    "time_limit": CONTROLS["time_limit"],
    "stop": Parameter("gap", "an outside solver is judged by its gap", str, choices=("gap",)),
}


class OutsideSolver(FunctionMethod):
    """Its runs have no iterations and no traces."""

    name = ""

    @classmethod
    def solve(
        cls,
        problem: Problem,
        settings: Settings,
        recording: Any,
        start: Any,
        heartbeat: Callable[[], None],
    ) -> Result:
        tol = settings["tol"]
        if not isinstance(tol, float | int) or tol <= 0:
            tol = OUR_CONTROLS["tol"].default
        judged = [{"tol": np.nextafter(tol, np.inf), "stop": "gap"}]
        hooks = Hooks(heartbeat, Account())
        with untimed():
            optimum = problem.optimal_value()
            import_ahead(cls.function)
        with own_copy(problem) as copied:
            call = _Call(problem, cls.name, partial(cls.function, copied, **cls.keywords(settings)))
            call.can_be_judged = optimum is not None and optimum.error <= tol
            draws_of(settings).seed_for_a_run()
            _, result = next(iter(Loop(call, judged, Recording("none"), hooks)))
        if result.status != Status.DIVERGED and result.seconds > (settings["time_limit"] or np.inf):
            result.status = Status.TIME_LIMIT
        if result.status == Status.MAX_ITER and not call.can_be_judged:
            result.cautions.append(
                f"{problem.name} has no optimum certified to {tol:g}, so no run of an outside "
                "solver counts as converged"
            )
        return replace(result, iterations=0, parameters=without_draws(settings))


class _Call(Stepper):
    """Its one iteration is the whole call."""

    can_be_judged = False

    def __init__(self, problem: Problem, name: str, function: Callable[[], Any]) -> None:
        self.problem, self.name, self.function = problem, name, function

    def advance(self, measures: Array, limits: Limits, every: bool) -> int:
        answer, self.has_ended = self.function(), True
        with untimed():
            self.solution = as_solution(self.problem, answer, self.name)[None]
            measures[0] = 0.0 if np.isfinite(self.solution).all() else np.nan
            measures[0, ERROR] = np.inf
            if self.can_be_judged and np.isfinite(self.solution).all():
                measures[0, ERROR] = errors_against_optimum(self.problem, self.solution)
        return 1

    def solutions(self, rows: Array) -> Array:
        return self.solution


def as_method(function: Callable[..., Any]) -> type[FunctionMethod]:
    """Wrap a function whose first argument is the problem. Its others become parameters."""
    if is_generator_function(function):
        return as_loop(function)
    return wrapped(function, OutsideSolver, OUR_CONTROLS)
