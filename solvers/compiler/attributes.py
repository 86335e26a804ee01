"""A method's attributes as a tree, whose leaves may lie inside containers and helper objects."""

from collections.abc import Collection
from typing import Any

from ..engine.method import Method
from ..formulations.base import Path
from ..watching.kinds import contents, is_container, is_named_tuple, put


class Attributes:
    """The tree as it is now.

    Args:
        method: its root.
        helper_types: the classes whose instances are entered, as containers are.

    Attributes:
        leaves: every leaf by its path. The path of a container has a description of it.
        holders: the method, and the containers and helpers inside it, by their `id`.
    """

    def __init__(self, method: Method, helper_types: Collection[type]) -> None:
        self.helper_types = helper_types
        self.leaves: dict[Path, Any] = {}
        self.holders: dict[int, Any] = {id(method): method}
        self._paths: dict[int, Path] = {id(method): ()}
        for name, value in vars(method).items():
            if name != "matvecs":
                self._add((name,), value)

    def _add(self, path: Path, value: Any) -> None:
        if not is_container(value) and type(value) not in self.helper_types:
            self.leaves[path] = value
        elif id(value) in self._paths:
            self.leaves[path] = f"the same as {self._paths[id(value)]}"
        else:
            items = contents(value)
            order = list(items) if isinstance(value, dict) else getattr(value, "maxlen", "")
            self.leaves[path] = f"{type(value)} {order}"
            if not isinstance(value, tuple):
                self._paths[id(value)], self.holders[id(value)] = path, value
            for key, item in items.items():
                self._add((*path, key), item)


def write(holder: Any, path: Path, value: Any) -> Any:
    """Put a value at a path. Returns the holder, which is a new one only if it is a tuple."""
    key, *rest = path
    if rest:
        value = write(contents(holder)[key], tuple(rest), value)
    if not isinstance(holder, tuple):
        put(holder, key, value)
        return holder
    items = [value if at == key else item for at, item in enumerate(holder)]
    return tuple.__new__(type(holder), items) if is_named_tuple(holder) else tuple(items)
