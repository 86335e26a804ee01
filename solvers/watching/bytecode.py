"""What a function's code refers to."""

import dis
from collections.abc import Iterator
from functools import lru_cache
from pathlib import Path
from types import CodeType
from typing import NamedTuple

_SOLVERS = Path(__file__).parents[1]
_ATTRIBUTE_LOADS = ("LOAD_ATTR", "LOAD_METHOD")
_ATTRIBUTE_USES = (*_ATTRIBUTE_LOADS, "LOAD_SUPER_ATTR", "STORE_ATTR", "DELETE_ATTR")


def is_our_file(file: str) -> bool:
    return Path(file).is_relative_to(_SOLVERS)


@lru_cache(maxsize=1024)
def is_core_file(file: str) -> bool:
    """Whether it is a file of the machinery that methods run on. Our own methods are not."""
    is_a_method = Path(file).parent in (_SOLVERS / "methods", _SOLVERS / "kernels")
    return is_our_file(file) and not is_a_method


class Reference(NamedTuple):
    """A global or a closure variable with the attributes that follow it, as in `np.linalg.norm`."""

    chain: tuple[str, ...]
    is_global: bool
    line: int | None


class Summary(NamedTuple):
    """What a function refers to, with the functions and comprehensions inside it.

    Attributes:
        attributes: the names that it uses on any object, each with its first line.
        references: the values that it takes from outside.
        imports: the modules that it imports when it is called.
    """

    attributes: dict[str, int | None]
    references: list[Reference]
    imports: list[str]


def with_nested_code(code: CodeType) -> Iterator[CodeType]:
    """A function's code, and that of the functions and comprehensions inside it."""
    yield code
    for constant in code.co_consts:
        if isinstance(constant, CodeType):
            yield from with_nested_code(constant)


def instructions(code: CodeType) -> list[dis.Instruction]:
    return [one for one in dis.get_instructions(code) if one.opname != "EXTENDED_ARG"]


def line_of(instruction: dis.Instruction) -> int | None:
    return instruction.positions.lineno if instruction.positions else None


def _attribute_of_self(four: list[dis.Instruction]) -> str | None:
    """The name in `getattr(self, "name")` or `hasattr(self, "name")`, if these begin that."""
    if len(four) < 4 or four[0].argval not in ("getattr", "hasattr"):
        return None
    _, owner, name, following = four
    is_self = owner.opname.startswith(("LOAD_FAST", "LOAD_DEREF")) and owner.argval == "self"
    is_text = name.opname == "LOAD_CONST" and str(name.argval).isidentifier()
    is_whole = following.opname not in _ATTRIBUTE_LOADS
    return str(name.argval) if is_self and is_text and is_whole else None


@lru_cache(maxsize=2048)
def summarise(function_code: CodeType) -> Summary:
    found = Summary({}, [], [])
    for code in with_nested_code(function_code):
        listing = instructions(code)
        for at, one in enumerate(listing):
            is_global = one.opname in ("LOAD_GLOBAL", "LOAD_NAME")
            is_free = one.opname == "LOAD_DEREF" and one.argval in function_code.co_freevars
            if one.opname in _ATTRIBUTE_USES:
                found.attributes.setdefault(one.argval, line_of(one))
            elif one.opname == "IMPORT_NAME":
                found.imports.append(one.argval)
            elif is_global and (name := _attribute_of_self(listing[at : at + 4])):
                found.attributes.setdefault(name, line_of(one))
            elif is_global or (is_free and one.argval != "__class__"):
                chain = (one.argval, *_attributes_after(listing, at))
                found.references.append(Reference(chain, is_global, line_of(one)))
    return found


def _attributes_after(listing: list[dis.Instruction], at: int) -> Iterator[str]:
    for one in listing[at + 1 :]:
        if one.opname not in _ATTRIBUTE_LOADS:
            return
        yield one.argval
