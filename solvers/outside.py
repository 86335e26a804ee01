"""A function from a problem to coefficients, as a method whose answer we judge ourselves."""

import copy
import importlib
import inspect
from collections.abc import Callable
from contextlib import suppress
from dataclasses import replace
from functools import partial
from typing import Any, ClassVar

import numpy as np
from scipy import sparse

from .arrays import Array, InputError, unaltered
from .engine.limits import ERROR, Limits, Settings
from .engine.loop import Hooks, Loop
from .engine.method import Method
from .engine.recording import Recording
from .engine.stepper import Stepper
from .parameters import CONTROLS, Parameter
from .parts.factorisations import Account, untimed
from .problem import Problem, errors_against_optimum
from .result import Result, Status
from .watching.bytecode import summarise
from .watching.reach import Reach

OUR_CONTROLS = {
    "tol": Parameter(1e-4, "the relative gap and violation that count as converged", least=0),
    "time_limit": CONTROLS["time_limit"],
    "stop": Parameter("gap", "an outside solver is judged by its gap", str, choices=("gap",)),
}


class OutsideSolver(Method):
    """What `as_method` makes. Its runs have no iterations and no traces."""

    name = ""
    iterative = False
    needs = "what its function needs"
    function: ClassVar[Callable[..., Any]]
    arguments: ClassVar[dict[str, inspect.Parameter]]
    """Those after the problem."""

    @classmethod
    def keywords(cls, settings: Settings) -> dict[str, Any]:
        """What the function is called with. Raises `InputError` if it needs more."""
        given = {}
        for name, argument in cls.arguments.items():
            value = settings[name]
            if value is None and argument.default is argument.empty:
                raise InputError(f"{cls.name} needs a value for its argument {name!r}")
            is_count = type(argument.default) is int or argument.annotation in (int, "int")
            if is_count and isinstance(value, float) and value.is_integer():
                value = int(value)
            if value is not None:
                given[name] = value
        return given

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
        call = _Call(problem, cls.name, partial(cls.function, **cls.keywords(settings)))
        judged = [{"tol": np.nextafter(tol, np.inf), "stop": "gap"}]
        hooks = Hooks(heartbeat, Account())
        with untimed():
            optimum = problem.optimal_value()
            call.can_be_judged = optimum is not None and optimum.error <= tol
        _, result = next(iter(Loop(call, judged, Recording("none"), hooks)))
        if result.status != Status.DIVERGED and result.seconds > (settings["time_limit"] or np.inf):
            result.status = Status.TIME_LIMIT
        if result.status == Status.MAX_ITER and not call.can_be_judged:
            result.cautions.append(
                f"{problem.name} has no optimum certified to {tol:g}, so no run of an outside "
                "solver counts as converged"
            )
        return replace(result, iterations=0, parameters=dict(settings))


class _Call(Stepper):
    """Its one iteration is the whole call."""

    can_be_judged = False

    def __init__(self, problem: Problem, name: str, function: Callable[[Problem], Any]) -> None:
        self.problem, self.name, self.function = problem, name, function
        with untimed():
            _import_ahead(function)
            self.own_copy = copy.deepcopy(problem)  # it may overwrite the data

    def advance(self, measures: Array, limits: Limits, every: bool) -> int:
        answer, self.has_ended = self.function(self.own_copy), True
        with untimed():
            self.solution = _as_solution(self.problem, answer, self.name)[None]
            measures[0] = 0.0 if np.isfinite(self.solution).all() else np.nan
            measures[0, ERROR] = np.inf
            if self.can_be_judged and np.isfinite(self.solution).all():
                measures[0, ERROR] = errors_against_optimum(self.problem, self.solution)
        return 1

    def solutions(self, rows: Array) -> Array:
        return self.solution


def _import_ahead(function: Callable[..., Any]) -> None:
    """Import what the function will, so that its first run is not charged for that."""
    for helper in Reach([function]).functions:
        for module in filter(None, summarise(helper.__code__).imports):
            with suppress(Exception):
                importlib.import_module(module)


def _as_solution(problem: Problem, answer: Any, name: str) -> Array:
    if isinstance(answer, Result):
        answer = (answer.coef, answer.intercept)
    if isinstance(answer, tuple) and len(answer) == 2 and np.ndim(answer[0]) > 0:
        coef, intercept = answer
        if not problem.has_intercept and np.any(intercept):
            raise InputError(f"{name} returned an intercept, and {problem.name} has none")
        answer = np.append(coef, intercept) if problem.has_intercept else coef
    size = problem.n_features + 1 if problem.has_intercept else problem.n_features
    unaltered(f"the answer of {name}", answer)
    try:
        solution = np.array(answer.toarray() if sparse.issparse(answer) else answer, float).ravel()
    except (TypeError, ValueError):
        solution = np.empty(0)
    if answer is None or len(solution) != size:
        wanted = f"{problem.n_features} coefficients"
        if problem.has_intercept:
            wanted = f"a pair of {wanted} and the intercept"
        found = f"shape {answer.shape}" if hasattr(answer, "shape") else type(answer).__name__
        raise InputError(f"{name} must return {wanted}, not {found}")
    return solution


def name_of(value: Any) -> str:
    """What results call a user's class, function or partial function."""
    if isinstance(value, type) and isinstance(vars(value).get("name"), str):
        return vars(value)["name"] or value.__name__
    inner = getattr(value, "func", value)
    return getattr(value, "__name__", None) or getattr(inner, "__name__", type(value).__name__)


def as_method(function: Callable[..., Any]) -> type[OutsideSolver]:
    """Wrap a function whose first argument is the problem. Its others become parameters."""
    name = name_of(function)
    try:
        _, *others = inspect.signature(function).parameters.values()
    except ValueError:
        raise InputError(f"{name} must take the problem as its first argument") from None
    arguments = {
        argument.name: argument
        for argument in others
        if argument.kind in (argument.POSITIONAL_OR_KEYWORD, argument.KEYWORD_ONLY)
    }
    controls = dict(OUR_CONTROLS)
    for argument in arguments.values():
        is_plain = isinstance(argument.default, str | int | float)
        is_finite = not isinstance(argument.default, float) or np.isfinite(argument.default)
        default = argument.default if is_plain and is_finite else None
        controls[argument.name] = Parameter(default, kind=None)
    members = {"function": staticmethod(function), "arguments": arguments, "controls": controls}
    return type(name, (OutsideSolver,), members | {"name": name})
