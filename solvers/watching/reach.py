"""All that some code can get at: functions, objects, arrays, and what cannot be seen into.

The walk goes by names. Once any function that was reached uses an attribute, that attribute is
followed on every object that was reached. This finds too much rather than too little, as long as
the code names what it uses. A function that makes names at run time, such as `getattr`, is itself
among the opaque values.
"""

import sys
from collections import defaultdict, deque
from collections.abc import Iterable, Iterator
from dataclasses import is_dataclass
from functools import cached_property, partial
from types import (
    BuiltinFunctionType,
    FunctionType,
    GetSetDescriptorType,
    MemberDescriptorType,
    MethodType,
    ModuleType,
)
from typing import Any, NamedTuple

import numpy as np

from ..parts.factorisations import Factorised, factorisation
from .bytecode import Reference, is_core_file, summarise
from .kinds import (
    PARTS,
    attributes_of,
    is_constant,
    is_known_class,
    is_named_tuple,
    is_transparent_class,
)

MOST_OBJECTS = 20_000
_PACKAGES = ("numpy", "scipy", "numba", "sklearn", "pandas", "_pytest")
LIBRARIES = {*_PACKAGES, *sys.stdlib_module_names} - {"__main__"}
"""Their code is not entered, and so is opaque."""
_MISSING = object()
_NOT_WHILE_ITERATING = {
    *("__init__", "__post_init__", "__new__", "__init_subclass__", "__repr__", "__str__"),
    *("__getstate__", "__setstate__", "__getnewargs__", "__reduce__", "__replace__", "__hash__"),
    *("__annotate__", "__annotate_func__", "__class_getitem__", "_abc_impl"),
    *("setup", "default_rho", "accepts", "choose_form", "choose_split", "declared", "kernel"),
    *("cautions", "data_cautions", "keep", "points", "parameters", "controls"),
    *("make_split", "certify", "atoms", "optimality_errors", "infeasibility", "example"),
    *("predict", "penalty_max", "pack", "unpack", "why_no_minimiser", "without_solution"),
    *("for_a_path", "split_multiplier", "_premises"),
}  # fmt: skip
"""Members that neither Python nor the core calls in an iteration. Code may still name them."""
_MADE_BY_DATACLASS = (
    "__eq__",
    "__setattr__",
    "__delattr__",
    "__lt__",
    "__le__",
    "__gt__",
    "__ge__",
)


class Site(NamedTuple):
    """The line through which a value was reached, and what that line calls it."""

    file: str = ""
    line: int | None = None
    name: str = ""


