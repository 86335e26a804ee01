"""A hash of a class or function in memory, with the helpers and constants that it uses.

It reads bytecode, as a notebook's cell leaves no source that can be trusted. Line numbers,
comments, docstrings and annotations play no part. Libraries count by their names. Of a user's
module it counts the members that are named, and all of them if it cannot tell which are used.
"""

import hashlib
import pickle
import re
import sys
from collections import defaultdict
from collections.abc import Callable, ItemsView, Iterable, Iterator, KeysView, Mapping, ValuesView
from contextlib import suppress
from functools import partial
from types import CodeType, FunctionType, MappingProxyType, MethodType, ModuleType
from typing import Any

import numpy as np
from scipy import sparse

from .bytecode import Constant, global_uses, meaning, names_in, texts_in
from .namespaces import Namespace, whole_namespace
from .private_modules import public_name
from .user_files import is_users, is_users_module

Reading = Callable[[CodeType], Iterable[tuple[Any, ...] | Constant]]
Members = Callable[[type], Mapping[str, Any]]
_NOT_CONTENT = {
    "__doc__", "__module__", "__dict__", "__weakref__", "__qualname__", "__annotations__",
    "__firstlineno__", "__static_attributes__", "__slotnames__", "__dataclass_fields__",
    "__dataclass_params__", "__orig_bases__", "__parameters__", "_abc_impl",
    "__annotate__", "__annotate_func__", "__annotations_cache__",
}  # fmt: skip
_PLAIN_WRAPPERS = {
    "staticmethod": "__func__",
    "classmethod": "__func__",
    "cached_property": "func",
    "_lru_cache_wrapper": "__wrapped__",
}
_NUMBA_DEFAULTS = {"nopython": True, "boundscheck": None}
_HEAP_TYPE, _IMMUTABLE_TYPE = 1 << 9, 1 << 8


