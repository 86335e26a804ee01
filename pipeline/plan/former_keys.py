"""How releases 0b4f62f and c5103a1 made a run's key. It serves to recognise their stored runs.

This module is frozen: a change to what it computes makes users' stored runs stale. Its readings of
bytecode are guesses, so nothing but a key may depend on them.
"""

import dis
import hashlib
import inspect
import sys
from bisect import bisect_left
from collections.abc import Iterable, Iterator, Mapping
from contextlib import suppress
from functools import partial
from types import CodeType, FunctionType, MethodType, ModuleType
from typing import Any
from weakref import WeakKeyDictionary

from ...solvers import Method, Problem
from ...solvers.problem.inheritance import DefaultStop, Rule
from .bytecode import Constant

_LIBRARIES = {"numpy", "scipy", "numba", "sklearn", *sys.stdlib_module_names} - {"__main__"}
_NO_EFFECT = {"NOP", "RESUME", "EXTENDED_ARG", "PUSH_NULL", "PRECALL", "CACHE"}
_code: WeakKeyDictionary[type, list[CodeType]] = WeakKeyDictionary()


def _is_built_in(cls: type) -> bool:
    return cls.__module__.startswith("admmsweep.solvers.")


def _with_nested_code(code: CodeType) -> Iterator[CodeType]:
    """A function's code, and that of the functions and comprehensions inside it."""
    yield code
    for constant in code.co_consts:
        if isinstance(constant, CodeType):
            yield from _with_nested_code(constant)


def _names_in(code: CodeType) -> set[str]:
    """The globals and attributes that the code may use."""
    texts = (constant for constant in code.co_consts if isinstance(constant, str))
    return {*code.co_names, *texts}


def _is_from_a_library(value: Any, own: Iterable[type]) -> bool:
    if not isinstance(value, type | FunctionType):
        return False
    is_own = any(value.__module__ == base.__module__ for base in own)
    return not is_own and str(value.__module__).partition(".")[0] in _LIBRARIES


def _reachable_functions(
    cls: type, roots: Iterable[str], others: Iterable[Any] = ()
) -> list[FunctionType]:
    """These methods of a class and these other callables, and every method and helper they name."""
    own = [base for base in cls.__mro__ if base not in (Method, object)]
    first = [next((vars(base)[n] for base in own if n in vars(base)), None) for n in roots]
    waiting = [*first, *others]
    seen: dict[int, Any] = {}
    found: list[FunctionType] = []
    while waiting:
        value = waiting.pop(0)
        if id(value) in seen or _is_from_a_library(value, own):
            continue
        seen[id(value)] = value
        if isinstance(value, type) and not _is_built_in(value) and value not in own:
            waiting += vars(value).values()
        if isinstance(value, MethodType | partial):
            waiting.append(value.func if isinstance(value, partial) else value.__func__)
        for wrapped in ("fget", "__func__", "__wrapped__", "func", "py_func"):
            if not isinstance(value, type | ModuleType) and hasattr(type(value), "__get__"):
                waiting.append(getattr(value, wrapped, None))
        if isinstance(value, FunctionType):
            found.append(value)
            names = set().union(*map(_names_in, _with_nested_code(value.__code__)))
            outside = [value.__globals__.get(name) for name in names]
            for cell in value.__closure__ or ():
                with suppress(ValueError):  # a cell that is still empty
                    outside.append(cell.cell_contents)
            modules = [module for module in outside if isinstance(module, ModuleType)]
            waiting += outside
            waiting += [vars(owner).get(name) for owner in (*own, *modules) for name in names]
    return found


def _reachable_code(method: type[Method]) -> list[CodeType]:
    """The code of `setup` and `step`, and of every method and helper that they name."""
    if method not in _code:
        functions = _reachable_functions(method, ("__init__", "setup", "step"))
        _code[method] = [code for f in functions for code in _with_nested_code(f.__code__)]
    return _code[method]


def updates_in_place(method: type[Method]) -> bool:
    """Whether the step may write into an array, by `-=`, `x[...] =` or `out=`."""
    for code in _reachable_code(method):
        if {"out", "copyto", "fill", "put"} & _names_in(code):
            return True
        for instruction in dis.get_instructions(code):
            augmented = instruction.opname == "BINARY_OP" and instruction.argrepr.endswith("=")
            if augmented or instruction.opname in ("STORE_SUBSCR", "STORE_SLICE"):
                return True
        if any(isinstance(constant, tuple) and "out" in constant for constant in code.co_consts):
            return True
    return False


def hash_of_files(files: Mapping[str, bytes]) -> str:
    """How 0b4f62f knew a plug-in."""
    text = repr(sorted((name, source.replace(b"\r\n", b"\n")) for name, source in files.items()))
    return hashlib.sha256(text.encode()).hexdigest()[:16]


def former_meaning(code: CodeType) -> Iterator[tuple[Any, ...] | Constant]:
    """How c5103a1 read the code of an object in memory. It could depend on where lines break."""
    yield "code", inspect.getargs(code), code.co_kwonlyargcount
    steps = [one for one in dis.get_instructions(code) if one.opname not in _NO_EFFECT]
    offsets = [one.offset for one in steps]
    for one in steps:
        yield (one.opname.replace("LOAD_METHOD", "LOAD_ATTR"),)
        if one.opcode in dis.hasjrel or one.opcode in dis.hasjabs:
            yield (bisect_left(offsets, one.argval),)
        elif one.opname == "KW_NAMES":
            yield Constant(code.co_consts[one.arg or 0])
        elif isinstance(one.argval, str | int | float | complex | tuple | frozenset | CodeType):
            yield Constant(one.argval)
        else:
            yield (one.argrepr,)
    for entry in dis.Bytecode(code).exception_entries:  # type: ignore[attr-defined]
        yield ([bisect_left(offsets, at) for at in (entry.start, entry.end, entry.target)],)


def _general_rule(name: str) -> Any:
    """It has the name that this method of `Problem` had."""

    def rule() -> None: ...

    rule.__module__, rule.__qualname__ = "admmsweep.solvers.problem", f"Problem.{name}"
    return rule


def former_members(cls: type) -> Mapping[str, Any]:
    """What a user's class held in c5103a1, where `Problem` put other things into its subclasses."""
    if not issubclass(cls, Problem):
        return vars(cls)
    members = dict(vars(cls))
    for name, member in vars(cls).items():
        if isinstance(member, DefaultStop):
            members[name] = member.stop
        elif isinstance(member, Rule) and member.__wrapped__ is None:
            del members[name]
        elif isinstance(member, Rule):
            members[name] = member.__wrapped__
    if members.keys() & {"objectives", "violations", "regulariser"}:
        members.setdefault("optimality_errors", _general_rule("optimality_errors"))
        if "atoms" not in members:
            members.setdefault("certify", _general_rule("certify"))
    return members