class Reach:
    """The walk from some values, given that these attributes are used.

    Attributes:
        functions: those whose code was read.
        holders: the containers, objects, classes and modules, whose contents could be changed.
        arrays: the NumPy arrays.
        opaque: the values that were not entered, each with its site.
        names: the attributes that are used, each with its first site.
        is_whole: whether the walk ended by itself, and not at `MOST_OBJECTS`.
    """

    def __init__(self, roots: Iterable[Any], names: Iterable[str] = ()) -> None:
        self.functions: list[FunctionType] = []
        self.holders: list[Any] = []
        self.arrays: list[np.ndarray[Any, Any]] = []
        self.opaque: list[tuple[Any, Site]] = []
        self.names = dict.fromkeys(names, Site())
        self._unnamed: dict[str, list[Any]] = defaultdict(list)
        self._seen: dict[int, tuple[Any, Site]] = {}
        self._opened: set[int] = set()
        self._waiting = deque((root, Site()) for root in roots)
        while self._waiting and len(self._seen) < MOST_OBJECTS:
            value, site = self._waiting.popleft()
            if id(value) not in self._seen and not is_constant(value):
                self._seen[id(value)] = (value, site)
                try:
                    self._visit(value, site)
                except Exception:  # its own code has run, as a property does, and has failed
                    self.opaque.append((value, site))
        self.is_whole = not self._waiting

    def __contains__(self, value: Any) -> bool:
        return id(value) in self._seen

    def site_of(self, value: Any) -> Site:
        return self._seen[id(value)][1] if value in self else Site()

    def _follow(self, values: Iterable[Any], site: Site) -> None:
        self._waiting.extend((value, site) for value in values)

    def _follow_if_named(self, name: str, value: Any) -> None:
        if name in self.names:
            self._waiting.append((value, self.names[name]))
        else:
            self._unnamed[name].append(value)

    def _visit(self, value: Any, site: Site) -> None:
        kind = type(value)
        if kind is np.ndarray and not value.dtype.hasobject:
            self.arrays.append(value)
        elif kind in (tuple, frozenset):
            self._follow(value, site)
        elif kind in (list, deque, set, dict):
            self.holders.append(value)
            self._follow([*value, *value.values()] if kind is dict else value, site)
        elif kind is FunctionType:
            self._visit_function(value, site)
        elif (wrapped := _wrapped_by(value)) is not None:
            self._follow(wrapped, site)
        elif kind is ModuleType:
            if _is_from_a_library(value.__name__):
                self.opaque.append((value, site))
            else:
                self._open(value)
        elif isinstance(value, type) and _can_be_entered(value):
            self._open_class(value, site)
            for base in value.__mro__:
                if not is_known_class(base):
                    self._follow(map(vars(base).get, ("__init__", "__post_init__")), site)
        elif is_named_tuple(value):
            self._follow(value, site)
            self._open_class(kind, site)
        elif _can_be_entered(kind):
            self._visit_object(value, site)
        else:
            self.opaque.append((value, site))

    def _visit_function(self, function: FunctionType, site: Site) -> None:
        code = function.__code__
        if is_core_file(code.co_filename):
            self._follow([vars(function).get("__wrapped__")], site)
            return
        if _is_from_a_library(function.__globals__.get("__name__")):
            self.opaque.append((function, site))
            return
        self.functions.append(function)
        self._open(function)
        summary, here = summarise(code), Site(code.co_filename, code.co_firstlineno)
        for name, line in summary.attributes.items():
            if name not in self.names or not self.names[name].file:
                self.names[name] = Site(code.co_filename, line, name)
                self._follow(self._unnamed.pop(name, ()), self.names[name])
        for reference in summary.references:
            self._resolve(function, reference)
        self._follow([function.__defaults__, *(function.__kwdefaults__ or {}).values()], here)

    def _resolve(self, function: FunctionType, reference: Reference) -> None:
        """Of a module or a class, only the attribute that the code goes on to is reached."""
        first, *attributes = reference.chain
        value, used = _outside_value(function, first, reference.is_global), [first]
        for name in attributes:
            is_class = isinstance(value, type) and is_transparent_class(value)
            if type(value) is not ModuleType and not is_class:
                break
            value = _member(value, name)
            used.append(name)
        if value is not _MISSING:
            site = Site(function.__code__.co_filename, reference.line, ".".join(used))
            self._waiting.append((value, site))

    def _open(self, owner: Any) -> dict[str, Any]:
        self.holders.append(owner)
        attributes = attributes_of(owner)
        for name, value in attributes.items():
            self._follow_if_named(name, value)
        return attributes

    def _visit_object(self, owner: Any, site: Site) -> None:
        attributes = self._open(owner)
        self._open_class(type(owner), site)
        self._follow([attributes.get("__wrapped__")], site)
        if isinstance(owner, PARTS):  # the core calls these without any code naming them
            self._follow(_callables_in(attributes.values()), site)

    def _open_class(self, cls: type, site: Site) -> None:
        """Python calls special methods, and the core calls those that override its own."""
        if id(cls) in self._opened:
            return
        self._opened.add(id(cls))
        known = [base for base in cls.__mro__ if is_known_class(base)]
        for base in cls.__mro__:
            if base in known:
                continue
            self.holders.append(base)
            for name, member in vars(base).items():
                if issubclass(base, tuple) and name in ("_replace", "_make", "_asdict"):
                    continue  # every named tuple has these
                is_special = name.startswith("__") and callable(member)
                if name in _MADE_BY_DATACLASS and is_dataclass(base):
                    is_special = member.__code__.co_filename != "<string>"
                overrides = not name.startswith("__") and any(name in vars(b) for b in known)
                if (is_special or overrides) and name not in _NOT_WHILE_ITERATING:
                    self._waiting.append((member, site))
                else:
                    self._follow_if_named(name, member)


def _is_from_a_library(module_name: Any) -> bool:
    return str(module_name).partition(".")[0] in LIBRARIES


def _can_be_entered(cls: type) -> bool:
    if is_known_class(cls):
        return cls not in (object, tuple)
    is_a_tuple = issubclass(cls, tuple) and hasattr(cls, "_fields")
    return (is_a_tuple or is_transparent_class(cls)) and not _is_from_a_library(cls.__module__)


def _wrapped_by(value: Any) -> list[Any] | None:
    """What a thin wrapper stands for, or None if this is no such thing."""
    kind = type(value)
    if kind is MethodType:
        return [value.__func__, value.__self__]
    if kind is partial:
        return [value.func, value.args, value.keywords]
    if kind is property:
        return [value.fget, value.fset, value.fdel]
    if kind in (staticmethod, classmethod):
        return [value.__func__]
    if kind is cached_property:
        return [value.func]
    if kind is BuiltinFunctionType and not isinstance(value.__self__, ModuleType | type | None):
        return [value.__self__]
    is_field = kind in (MemberDescriptorType, GetSetDescriptorType)
    if is_field or kind in (Factorised, factorisation) or kind.__name__ == "_tuplegetter":
        return []
    return None


def _callables_in(values: Iterable[Any]) -> Iterator[Any]:
    for value in values:
        if type(value) in (list, tuple):
            yield from _callables_in(value)
        elif callable(value) or isinstance(value, PARTS):
            yield value


def _outside_value(function: FunctionType, name: str, is_global: bool) -> Any:
    if is_global:
        builtins = getattr(function, "__builtins__", {})
        return function.__globals__.get(name, builtins.get(name, _MISSING))
    cell = (function.__closure__ or ())[function.__code__.co_freevars.index(name)]
    try:
        return cell.cell_contents
    except ValueError:  # it is still empty
        return _MISSING


def _member(owner: Any, name: str) -> Any:
    if isinstance(owner, type):
        return next((vars(base)[name] for base in owner.__mro__ if name in vars(base)), _MISSING)
    return getattr(owner, name, _MISSING)
