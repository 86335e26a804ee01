"""A hash of a class or function in memory, with the helpers and constants that it uses.

It reads bytecode, as a notebook's cell leaves no source that can be trusted. Line numbers,
comments, docstrings and annotations play no part. Libraries count by their names.
"""

import dis
import hashlib
import inspect
import pickle
import sys
import sysconfig
from collections.abc import Iterator
from contextlib import suppress
from functools import cache, partial
from pathlib import Path
from types import CodeType, FunctionType, MethodType, ModuleType
from typing import Any

import numpy as np
from scipy import sparse

from .former_keys import names_in, with_nested_code

_NO_EFFECT = {"NOP", "RESUME", "EXTENDED_ARG", "PUSH_NULL", "PRECALL", "CACHE"}
_NOT_CONTENT = {
    "__doc__", "__module__", "__dict__", "__weakref__", "__qualname__", "__annotations__",
    "__firstlineno__", "__static_attributes__", "__slotnames__", "__dataclass_fields__",
    "__dataclass_params__", "__orig_bases__", "__parameters__", "_abc_impl",
}  # fmt: skip


@cache
def _library_folders() -> list[Path]:
    return [Path(sysconfig.get_path(name)) for name in ("stdlib", "platstdlib", "purelib")]


def is_users(module_name: str | None) -> bool:
    """Whether a module is the user's own, and not an installed one that workers have too."""
    if module_name == "__main__" or module_name not in sys.modules:
        return module_name != "builtins"
    file = getattr(sys.modules[module_name], "__file__", None)
    if module_name.partition(".")[0] == "admmsweep" or not file or not file.endswith(".py"):
        return False
    return is_users_file(Path(file))


def is_users_file(path: Path) -> bool:
    """Whether a source file lies outside Python's library and the installed packages."""
    is_installed = {"site-packages", "dist-packages"}.intersection(path.parts)
    return not is_installed and not any(map(path.is_relative_to, _library_folders()))


