"""The models, generators, methods and metrics that a sweep names, and the parameters each takes."""

import inspect
import types
import typing
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from functools import cache, lru_cache
from pathlib import Path
from typing import Any, Literal

from ...datasets import GENERATORS
from ...solvers import GraphicalLasso, Method, Parameter, Problem
from ...solvers.functions_as_methods import name_of
from ...solvers.outside import as_method
from ...solvers.parameters import nearest
from ...solvers.registry import methods, models
from ..errors import SweepError
from .metrics import METRICS
from .plugins import Plugin, advertised, find_plugin
from .shipping import Shipped, ship

FIRST_NAMES = {
    "method": """admm admm2 auto dl-gadmm egadm egadm-printed fadmm gadm gadmm inexact-admm ista
        l-gadmm l-gadmm-printed pdhg""",
    "model": """constrained-lasso dantzig fused-lasso fused-logistic lasso lpd sparse-logistic""",
    "generator": """fang-classo fang-dantzig fang-lpd lin-lasso lin-logistic peng-lasso tian-lasso
        breast breast-cancer coffee diabetes glioma gravier leukemia lung mll prostate srbct""",
}
"""What release 0.1.0 had built in. An installed plug-in keeps any name that came later."""
BOUNDS = {"ge": "least", "gt": "above", "lt": "below"}
"""The bounds of `annotated_types`, and what `Parameter` calls them."""


def built_ins(kind: str) -> Mapping[str, Any]:
    """The built-in objects of one kind, such as "method", by name. A "start" has none."""
    if kind == "generator":
        return GENERATORS
    if kind == "metric":
        return METRICS
    if kind == "method":
        return methods()
    return models() if kind == "model" else {}


def is_taken_by_plugin(kind: str, name: str) -> bool:
    """Whether an installed plug-in has this name, and comes before a built-in that has it too."""
    return name not in FIRST_NAMES.get(kind, "").split() and name in advertised(kind)


class FromHere(str):
    """A plug-in's name whose path starts in the current folder, wherever the sweep file is."""


@dataclass(frozen=True)
class Component:
    """A name that can be sent to a worker and turned into the object there."""

    kind: str
    name: str
    plugin: Plugin | Shipped | None = None
    stored_version: str = ""
    """What the sweep's store already calls this very code, if that is not its own version."""

    def load(self) -> Any:
        value = self.plugin.load() if self.plugin else built_ins(self.kind)[self.name]
        if self.kind == "method" and not isinstance(value, type):
            return _from_function(value)
        return value

    @property
    def version(self) -> str:
        if self.plugin:
            return self.stored_version or self.plugin.version
        return str(getattr(self.load(), "version", 1))

    @property
    def note(self) -> str:
        """What the user should know about its name, if anything."""
        if isinstance(self.plugin, Plugin) and self.name in built_ins(self.kind):
            return (
                f"the {self.kind} {self.name} is the plug-in {self.plugin.origin}, and not the "
                "built-in one of that name"
            )
        return ""


_from_function = lru_cache(maxsize=64)(as_method)


def known_names(kind: str) -> list[str]:
    return [*built_ins(kind), *advertised(kind)]


def _check_kind(kind: str, name: str, value: Any) -> None:
    is_other_class = isinstance(value, type) and not issubclass(value, Method)
    if kind == "method" and (is_other_class or not callable(value)):
        raise SweepError(
            f"{name} must be a subclass of admmsweep.solvers.Method, or a function from a "
            "problem to coefficients, which it returns or yields"
        )
    if not callable(value):
        raise SweepError(f"{name} must be a function or a class")


def _from_object(kind: str, value: Any) -> Component:
    for name, built_in in built_ins(kind).items():
        if built_in is value:
            return Component(kind, name)
    name = name_of(value)
    _check_kind(kind, name, value)
    if kind != "metric" and name in built_ins(kind):
        name = f"your {name}"
    return Component(kind, name, ship(value))