class Fingerprint:
    """Walks an object.

    Attributes:
        functions: the user's functions that it reaches.
        namespaces: by the id of a module's globals, the members that count beyond a function's own.
        by_name: the user's modules that a worker must import, to find an object by its name.
        subclasses: the classes that it may reach through `__subclasses__`.
    """

    def __init__(self, value: Any, reading: Reading = meaning, members_of: Members = vars) -> None:
        self.functions: list[FunctionType] = []
        self.namespaces: dict[int, Namespace] = {}
        self.by_name: set[str] = set()
        self.subclasses: list[type] = []
        self._reading, self._members_of = reading, members_of
        self._classes: list[type] = []
        self._seen: dict[int, tuple[int, Any]] = {}
        self._hash = hashlib.sha256()
        self._add(value)
        if any("__subclasses__" in names_in(function.__code__) for function in self.functions):
            for cls in self._classes:  # the list grows on the way
                self.subclasses += type.__subclasses__(cls)
                self._add_all("subclasses", type.__subclasses__(cls))
        self.digest = self._hash.hexdigest()[:16]

    def _note(self, *words: Any) -> None:
        self._hash.update(repr(words).encode())

    def _add(self, value: Any) -> None:
        if value is None or isinstance(value, str | bytes | int | float | complex | np.generic):
            self._note(type(value).__name__, value)
            self._add_own_type(value)
        elif isinstance(value, tuple):
            self._add_all("tuple", value)
            self._add_own_type(value)
        elif isinstance(value, set | frozenset):
            self._add_set(value)
            self._add_own_type(value)
        elif isinstance(value, np.ndarray) and not value.dtype.hasobject:
            self._note(value.dtype.str, value.shape)
            self._hash.update(value.tobytes())
            self._add_own_type(value)
        elif sparse.issparse(value):
            rows = sparse.csr_array(value).sorted_indices()
            self._add_all("sparse", (rows.shape, rows.indptr, rows.indices, rows.data))
        elif isinstance(value, CodeType):
            for words in self._reading(value):
                if isinstance(words, Constant):
                    self._add(words.value)
                else:
                    self._note(*words)
        elif isinstance(value, ModuleType):
            self._note("module", public_name(value.__name__))
            if is_users_module(value):
                self._add_whole(vars(value))
        elif isinstance(value, type | FunctionType) and not is_own(value):
            self._note("library", value.__module__, value.__qualname__)
            if "<locals>" in value.__qualname__ and self._is_new(value):
                self._add_all("closure", _closure(value))
        elif self._is_new(value):
            self._add_object(value)

    def _is_new(self, value: Any) -> bool:
        if id(value) in self._seen:
            self._note("again", self._seen[id(value)][0])
            return False
        self._seen[id(value)] = (len(self._seen), value)
        return True

    def _add_all(self, kind: str, values: Any) -> None:
        self._note(kind, len(values))
        for value in values:
            self._add(value)

    def _add_own_type(self, value: Any) -> None:
        """What a subclass of a plain type adds, such as a named tuple's methods."""
        if type(value).__flags__ & _HEAP_TYPE and is_own(type(value)) and self._is_new(value):
            self._add_all("subclass", (type(value), getattr(value, "__dict__", None)))

    def _add_set(self, items: Iterable[Any]) -> None:
        """Each item is hashed apart, since their order differs from one process to the next."""
        outer, seen, digests = self._hash, self._seen, []
        for item in items:
            self._hash, self._seen = hashlib.sha256(), dict(seen)
            self._add(item)
            digests.append(self._hash.hexdigest()[:16])
        self._hash, self._seen = outer, seen
        self._note("set", sorted(digests))

    def _add_object(self, value: Any) -> None:
        if is_dispatcher(value):
            self._add_all("singledispatch", list(value.registry.items()))
        elif isinstance(value, FunctionType):
            self._add_function(value)
        elif isinstance(value, type):
            self._classes.append(value)
            members = [one for one in self._members_of(value).items() if one[0] not in _NOT_CONTENT]
            self._add_all("class", (value.__bases__, *sorted(members, key=lambda item: item[0])))
            if is_own(type(value)):
                self._add(type(value))
        elif isinstance(value, list | KeysView | ValuesView | ItemsView) and not is_own(
            type(value)
        ):
            self._add_all("list", list(value))
        elif isinstance(value, dict | MappingProxyType) and not is_own(type(value)):
            self._add_all("dict", list(value.items()))
            if isinstance(value, defaultdict):
                self._add(value.default_factory)
        elif type(value) is partial:
            self._add_all("partial", (value.func, value.args, value.keywords))
        elif isinstance(value, MethodType):
            self._add_all("method", (value.__func__, value.__self__))
        elif type(value) is property:
            self._add_all("property", (value.fget, value.fset))
        elif isinstance(value, property):
            self._add_all("property", (type(value), value.fget, value.fset))
        elif isinstance(value, re.Pattern):
            self._note("pattern", value.pattern, value.flags)
        elif type(value).__name__ in _PLAIN_WRAPPERS and not is_own(type(value)):
            kind = type(value).__name__
            self._add_all(kind, [getattr(value, _PLAIN_WRAPPERS[kind])])
        elif type(value).__module__.startswith("numba.") and hasattr(value, "py_func"):
            self._add_jitted(value)
        else:
            self._add_state(value)

    def _add_jitted(self, dispatcher: Any) -> None:
        self._add_all(type(dispatcher).__name__, [dispatcher.py_func])
        options = dict(dispatcher.targetoptions, **dispatcher.locals)
        if not getattr(dispatcher, "_can_compile", True):
            options["signatures"] = dispatcher.signatures
        for name, option in sorted(options.items()):
            if name not in _NUMBA_DEFAULTS:
                self._note(name, sorted(option) if isinstance(option, set) else option)

    def _add_state(self, value: Any) -> None:
        """Any other object counts by what pickling would keep of it."""
        try:
            recipe = value.__reduce_ex__(4)
        except (TypeError, pickle.PicklingError):
            self._note("named", getattr(value, "__name__", type(value).__name__))
            return
        if isinstance(recipe, str):
            self._note("named", recipe)
            module = getattr(value, "__module__", None)
            if module in sys.modules and is_users(module):
                self.by_name.add(module)
            return
        self._add_all("object", [list(p) if isinstance(p, Iterator) else p for p in recipe])

    def _add_function(self, function: FunctionType) -> None:
        self.functions.append(function)
        code, space = function.__code__, function.__globals__
        defaults = (function.__defaults__, function.__kwdefaults__, vars(function) or None)
        self._add_all("function", (code, *defaults, *_closure(function)))
        uses = list(global_uses(code))
        mentioned = sorted((names_in(code) | texts_in(code)) - {function.__doc__, "__doc__"})
        for name in sorted({use[0] for use in uses} & space.keys() - {"__name__"}):
            self._add_member("global", name, space[name], mentioned, set())
        for use in uses:
            self._add_if_in_doubt(space.get(use[0]), use[1:])
        if is_users(space.get("__name__")) and _looks_up_by_name(function, uses):
            self._add_whole(space)

    def _add_member(
        self, kind: str, name: str, value: Any, mentioned: list[str], passed: set[int]
    ) -> None:
        """Of a user's module, only what the function may take from it."""
        if not isinstance(value, ModuleType) or not is_users_module(value):
            self._add_all(kind, (name, value))
            return
        self._note(kind, 2)
        self._add(name)
        self._note("module", public_name(value.__name__))
        if id(value) not in passed:
            for member in filter(vars(value).__contains__, mentioned):
                self._members(vars(value))[member] = found = vars(value)[member]
                self._add_member("member", member, found, mentioned, passed | {id(value)})

    def _add_if_in_doubt(self, value: Any, attributes: list[str]) -> None:
        """A module counts whole unless one of its members is taken from it at once."""
        waiting = list(attributes)
        while isinstance(value, ModuleType) and is_users_module(value):
            if not waiting or waiting[0] not in vars(value):
                self._add_whole(vars(value))
                return
            value = vars(value)[waiting.pop(0)]

    def _members(self, space: dict[str, Any]) -> dict[str, Any]:
        return self.namespaces.setdefault(id(space), Namespace(space, {})).members

    def _add_whole(self, space: dict[str, Any]) -> None:
        if self._is_new(space):
            members = whole_namespace(space)
            self._members(space).update(members)
            self._add_all("whole module", sorted(members.items()))


