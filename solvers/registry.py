"""The built-in models and methods, found by looking in their packages."""

import importlib
import pkgutil
from collections.abc import Callable
from functools import cache
from typing import Any

from .arrays import InputError
from .engine.method import Method
from .outside import as_method
from .parameters import nearest
from .problem import Problem


def _named_subclasses(package: str, base: type) -> dict[str, Any]:
    found = {}
    root = importlib.import_module(f"{__package__}.{package}")
    for module in pkgutil.iter_modules(root.__path__):
        for value in vars(importlib.import_module(f"{root.__name__}.{module.name}")).values():
            if isinstance(value, type) and issubclass(value, base) and vars(value).get("name"):
                found[vars(value)["name"]] = value
    return dict(sorted(found.items()))


@cache
def methods() -> dict[str, type[Method]]:
    """The built-in methods, by name."""
    return _named_subclasses("methods", Method)


@cache
def models() -> dict[str, type[Problem]]:
    """The models that a sweep can name: those that are made from data, and so have an example."""
    found = _named_subclasses("models", Problem)
    return {name: model for name, model in found.items() if model.example() is not None}


def find_method(method: str | Callable[..., Any]) -> type[Method]:
    """A built-in method by name, a user's subclass as it is, or a function as an outside solver."""
    if isinstance(method, type) and issubclass(method, Method):
        return method
    if callable(method) and not isinstance(method, type):
        return as_method(method)
    if not isinstance(method, str) or method not in methods():
        raise InputError(f"there is no method {method!r}. {nearest(method, methods())}")
    return methods()[method]
