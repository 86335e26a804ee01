"""Lets the step compiler see each use of a function, an operator or a model."""

from collections.abc import Callable, Iterable
from functools import wraps
from types import FunctionType
from typing import Any


class Placeholder:
    """Stands for an array while a step is traced."""

    def intercept(self, method: Callable[..., Any], owner: Any, *args: Any, **kwargs: Any) -> Any:
        """What to do in place of `method(owner, …)`, whose arguments include this one."""
        raise NotImplementedError


def _intercepted(method: Callable[..., Any]) -> Callable[..., Any]:
    @wraps(method)
    def wrapper(owner: Any, /, *args: Any, **kwargs: Any) -> Any:
        for argument in (*args, *kwargs.values()) if kwargs else args:
            if isinstance(argument, Placeholder):
                return argument.intercept(method, owner, *args, **kwargs)
        return method(owner, *args, **kwargs)

    return wrapper


def intercept_methods(cls: type, names: Iterable[str]) -> None:
    """Have those of these methods that the class itself defines defer to a `Placeholder`."""
    for name in names:
        if isinstance(vars(cls).get(name), FunctionType):
            setattr(cls, name, _intercepted(vars(cls)[name]))
