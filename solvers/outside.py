"""A function from a problem to coefficients, as a method whose answer we judge ourselves."""

import copy
import dis
import importlib
import inspect
from collections.abc import Callable
from contextlib import suppress
from time import perf_counter
from typing import Any, ClassVar

import numpy as np
from scipy import sparse

from .arrays import Array, InputError
from .engine.inspection import reachable_functions, with_nested_code
from .engine.method import Method
from .engine.stopping import Settings
from .parameters import CONTROLS, Parameter
from .parts.factorisations import Account, charged_to, untimed
from .problem import Problem, errors_against_optimum
from .result import Result, Status

OUR_CONTROLS = {
    "tol": Parameter(1e-4, "the relative gap and violation that count as converged", least=0),
    "time_limit": CONTROLS["time_limit"],
    "stop": Parameter("gap", "an outside solver is judged by its gap", str, choices=("gap",)),
}


class OutsideSolver(Method):
    """What `as_method` makes. Its runs have no iterations and no traces."""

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
        keywords = cls.keywords(settings)
        with untimed():
            _import_ahead(cls.function)
            own_copy = copy.deepcopy(problem)  # it may overwrite the data
        heartbeat()
        account = Account()
        began = perf_counter()
        with charged_to(account):
            answer = cls.function(own_copy, **keywords)
        seconds = perf_counter() - began - account.spent
        with untimed(), np.errstate(all="ignore"):
            solution = _as_solution(problem, answer, cls.name)[None]
            status, cautions = _judge(problem, solution, seconds, settings)
            coef, intercept = problem.unpack(solution[0])
            return Result(
                coef=coef,
                intercept=intercept,
                status=status,
                iterations=0,
                objective=float(problem.objectives(solution)[0]),
                violation=float(problem.violations(solution)[0]),
                seconds=seconds,
                setup_seconds=account.seconds,
                method=cls.name,
                parameters=dict(settings),
                cautions=cautions,
            )


def _import_ahead(function: Callable[..., Any]) -> None:
    """Import what the function will, so that its first run is not charged for that."""
    for helper in reachable_functions(object, (), [function]):
        for code in with_nested_code(helper.__code__):
            for instruction in dis.get_instructions(code):
                if instruction.opname == "IMPORT_NAME" and instruction.argval:
                    with suppress(Exception):
                        importlib.import_module(instruction.argval)


def _as_solution(problem: Problem, answer: Any, name: str) -> Array:
    if isinstance(answer, Result):
        answer = (answer.coef, answer.intercept)
    if isinstance(answer, tuple) and len(answer) == 2 and np.ndim(answer[0]) > 0:
        coef, intercept = answer
        if not problem.has_intercept and np.any(intercept):
            raise InputError(f"{name} returned an intercept, and {problem.name} has none")
        answer = np.append(coef, intercept) if problem.has_intercept else coef
    size = problem.n_features + 1 if problem.has_intercept else problem.n_features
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


def _judge(
    problem: Problem, solution: Array, seconds: float, settings: Settings
) -> tuple[Status, list[str]]:
    """The status, and a caution if convergence could not be tested."""
    if not np.isfinite(solution).all():
        return Status.DIVERGED, []
    if seconds > (settings["time_limit"] or np.inf):
        return Status.TIME_LIMIT, []
    tol = settings["tol"]
    if not isinstance(tol, float | int) or tol <= 0:
        tol = OUR_CONTROLS["tol"].default
    optimum = problem.optimal_value()
    if optimum is None or not optimum.error <= tol:
        caution = f"{problem.name} has no optimum certified to {tol:g}, so no run of an outside "
        return Status.MAX_ITER, [caution + "solver counts as converged"]
    is_near = errors_against_optimum(problem, solution)[0] <= tol
    return (Status.CONVERGED if is_near else Status.MAX_ITER), []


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
