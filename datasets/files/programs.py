"""A quadratic program among a file's variables."""

import re
from typing import Any

import numpy as np
from scipy import sparse

from ..dataset import DataError, Dataset
from .columns import listed_names
from .names import are_row_numbers, find_one
from .options import FileOptions
from .program_constraints import Constraints, Form, as_vector
from .program_names import (
    SPELLINGS,
    Parts,
    all_keys,
    choose_program,
    find_programs,
    last_part,
    simplified,
    structure_of,
)
from .variables import Container, Variables, as_container, check_fit

_NO_CONSTRAINT = re.compile(
    r"[xyz]_?(0|init|opt|star|sol|true)?|(init)?vals?|sol(ution)?|lambda|duals?|[nm]"
    r"|f_?(val|opt)|obj|exitflag|output|solver|opt(ion)?s|settings|name",
    re.I,
)
"""The names of starts, solutions, sizes and settings."""
_LIKE_A_BOUND = re.compile(r"min|max|^lo|^hi|^up|bound|^[lu]b|[lu]b$|eq$|[lr]hs", re.I)
_SAMPLES = {"x", "data", "fea", "features"}


def holds_program(variables: Variables, options: FileOptions) -> bool:
    """Whether the file is to be read as a program, and not as samples."""
    container = _without_dropped(as_container(variables), options, strict=False)
    programs = find_programs(container)
    if options.target or options.variable:
        return not options.target and options.variable in programs
    if "P" in container and "q" in container:
        return "X" not in container
    return any(_is_program(parts, container) for parts in programs.values())


def _is_program(parts: Parts, variables: Container) -> bool:
    """Names as short as p and f may mean anything, so the rest of the file must agree."""
    P = variables.get(parts.keys["P"])
    if P and P.values.shape[0] != P.values.shape[1]:
        return False
    others = {key: table for key, table in variables.items() if key not in parts.keys.values()}
    names = {simplified(last_part(key)) for key in others}
    matrices = {simplified(last_part(key)) for key in others if min(others[key].values.shape) > 1}
    if matrices & _SAMPLES:
        return False
    is_constrained = bool(set(parts.keys) - {"P", "q", "offset"})
    is_scalar = not P or P.values.shape == (1, 1)
    return is_constrained or not ("y" in names or (is_scalar and matrices))


def read_program(variables: Variables, notes: list[str], options: FileOptions) -> Dataset:
    """min ½xᵀPx + qᵀx + r subject to l ≤ Ax ≤ u, with P as `X`.

    The first of the notes then says how it was read.
    """
    if options.A or options.b:
        raise DataError("a quadratic program has its constraints in its own file, not in A and b")
    container = _without_dropped(as_container(variables), options, strict=True)
    programs = find_programs(container)
    parts = choose_program(programs, options.variable)
    keys = {part: key for part, key in parts.keys.items() if key not in container.empty}
    arrays = {part: _numbers(container, key) for part, key in keys.items()}
    P, extras = _objective(keys, arrays)
    n = P.shape[0]
    constraints = Constraints(parts, arrays, n)
    if container.may_be_transposed:
        constraints.settle_orientation()
    extras |= constraints.stacked()

    count = extras["A"].shape[0] if "A" in extras else 0
    summary = f"a quadratic program of {n} variables and {count} constraints"
    if set(constraints.forms) - {Form("A", "l", "u")}:
        summary += f": {constraints.describe()}"
    if keys.get("offset", "r") not in ("r", "offset"):
        summary += f"; {keys['offset']} is the objective's constant"
    if constraints.convention:
        summary += f"; {constraints.convention}"
    notes.insert(0, summary)
    lengths = {n, *(length for array in arrays.values() for length in array.shape if length > 1)}
    _report_unused(container, parts, set(programs), lengths, notes)

    names = container[keys["P"]].column_names if "P" in keys else []
    return Dataset(P, extras=extras, feature_names=() if are_row_numbers(names) else tuple(names))


