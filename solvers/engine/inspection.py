"""What can be learnt about a user's method before it is trusted with a problem."""

import dis
import sys
from collections.abc import Iterable, Iterator, Sequence
from contextlib import suppress
from functools import partial
from itertools import pairwise
from types import CodeType, FunctionType, MethodType, ModuleType
from typing import Any
from weakref import WeakKeyDictionary

import numpy as np

from ..parts.functions import MissingMap
from ..parts.operators import Identity
from ..parts.split import Point, Split
from ..problem import Problem, Unsupported
from .attributes import SHARED, has_rows, leaves
from .method import Method, is_built_in
from .stopping import Settings

_LIBRARIES = {"numpy", "scipy", "numba", "sklearn", *sys.stdlib_module_names} - {"__main__"}
_code: WeakKeyDictionary[type, list[CodeType]] = WeakKeyDictionary()
_name_pairs: WeakKeyDictionary[type, set[tuple[str, str]]] = WeakKeyDictionary()


def with_nested_code(code: CodeType) -> Iterator[CodeType]:
    """A function's code, and that of the functions and comprehensions inside it."""
    yield code
    for constant in code.co_consts:
        if isinstance(constant, CodeType):
            yield from with_nested_code(constant)


def names_in(code: CodeType) -> set[str]:
    """The globals and attributes that the code may use."""
    texts = (constant for constant in code.co_consts if isinstance(constant, str))
    return {*code.co_names, *texts}


def _is_from_a_library(value: Any, own: Iterable[type]) -> bool:
    if not isinstance(value, type | FunctionType):
        return False
    is_own = any(value.__module__ == base.__module__ for base in own)
    return not is_own and str(value.__module__).partition(".")[0] in _LIBRARIES


