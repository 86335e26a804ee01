"""Finding what a step depends on that a trace cannot see: randomness, clocks and outside state."""

import dis
import inspect
import itertools
import random
from collections import deque
from collections.abc import Hashable, Iterable, Iterator
from contextlib import suppress
from pathlib import Path
from types import CodeType, FunctionType, MethodType, ModuleType
from typing import Any, NamedTuple

import numpy as np

from ..engine.attributes import leaves
from ..engine.inspection import names_in, reachable_functions, with_nested_code
from ..engine.method import Method, is_built_in

ROOTS = ("step", "measure", "dual_residual")
_RANDOM = "it draws random numbers. Draw them in `setup`, if that will do"
_OUTSIDE = "it changes state outside the method. Keep that in an attribute, as arrays or numbers"
_IMPURE_NAMES = {
    "print": "it prints. Record the value as a trace instead",
    "open": "it uses a file. Read it in `setup`",
    "next": "it takes values from an iterator. Compute them from a counter",
}
_IMPURE_MODULES = {
    "random": _RANDOM,
    "numpy.random": _RANDOM,
    "secrets": _RANDOM,
    "time": "it reads the clock. Use `time_limit`",
    "datetime": "it reads the clock. Use `time_limit`",
}
_GENERATORS = (np.random.Generator, np.random.RandomState, random.Random)
_MUTATORS = {
    "append",
    "appendleft",
    "extend",
    "insert",
    "pop",
    "popleft",
    "update",
    "setdefault",
    "clear",
    "setattr",
    "fill",
    "out",
    "copyto",
}
LARGEST_COMPARED = 10**6


class Obstacle(NamedTuple):
    """Why a step is not compiled, and where."""

    reason: str
    file: str = ""
    line: int | None = None

    def __str__(self) -> str:
        if not self.file:
            return self.reason
        return f"at line {self.line} of {Path(self.file).name}, {self.reason}"


def _is_users(function: FunctionType) -> bool:
    return not str(function.__module__).startswith("admmsweep.solvers.")


def _instructions(function: FunctionType) -> Iterator[tuple[CodeType, dis.Instruction]]:
    for code in with_nested_code(function.__code__):
        for instruction in dis.get_instructions(code):
            yield code, instruction


def _outside_values(function: FunctionType) -> dict[str, Any]:
    """The globals, closure variables and default arguments that a function can read."""
    names = set().union(*map(names_in, with_nested_code(function.__code__)))
    found = {name: function.__globals__[name] for name in names & function.__globals__.keys()}
    for module in [value for value in found.values() if isinstance(value, ModuleType)]:
        found |= {name: vars(module)[name] for name in names & vars(module).keys() - found.keys()}
    for name, cell in zip(function.__code__.co_freevars, function.__closure__ or ()):
        with suppress(ValueError):  # a cell that is still empty
            found[name] = cell.cell_contents
    defaults, code = function.__defaults__ or (), function.__code__
    return found | dict(zip(code.co_varnames[: code.co_argcount][::-1], defaults[::-1]))


def _reason_against(value: Any) -> str | None:
    if isinstance(value, _GENERATORS) or isinstance(getattr(value, "__self__", None), _GENERATORS):
        return _RANDOM
    module = value.__name__ if isinstance(value, ModuleType) else getattr(value, "__module__", "")
    for name, reason in _IMPURE_MODULES.items():
        if module == name or str(module).startswith(f"{name}."):
            return reason
    return None


def _obstacle_in(function: FunctionType, attributes: dict[str, Any]) -> Obstacle | None:
    outside = attributes | _outside_values(function)
    for code, instruction in _instructions(function):
        name, reason = instruction.argval, None
        is_nonlocal = instruction.opname == "STORE_DEREF" and name in function.__code__.co_freevars
        if instruction.opname == "STORE_GLOBAL" or is_nonlocal:
            reason = _OUTSIDE
        elif instruction.opname == "LOAD_GLOBAL" and name not in outside:
            reason = _IMPURE_NAMES.get(name)
        elif instruction.opname == "IMPORT_NAME":
            reason = _IMPURE_MODULES.get(name)
        elif name == "random" and instruction.opname in ("LOAD_ATTR", "LOAD_METHOD"):
            reason = _RANDOM
        elif instruction.opname.startswith("LOAD") and instruction.opname != "LOAD_CONST":
            reason = _reason_against(outside.get(name)) if isinstance(name, str) else None
        if reason:
            line = instruction.positions.lineno if instruction.positions else None
            return Obstacle(reason, code.co_filename, line)
    return None


