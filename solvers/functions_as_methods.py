"""What an outside solver and a loop have in common: a function whose arguments are parameters."""

import importlib
import inspect
from collections.abc import Callable, Mapping, Sequence
from contextlib import suppress
from typing import Any, ClassVar, TypeVar

import numpy as np

from .arrays import InputError
from .engine.limits import Settings
from .engine.method import Method
from .parameters import Parameter
from .watching.bytecode import summarise
from .watching.reach import Reach


class FunctionMethod(Method):
    """It has no `step`, and is never batched or compiled."""

    name = ""
    iterative = False
    needs = "what its function needs"
    function: ClassVar[Callable[..., Any]]
    arguments: ClassVar[dict[str, inspect.Parameter]]
    """Those after the problem."""

    @classmethod
    def keywords(cls, settings: Settings) -> dict[str, Any]:
        """The parameters that the function is called with. Raises `InputError` if it needs more."""
        given = {}
        for name, argument in cls.arguments.items():
            if name not in cls.controls:
                continue
            value = settings[name]
            if value is None and argument.default is argument.empty:
                advice = ", which only a loop that yields is given" * (name in ("start", "rng"))
                raise InputError(f"{cls.name} needs a value for its argument {name!r}{advice}")
            is_count = type(argument.default) is int or argument.annotation in (int, "int")
            if is_count and isinstance(value, float) and value.is_integer():
                value = int(value)
            if value is not None:
                given[name] = value
        return given


M = TypeVar("M", bound=FunctionMethod)


def import_ahead(function: Callable[..., Any]) -> None:
    """Import what the function will, so that its first run is not charged for that."""
    for helper in Reach([function]).functions:
        for module in filter(None, summarise(helper.__code__).imports):
            with suppress(Exception):
                importlib.import_module(module)


def name_of(value: Any) -> str:
    """What results call a user's class, function or partial function."""
    if isinstance(value, type) and isinstance(vars(value).get("name"), str):
        return vars(value)["name"] or value.__name__
    inner = getattr(value, "func", value)
    return getattr(value, "__name__", None) or getattr(inner, "__name__", type(value).__name__)


def wrapped(
    function: Callable[..., Any],
    base: type[M],
    our_controls: Mapping[str, Parameter],
    given_by_us: Sequence[str] = (),
) -> type[M]:
    """A method from a function whose first argument is the problem."""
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
    controls = dict(our_controls)
    for argument in arguments.values():
        is_plain = isinstance(argument.default, str | int | float)
        is_finite = not isinstance(argument.default, float) or np.isfinite(argument.default)
        default = argument.default if is_plain and is_finite else None
        if argument.name not in given_by_us:
            controls[argument.name] = Parameter(default, kind=None)
    members = {"function": staticmethod(function), "arguments": arguments, "controls": controls}
    return type(name, (base,), members | {"name": name})