def reachable_functions(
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
        if isinstance(value, type) and not is_built_in(value) and value not in own:
            waiting += vars(value).values()
        if isinstance(value, MethodType | partial):
            waiting.append(value.func if isinstance(value, partial) else value.__func__)
        for wrapped in ("fget", "__func__", "__wrapped__", "func", "py_func"):
            if not isinstance(value, type | ModuleType) and hasattr(type(value), "__get__"):
                waiting.append(getattr(value, wrapped, None))
        if isinstance(value, FunctionType):
            found.append(value)
            names = set().union(*map(names_in, with_nested_code(value.__code__)))
            outside = [value.__globals__.get(name) for name in names]
            for cell in value.__closure__ or ():
                with suppress(ValueError):  # a cell that is still empty
                    outside.append(cell.cell_contents)
            modules = [module for module in outside if isinstance(module, ModuleType)]
            waiting += outside
            waiting += [vars(owner).get(name) for owner in (*own, *modules) for name in names]
    return found


def reachable_code(method: type[Method]) -> list[CodeType]:
    """The code of `setup` and `step`, and of every method and helper that they name."""
    if method not in _code:
        functions = reachable_functions(method, ("__init__", "setup", "step"))
        _code[method] = [code for f in functions for code in with_nested_code(f.__code__)]
    return _code[method]


def updates_in_place(method: type[Method]) -> bool:
    """Whether the step may write into an array, by `-=`, `x[...] =` or `out=`."""
    for code in reachable_code(method):
        if {"out", "copyto", "fill", "put"} & names_in(code):
            return True
        for instruction in dis.get_instructions(code):
            augmented = instruction.opname == "BINARY_OP" and instruction.argrepr.endswith("=")
            if augmented or instruction.opname in ("STORE_SUBSCR", "STORE_SLICE"):
                return True
        if any(isinstance(constant, tuple) and "out" in constant for constant in code.co_consts):
            return True
    return False


def ignored_parts(method: type[Method], split: Split) -> list[str]:
    """The parts of the split that matter, but that the method's code never names."""
    if is_built_in(method):
        return []
    names = set().union(*map(names_in, reachable_code(method)))
    if "problem" in names:  # it may take the same data from the model
        for part, source in (("loss", "X"), ("A", "X"), ("A", "M"), ("A", "F"), ("b", "c")):
            if source in names:
                names.add(part)
    matters = {
        "A": not (isinstance(split.A, Identity) and split.A.scale == 1),
        "B": not split.explicit,
        "b": bool(split.b.any()),
        "loss": split.loss is not None,
    }
    return [part for part, needed in matters.items() if needed and part not in names]


def _successive_names(method: type[Method]) -> set[tuple[str, str]]:
    """Such as ("f2", "prox"). They are read once, since every run of a batch is checked."""
    if method not in _name_pairs:
        _name_pairs[method] = {
            pair
            for code in reachable_code(method)
            for pair in pairwise(str(one.argval) for one in dis.get_instructions(code))
        }
    return _name_pairs[method]


def check_maps(method: type[Method], problem: Problem, settings: Settings) -> None:
    """Raise `Unsupported` if a user's step calls a proximal map or a gradient that is not there.

    One step is tried, but only if the code reads as though it would.
    """
    if is_built_in(method):
        return
    split = method.choose_split(problem, settings)
    parts = {"f1": split.f1, "f2": split.f2}
    lacking = {(name, "prox") for name, part in parts.items() if not part.proximal}
    lacking |= {(name, "gradient") for name, part in parts.items() if not part.smooth}
    if not lacking & _successive_names(method):
        return
    try:
        with np.errstate(all="ignore"):
            method(problem, [settings], split.zero_point(1)).step()
    except MissingMap as error:
        where = f"in its {split.form} form, {error}"
        raise Unsupported(f"{method.name} cannot solve {problem.name}: {where}") from None


def as_seen_by(method: type[Method], problem: Problem, settings: Settings) -> Problem:
    """The problem, with the stacked split in place of one whose `loss` the method would ignore.

    Raises:
        Unsupported: if the method would solve another problem than this one.
    """
    split = method.choose_split(problem, settings)
    ignored = ignored_parts(method, split)
    if "loss" in ignored and (stacked := problem.split("stacked")) and stacked.loss is None:
        problem = problem.with_split(method.choose_form(settings), stacked)
        ignored = ignored_parts(method, method.choose_split(problem, settings))
    # A method that states which splits it accepts may rely on what it has checked.
    if method.accepts.__func__ is not Method.accepts.__func__:  # type: ignore[attr-defined]
        checked = names_in(method.accepts.__code__)
        ignored = [part for part in ignored if part == "loss" or part not in checked]
    if ignored:
        parts = " or ".join(f"split.{part}" for part in ignored)
        assumed = "assumes x = y and " if split.form == "consensus" else ""
        raise Unsupported(
            f"{method.name} cannot solve {problem.name}: its step never uses {parts}, so it "
            f"{assumed}would solve another problem"
        )
    return problem


def mark_shared_arrays(stepper: Method, runs: Sequence[Settings]) -> None:
    """Tell the arrays that have a row for each run from those that have as many rows by chance.

    A cached factor is of the second kind. It shows in a second batch of another size.
    """
    count = len(stepper.x)
    known = {"x", "y", "gamma", "rho", "step_size", "Ax", "inertia", *stepper.parameters}
    doubtful = {
        path
        for path, value in leaves(stepper).items()
        if has_rows(value, count) and path[0] not in known
    }
    if count == 1 or not doubtful:
        return
    size = 3 if count == 2 else 2
    start = Point(*(np.repeat(block[:1], size, axis=0) for block in stepper.point()))
    with suppress(Exception), np.errstate(all="ignore"):
        other = type(stepper)(stepper.problem, [runs[0]] * size, start)
        if not doubtful <= leaves(other).keys():
            other.step()
        shared = {path for path, value in leaves(other).items() if has_rows(value, count)}
        setattr(stepper, SHARED, shared & doubtful)