def is_own(value: type | FunctionType) -> bool:
    """Whether a class or function is the user's, whatever module it claims to come from."""
    if is_users(value.__module__):
        return True
    if isinstance(value, FunctionType):
        home = value.__globals__.get("__name__")
        return home != value.__module__ and home is not None and is_users(home)
    if value.__flags__ & (_HEAP_TYPE | _IMMUTABLE_TYPE) != _HEAP_TYPE:
        return False
    # A class that a library has made on request, such as with `make_dataclass`, has no home there.
    path = value.__qualname__.split(".")
    found: Any = sys.modules[value.__module__]
    for name in path:
        found = getattr(found, name, None)
    return found is not value and "<locals>" not in path


def is_dispatcher(value: Any) -> bool:
    """Whether `functools.singledispatch` has made it."""
    is_function = isinstance(value, FunctionType)
    return is_function and value.__code__.co_qualname == "singledispatch.<locals>.wrapper"


def _looks_up_by_name(function: FunctionType, uses: list[list[str]]) -> bool:
    """Whether a function may reach globals that its code does not name."""
    if any(use[0] in ("globals", "eval", "exec") for use in uses):
        return True
    names = names_in(function.__code__)
    return {"sys", "modules"} <= names or bool(names & {"__globals__", "f_globals"})


def _closure(function: Any) -> list[Any]:
    values = []
    for cell in getattr(function, "__closure__", None) or ():
        with suppress(ValueError):  # a cell that is still empty
            values.append(cell.cell_contents)
    return values
