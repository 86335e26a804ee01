"""A method's attributes as a tree, whose leaves may lie inside lists, tuples and dicts."""

from collections import deque
from collections.abc import Callable, Hashable
from typing import Any

import numpy as np

Path = tuple[Hashable, ...]
"""An attribute's name, then the index or key at each level inside it."""

SHARED = "_shared_arrays"
"""The attribute that lists the arrays whose first axis has the batch's length only by chance."""
_NOT_STATE = ("problem", "split", "settings", "matvecs", SHARED)


def map_attributes(owner: Any, change: Callable[[Path, Any], Any]) -> dict[str, Any]:
    """The attributes in new containers, with every leaf changed."""
    return {
        name: _map(value, (name,), change)
        for name, value in vars(owner).items()
        if name not in _NOT_STATE
    }


def _map(value: Any, path: Path, change: Callable[[Path, Any], Any]) -> Any:
    if type(value) is dict:
        return {key: _map(item, (*path, key), change) for key, item in value.items()}
    named = isinstance(value, tuple) and hasattr(value, "_fields")
    if type(value) not in (list, tuple, deque) and not named:
        return change(path, value)
    items = [_map(item, (*path, at), change) for at, item in enumerate(value)]
    if isinstance(value, deque):
        return deque(items, value.maxlen)
    return type(value)(*items) if named else type(value)(items)


def leaves(owner: Any) -> dict[Path, Any]:
    """Every leaf by its path."""
    found: dict[Path, Any] = {}
    map_attributes(owner, found.__setitem__)
    return found


def has_rows(value: Any, runs: int) -> bool:
    """Whether this is an array whose first axis has the batch's length."""
    return isinstance(value, np.ndarray) and value.ndim > 0 and len(value) == runs