class Fingerprint:
    """Walks an object.

    Attributes:
        modules: the user's modules from which it takes anything.
        imports: the modules that its functions import when they are called.
    """

    def __init__(self, value: Any) -> None:
        self.modules: set[str] = set()
        self.imports: set[str] = set()
        self._seen: dict[int, tuple[int, Any]] = {}
        self._hash = hashlib.sha256()
        self._add(value)
        self.digest = self._hash.hexdigest()[:16]

    def _note(self, *words: Any) -> None:
        self._hash.update(repr(words).encode())

    def _add(self, value: Any) -> None:
        if value is None or isinstance(value, str | bytes | int | float | complex | np.generic):
            self._note(type(value).__name__, value)
        elif isinstance(value, tuple):
            self._add_all("tuple", value)
        elif isinstance(value, set | frozenset):
            self._note("set", sorted(Fingerprint(item).digest for item in value))
        elif isinstance(value, np.ndarray) and not value.dtype.hasobject:
            self._note(value.dtype.str, value.shape)
            self._hash.update(value.tobytes())
        elif sparse.issparse(value):
            rows = sparse.csr_array(value).sorted_indices()
            self._add_all("sparse", (rows.shape, rows.indptr, rows.indices, rows.data))
        elif isinstance(value, CodeType):
            self._add_code(value)
        elif isinstance(value, ModuleType):
            self._note("module", value.__name__)
        elif isinstance(value, type | FunctionType) and not self._is_own(value):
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

    def _is_own(self, value: Any) -> bool:
        if is_users(value.__module__):
            self.modules.add(value.__module__)
            return True
        return False

    def _add_all(self, kind: str, values: Any) -> None:
        self._note(kind, len(values))
        for value in values:
            self._add(value)

    def _add_object(self, value: Any) -> None:
        if isinstance(value, FunctionType):
            self._add_function(value)
        elif isinstance(value, type):
            members = [item for item in vars(value).items() if item[0] not in _NOT_CONTENT]
            self._add_all("class", (value.__bases__, *sorted(members, key=lambda item: item[0])))
        elif isinstance(value, list):
            self._add_all("list", value)
        elif isinstance(value, dict):
            self._add_all("dict", list(value.items()))
        elif isinstance(value, partial):
            self._add_all("partial", (value.func, value.args, value.keywords))
        elif isinstance(value, MethodType):
            self._add_all("method", (value.__func__, value.__self__))
        elif isinstance(value, property):
            self._add_all("property", (value.fget, value.fset))
        elif inner := next(_wrapped_functions(value), None):
            self._add_all(type(value).__name__, [inner])
        else:
            self._add_state(value)

    def _add_state(self, value: Any) -> None:
        """Any other object counts by what pickling would keep of it."""
        try:
            recipe = value.__reduce_ex__(4)
        except (TypeError, pickle.PicklingError):
            recipe = getattr(value, "__name__", type(value).__name__)
        if isinstance(recipe, str):
            self._note("named", recipe)
            return
        self._add_all("object", [list(p) if isinstance(p, Iterator) else p for p in recipe])

    def _add_function(self, function: FunctionType) -> None:
        code = function.__code__
        defaults = (function.__defaults__, function.__kwdefaults__, vars(function) or None)
        self._add_all("function", (code, *defaults, *_closure(function)))
        nested = list(with_nested_code(code))
        instructions = [one for part in nested for one in dis.get_instructions(part)]
        self.imports |= {one.argval for one in instructions if one.opname == "IMPORT_NAME"}
        loaded = {one.argval for one in instructions if one.opname in ("LOAD_GLOBAL", "LOAD_NAME")}
        mentioned = sorted(set().union(*map(names_in, nested)) - {function.__doc__})
        for name in sorted(loaded & function.__globals__.keys() - {"__name__"}):
            self._add_all("global", (name, function.__globals__[name]))
            self._add_members(function.__globals__[name], mentioned, set())

    def _add_members(self, module: Any, names: list[str], visited: set[str]) -> None:
        """Of a user's module, what a function may take from it."""
        if not isinstance(module, ModuleType) or module.__name__ in visited:
            return
        is_namespace = hasattr(module, "__path__") and not getattr(module, "__file__", None)
        if is_users(module.__name__) or is_namespace:
            self.modules.add(module.__name__)
            for name in names:
                if name in vars(module):
                    self._add_all("member", (name, vars(module)[name]))
                    self._add_members(vars(module)[name], names, visited | {module.__name__})

    def _add_code(self, code: CodeType) -> None:
        arguments = inspect.getargs(code)
        self._note("code", arguments, code.co_kwonlyargcount)
        instructions = [one for one in dis.get_instructions(code) if one.opname not in _NO_EFFECT]
        offsets = [one.offset for one in instructions]
        for one in instructions:
            self._note(one.opname.replace("LOAD_METHOD", "LOAD_ATTR"))
            if one.opcode in dis.hasjrel or one.opcode in dis.hasjabs:
                self._note(int(np.searchsorted(offsets, one.argval)))
            elif one.opname == "KW_NAMES":
                self._add(code.co_consts[one.arg or 0])
            elif isinstance(one.argval, str | int | float | complex | tuple | frozenset | CodeType):
                self._add(one.argval)
            else:
                self._note(one.argrepr)
        for entry in dis.Bytecode(code).exception_entries:  # type: ignore[attr-defined]
            self._note(np.searchsorted(offsets, [entry.start, entry.end, entry.target]).tolist())


def _closure(function: Any) -> list[Any]:
    values = []
    for cell in getattr(function, "__closure__", None) or ():
        with suppress(ValueError):  # a cell that is still empty
            values.append(cell.cell_contents)
    return values


def _wrapped_functions(value: Any) -> Iterator[FunctionType]:
    """The function behind a static method, a cache, a cached property or numba's dispatcher."""
    for name in ("__func__", "py_func", "__wrapped__", "func"):
        if hasattr(type(value), "__get__") and isinstance(getattr(value, name, None), FunctionType):
            yield getattr(value, name)
