"""Reading a function's bytecode: what it does, and which names and modules it asks for."""

import dis
import inspect
from bisect import bisect_left
from collections.abc import Iterator
from contextlib import suppress
from importlib.util import resolve_name
from itertools import takewhile
from types import CodeType
from typing import Any, NamedTuple

IMPORTERS = {"import_module", "__import__"}
"""The functions that import a module whose name they are given."""
_NO_EFFECT = {"NOP", "RESUME", "EXTENDED_ARG", "PUSH_NULL", "PRECALL", "CACHE", "NOT_TAKEN"}
_JUMPS = {"JUMP_FORWARD", "JUMP_BACKWARD", "JUMP_BACKWARD_NO_INTERRUPT"}
_FUSED = {
    "LOAD_FAST_LOAD_FAST": ("LOAD_FAST", "LOAD_FAST"),
    "STORE_FAST_LOAD_FAST": ("STORE_FAST", "LOAD_FAST"),
    "STORE_FAST_STORE_FAST": ("STORE_FAST", "STORE_FAST"),
}
"""From Python 3.13 two such instructions become one, but only if they come from one line."""


class Instruction(NamedTuple):
    name: str
    value: Any
    text: str
    offset: int
    jumps: bool


class Constant(NamedTuple):
    """An argument of an instruction that is itself a value, such as a tuple or nested code."""

    value: Any


def with_nested_code(code: CodeType) -> Iterator[CodeType]:
    """A function's code, and that of the functions and comprehensions inside it."""
    yield code
    for constant in code.co_consts:
        if isinstance(constant, CodeType):
            yield from with_nested_code(constant)


def texts_in(code: CodeType) -> set[str]:
    """The strings that the code holds, alone or in a tuple."""
    constants = [constant for part in with_nested_code(code) for constant in part.co_consts]
    constants += [item for one in constants if isinstance(one, tuple | frozenset) for item in one]
    return {constant for constant in constants if isinstance(constant, str)}


def names_in(code: CodeType) -> set[str]:
    """The globals and attributes that the code names."""
    return {name for part in with_nested_code(code) for name in part.co_names}


def instructions(code: CodeType) -> list[Instruction]:
    """Those that have an effect, in a form that does not depend on where lines break."""
    found: list[Instruction] = []
    for one in dis.get_instructions(code):
        name = one.opname.replace("LOAD_METHOD", "LOAD_ATTR").replace("_BORROW", "")
        if name in _FUSED:
            found += [
                Instruction(part, value, "", one.offset, False)
                for part, value in zip(_FUSED[name], one.argval)
            ]
        elif name == "STORE_NAME" and one.argval in ("__doc__", "__firstlineno__"):
            found.pop()  # the constant that a class body stores there
        elif name not in _NO_EFFECT:
            value = code.co_consts[one.arg or 0] if name == "KW_NAMES" else one.argval
            jumps = one.opcode in dis.hasjrel or one.opcode in dis.hasjabs
            found.append(Instruction(name, value, one.argrepr, one.offset, jumps))
    return _without_swaps(found)


def _without_swaps(steps: list[Instruction]) -> list[Instruction]:
    """Within a line, Python turns the stores of `a, b = b, a` round in place of their values."""
    targets = {one.value for one in steps if one.jumps}
    for at in reversed(range(len(steps))):
        if steps[at].name == "SWAP":
            stores = steps[at + 1 : at + 1 + steps[at].value]
            names = [one.value for one in stores if one.name == "STORE_FAST"]
            are_plain = all(one.name in ("STORE_FAST", "POP_TOP") for one in stores)
            is_entered = any(steps[at].offset < target <= stores[-1].offset for target in targets)
            if are_plain and len(set(names)) == len(names) and not is_entered:
                first, last = stores[0], stores[-1]
                steps[at + 1] = last._replace(offset=first.offset)
                steps[at + len(stores)] = first._replace(offset=last.offset)
                del steps[at]
    return steps


def meaning(code: CodeType) -> Iterator[tuple[Any, ...] | Constant]:
    """What the code does, as words to hash. Its layout and its docstrings play no part."""
    yield "code", inspect.getargs(code), code.co_kwonlyargcount
    steps = instructions(code)
    offsets = [one.offset for one in steps]

    def destination(offset: int) -> int:
        """Python shortens a jump to a jump only within a line."""
        at, passed = bisect_left(offsets, offset), set()
        while at < len(steps) and steps[at].name in _JUMPS and at not in passed:
            passed.add(at)
            at = bisect_left(offsets, steps[at].value)
        return at

    for at, one in enumerate(steps):
        turns_back = one.jumps and destination(one.value) <= at
        yield (one.name.replace("FORWARD", "BACKWARD") if turns_back else one.name,)
        if one.jumps:
            yield (destination(one.value),)
        elif isinstance(one.value, str | int | float | complex | tuple | frozenset | CodeType):
            yield Constant(one.value)
        else:
            yield (one.text,)
    handled: list[list[int]] = []
    for entry in dis.Bytecode(code).exception_entries:  # type: ignore[attr-defined]
        start, end, target = (bisect_left(offsets, at) for at in entry[:3])
        if handled and handled[-1][1:] == [start, target]:
            handled[-1][1] = end
        else:
            handled.append([start, end, target])
    yield from ((entry,) for entry in handled)


def global_uses(code: CodeType) -> Iterator[list[str]]:
    """Each use of a global, with the attributes then taken from it: ["np", "linalg", "norm"]."""
    for part in with_nested_code(code):
        steps = instructions(part)
        for at, one in enumerate(steps):
            if one.name in ("LOAD_GLOBAL", "LOAD_NAME", "LOAD_FROM_DICT_OR_GLOBALS"):
                taken = takewhile(lambda after: after.name == "LOAD_ATTR", steps[at + 1 :])
                yield [one.value, *(after.value for after in taken)]


def imported_names(code: CodeType, package: str) -> Iterator[str]:
    """Every module that the code of this package might import.

    "a.*" stands for all of the package a, and "*" for any module at all.
    """
    for part in with_nested_code(code):
        steps = instructions(part)
        for at, one in enumerate(steps):
            if one.name == "IMPORT_NAME":
                level, members = steps[at - 2].value, steps[at - 1].value
                yield from _named_by_statement("." * level + one.value, members or (), package)
            elif isinstance(one.value, str) and one.value in IMPORTERS:
                if one.name == "IMPORT_FROM" and steps[at + 1].value != one.value:
                    yield "*"  # its calls are under another name
                elif one.name.startswith("LOAD") and one.name != "LOAD_CONST":
                    yield _named_by_call(steps[at + 1 : at + 3])


def _named_by_statement(name: str, members: tuple[str, ...], package: str) -> Iterator[str]:
    with suppress(ImportError):  # a relative import that leaves the plug-in's folder
        module = resolve_name(name, f"root.{package}".rstrip("."))
        module = module.partition(".")[2] if name.startswith(".") else module
        yield module
        yield from (f"{module}.{member}".lstrip(".") for member in members)


def _named_by_call(steps: list[Instruction]) -> str:
    """From what follows the function's name: a whole name, the start of one, or neither."""
    start = steps[0].value
    if steps[0].name != "LOAD_CONST" or not isinstance(start, str) or start.startswith("."):
        return "*"
    if steps[-1].name == "CALL":
        return start
    return f"{start.partition('.')[0]}.*" if "." in start else "*"