def _without_dropped(variables: Container, options: FileOptions, *, strict: bool) -> Container:
    """The variables that `drop` does not list. If strict, it must list nothing else."""
    keys, listed = all_keys(variables), listed_names(options.drop)
    dropped = {keys[find_one(name, keys, "variable")] for name in listed} if strict else set(listed)
    kept = Container()
    kept.update({key: table for key, table in variables.items() if key not in dropped})
    kept.unfit = {key: fault for key, fault in variables.unfit.items() if key not in dropped}
    kept.empty, kept.texts, kept.unread = (
        [key for key in group if key not in dropped]
        for group in (variables.empty, variables.texts, variables.unread)
    )
    kept.may_be_transposed = variables.may_be_transposed
    return kept


def _numbers(variables: Container, key: str) -> Any:
    """A variable as a dense or sparse matrix with no entry missing."""
    check_fit(variables, key)
    if key not in variables or variables[key].text_cells:
        raise DataError(
            f"{key} is not a plain array of numbers. Save it as one, or list it in drop if it is "
            "no part of the program"
        )
    values = variables[key].values
    if np.isnan(values.data if sparse.issparse(values) else values).any():
        raise DataError(f"{key} has a missing value (NaN). Where there is no bound, write Inf")
    return values


def _objective(keys: dict[str, str], arrays: dict[str, Any]) -> tuple[Any, dict[str, Any]]:
    """P, and then q and any offset by name. An empty P or q is zero."""
    if "P" not in arrays and "q" not in arrays:
        raise DataError("both terms of the program's objective are empty")
    P = arrays["P"] if "P" in arrays else sparse.csr_array((max(arrays["q"].shape),) * 2)
    n = P.shape[0]
    if P.shape != (n, n):
        raise DataError(f"{keys['P']} must be square, not of shape {P.shape}")
    extras = {"q": np.zeros(n)}
    if "q" in arrays:
        extras["q"] = as_vector(keys["q"], arrays["q"], n, "variables")
    if "offset" in arrays:
        if arrays["offset"].shape != (1, 1):
            raise DataError(
                f"{keys['offset']} would be the objective's constant, but it is not one number. "
                "If it is something else, list it in drop"
            )
        extras["offset"] = as_vector(keys["offset"], arrays["offset"], 1, "constants")
    return P, extras


_INTEGER_MARKS = ("intcon", "integrality", "vtype", "vartype")


def _report_unused(
    variables: Container, parts: Parts, programs: set[str], lengths: set[int], notes: list[str]
) -> None:
    """Name every variable that was not used, and refuse those that could be constraints."""
    used = {*parts.keys.values(), *variables.empty}
    unused = [key for key in all_keys(variables) if key not in used]
    if integers := [key for key in unused if key.rpartition(".")[2].lower() in _INTEGER_MARKS]:
        raise DataError(
            f"{integers[0]} marks integer variables, and only continuous programs are solved. To "
            f"solve the relaxation, set drop to {integers[0]!r}"
        )
    other_programs = programs - {parts.structure}
    doubtful = [
        key
        for key in unused
        if structure_of(key) not in other_programs and _may_constrain(variables, key, lengths)
    ]
    if doubtful:
        others = ", ".join(key for key in unused if key not in doubtful)
        raise DataError(
            f"{', '.join(doubtful)} would be left unused, and could be part of a constraint. The "
            "names for those are A with l and u; G and h; Aineq and bineq; Aeq and beq; lb and "
            f"ub. To solve the program without them, set drop to {','.join(doubtful)!r}"
            + (f". Also unused: {others}" if others else "")
        )
    if unused:
        notes.append(f"not used: {', '.join(unused)}")


def _may_constrain(variables: Container, key: str, lengths: set[int]) -> bool:
    """By its name, or by a dimension that is as long as one of the program's."""
    if key in variables.texts or any(map(_NO_CONSTRAINT.fullmatch, key.split("."))):
        return False
    if key not in variables:
        return True  # its content is not known
    table, name = variables[key], last_part(key)
    if np.prod(table.values.shape) == sum(map(len, table.text_cells.values())):
        return bool(re.search("sense|type", name, re.I))
    is_a_part = any(simplified(name) in map(str.lower, usual) for usual in SPELLINGS.values())
    dimensions = set(table.values.shape) - {1} or {1}
    return is_a_part or bool(_LIKE_A_BOUND.search(name)) or not lengths.isdisjoint(dimensions)
