"""Dropping finished runs from the attributes that a method has declared in `per_run`."""

from collections import deque
from typing import Any

import numpy as np

from ..arrays import Array


class UnclearRows(Exception):
    """An attribute can be read in two ways, or in none, as having a row for each run."""


def declares_rows(method: type) -> bool:
    """Whether the class itself has a `per_run`. Its base cannot know what it has added."""
    return _names(vars(method).get("per_run")) is not None


def _names(declared: Any) -> list[str] | None:
    """None for an attribute that is not a collection of names, and so means something else."""
    is_names = isinstance(declared, tuple | list | set | frozenset)
    return list(declared) if is_names and all(type(name) is str for name in declared) else None


def keep_declared_rows(method: Any, mask: Array) -> None:
    """Keep the runs that the mask selects.

    Raises:
        UnclearRows: and then nothing has changed.
    """
    numeric = [name for name, parameter in method.declared().items() if parameter.numeric]
    names = {"rho", "step_size", "Ax", *numeric}
    for base in type(method).__mro__:
        names.update(_names(vars(base).get("per_run")) or ())
    names -= {path[0] for path in method.split.paths}
    attributes = vars(method)
    kept = {name: _kept(attributes[name], mask) for name in names & attributes.keys()}
    if "inertia" in attributes:
        kept["inertia"] = tuple(_kept(tau, mask) for tau in method.inertia)
    method.split.place(method, [block[mask] for block in method.point()])
    attributes.update(kept)


def _has_rows(value: Any, runs: int) -> bool:
    if isinstance(value, list | tuple | deque):
        return any(_has_rows(item, runs) for item in value)
    return isinstance(value, np.ndarray) and value.shape[:1] == (runs,)


def _kept(value: Any, mask: Array) -> Any:
    """A sequence has either an item for each run, or items that each have rows, as a history."""
    runs = len(mask)
    if value is None or (
        isinstance(value, int | float | np.generic | np.ndarray) and not np.ndim(value)
    ):
        return value
    if isinstance(value, np.ndarray) and len(value) == runs:
        return value[mask]
    if type(value) is dict and _has_rows(list(value.values()), runs) and len(value) != runs:
        return {key: _kept(item, mask) for key, item in value.items()}
    if type(value) not in (list, tuple, deque):
        raise UnclearRows
    if len(value) != runs:
        items = [_kept(item, mask) for item in value]
    elif not _has_rows(value, runs) and type(value) is not deque:
        items = [item for item, is_kept in zip(value, mask) if is_kept]
    else:
        raise UnclearRows
    return deque(items, value.maxlen) if type(value) is deque else type(value)(items)