def lookup(kind: str, name: Any, folder: Path) -> Component | None:
    """The built-in or plug-in of that name, if any, or the class or function that is given.

    A plug-in's path starts at `folder`.
    """
    if not isinstance(name, str):
        return _from_object(kind, name)
    if isinstance(name, FromHere):
        name, folder = str(name), Path()
    if name in built_ins(kind) and not is_taken_by_plugin(kind, name):
        return Component(kind, name)
    plugin = find_plugin(kind, name, folder)
    if plugin is None:
        return None
    _check_kind(kind, name, plugin.load())
    return Component(kind, plugin.attribute if kind == "metric" and ":" in name else name, plugin)


def find(kind: str, name: Any, folder: Path) -> Component:
    """As `lookup`, but an unknown name is an error that suggests the nearest one."""
    component = lookup(kind, name, folder)
    if component is None and name.endswith(".py"):
        raise SweepError(f"say which {kind} of {name} you mean, as in {name}:Name")
    if component is None:
        raise SweepError(f"there is no {kind} {name!r}. {nearest(name, known_names(kind))}")
    return component


def _from_annotation(annotation: Any, default: Any) -> Parameter:
    if typing.get_origin(annotation) in (typing.Union, types.UnionType):
        options = [option for option in typing.get_args(annotation) if option is not type(None)]
        annotation = options[0] if len(options) == 1 else Any
    limits: dict[str, Any] = {}
    if typing.get_origin(annotation) is typing.Annotated:
        annotation, *notes = typing.get_args(annotation)
        for note in notes:
            for attribute, bound in BOUNDS.items():
                if hasattr(note, attribute):
                    limits[bound] = getattr(note, attribute)
    if typing.get_origin(annotation) is Literal:
        choices = typing.get_args(annotation)
        return Parameter(default, kind=type(choices[0]), choices=choices)
    if annotation not in (float, int, bool, str):
        annotation = type(default) if isinstance(default, float | str | bool) else None
    return Parameter(default, kind=annotation, **limits)


def arguments(function: Callable[..., Any]) -> dict[str, inspect.Parameter]:
    """A function's named arguments, without *args and **kwargs."""
    try:
        found = inspect.signature(function, eval_str=True).parameters
    except NameError:  # a shipped function has only the globals that its body uses
        found = inspect.signature(function).parameters
    return {k: v for k, v in found.items() if v.kind not in (v.VAR_POSITIONAL, v.VAR_KEYWORD)}


@cache
def from_signature(
    function: Callable[..., Any], skip: tuple[str, ...] = ()
) -> dict[str, Parameter]:
    """A function's arguments as parameters, with the ranges that their annotations state."""
    return {
        name: _from_annotation(arg.annotation, None if arg.default is arg.empty else arg.default)
        for name, arg in arguments(function).items()
        if name not in skip
    }


def generator_parameters(generator: Callable[..., Any]) -> dict[str, Parameter]:
    """All arguments but the first, which is the random stream."""
    return from_signature(generator, tuple(arguments(generator))[:1])


def takes_covariance(model: Any) -> bool:
    """Whether `covariance` is the graphical lasso's key, and not an argument of a plug-in's own."""
    return getattr(model, "__init__", None) is GraphicalLasso.__init__


def model_parameters(model: Any) -> dict[str, Parameter]:
    """The arguments that are not data, and the two other ways to choose the penalty."""
    declared = dict(from_signature(model, getattr(model, "data_arguments", Problem.data_arguments)))
    if takes_covariance(model):
        declared["covariance"] = Parameter(None, "the data is the covariance matrix itself", bool)
    if penalty := getattr(model, "penalty_name", None):
        declared[f"{penalty}_ratio"] = Parameter(None, "share of the value that makes β 0", least=0)
    if penalty and getattr(model, "predicts", True):
        declared["cv"] = Parameter(None, "folds that choose the penalty", int, least=2)
    return declared


def method_parameters(method: type[Method]) -> dict[str, Parameter]:
    return {**method.declared(), **method.controls}