def _functions(method: Method) -> list[FunctionType]:
    """The user's code that a step can reach, through the method's class or its attributes."""
    held = [value for value in leaves(method).values() if callable(value)]
    return list(filter(_is_users, reachable_functions(type(method), ROOTS, held)))


def _fingerprint(value: Any, depth: int = 0) -> Hashable:
    """Equal as long as the value has not changed."""
    if isinstance(value, np.ndarray):
        return value.tobytes() if value.size <= LARGEST_COMPARED else id(value)
    if isinstance(value, int | float | str | np.generic | itertools.count):
        return repr(value)
    if isinstance(value, np.random.Generator):
        return repr(value.bit_generator.state)
    is_code = isinstance(value, type | ModuleType | FunctionType | MethodType)
    if depth > 4 or is_code or is_built_in(type(value)) or isinstance(value, Method):
        return None
    if isinstance(value, dict):
        return tuple((repr(key), _fingerprint(item, depth + 1)) for key, item in value.items())
    if isinstance(value, list | tuple | deque | set):
        return len(value), *(
            _fingerprint(item, depth + 1) for item in itertools.islice(value, 1000)
        )
    return _fingerprint(getattr(value, "__dict__", None) or 0, depth + 1)


class Surroundings:
    """What lies around a method. It is noted before a plain step, and compared after it."""

    def __init__(self, method: Method) -> None:
        self.method = method
        self.functions = [] if is_built_in(type(method)) else _functions(method)
        self.before = self._fingerprints()

    def _values(self) -> Iterator[tuple[str, Any]]:
        for function in self.functions:
            yield from _outside_values(function).items()
            yield from vars(function).items()
        for base in type(self.method).__mro__:
            if not is_built_in(base):
                yield from (
                    (name, v) for name, v in vars(base).items() if not name.startswith("__")
                )
        for path, value in leaves(self.method).items():
            if not isinstance(value, np.ndarray | np.generic | int | float | str | None):
                yield str(path[0]), value

    def _fingerprints(self) -> set[tuple[str, Hashable]]:
        return (
            {(name, _fingerprint(value)) for name, value in self._values()}
            if self.functions
            else set()
        )

    def obstacle(self) -> Obstacle | None:
        attributes = {**vars(type(self.method)), **vars(self.method)}
        for function in self.functions:
            if found := _obstacle_in(function, attributes):
                return found
        changed = {name for name, _ in self.before - self._fingerprints()}
        return self.first_use(changed, _OUTSIDE) if changed else None

    def first_use(self, names: Iterable[str], reason: str) -> Obstacle:
        """An obstacle at the first line that has one of these names."""
        for function in self.functions:
            for code, instruction in _instructions(function):
                if (
                    instruction.positions
                    and isinstance(instruction.argval, str)
                    and instruction.argval in names
                ):
                    return Obstacle(reason, code.co_filename, instruction.positions.lineno)
        return Obstacle(reason)


def may_keep_state(owner: Any, name: str) -> bool:
    """Whether a user's function, operator or model could do more than compute its result."""
    held = [
        value for value in vars(owner).values() if inspect.isroutine(value) or _is_foreign(value)
    ]
    if is_built_in(type(owner)) and not held:
        return False
    if not all(isinstance(value, FunctionType) for value in held):
        return True
    for function in filter(_is_users, reachable_functions(type(owner), [name], held)):
        if _obstacle_in(function, vars(owner)):
            return True
        for _, instruction in _instructions(function):
            stores = instruction.opname in ("STORE_ATTR", "STORE_SUBSCR", "STORE_SLICE")
            if stores or (isinstance(instruction.argval, str) and instruction.argval in _MUTATORS):
                return True
    return False


def _is_foreign(value: Any) -> bool:
    return callable(value) and not is_built_in(type(value))
