"""What counts, and travels, when all of a module in memory may be used."""

import re
from types import ModuleType
from typing import Any, NamedTuple

import cloudpickle

from .user_files import is_users

_NOT_CONTENT = re.compile(
    r"__(name|doc|file|cached|loader|spec|package|path|builtins?|warningregistry"
    r"|annotate|(conditional_)?annotations)__"
)
_OF_THE_SHELL = re.compile(r"_+|__\w+__|_i+|_i?\d+|_[iod]h|_exit_code|In|Out|exit|quit|get_ipython")
_PLAIN_LIBRARIES = {"builtins", "collections", "functools", "types", "numpy", "scipy", "numba"}


class Namespace(NamedTuple):
    """A module's globals, and those of them that count."""

    space: dict[str, Any]
    members: dict[str, Any]


def whole_namespace(space: dict[str, Any]) -> dict[str, Any]:
    """The globals that a worker can be given. Code that asks for another fails there."""
    members = {name: value for name, value in space.items() if not _NOT_CONTENT.fullmatch(name)}
    if space.get("__name__") == "__main__":  # it also holds results, and the notebook's history
        members = {
            name: value
            for name, value in members.items()
            if not _OF_THE_SHELL.fullmatch(name) and _is_code_or_data(value)
        }
    return {name: value for name, value in members.items() if _can_travel(value)}


def _is_code_or_data(value: Any) -> bool:
    home = type(value).__module__
    return isinstance(value, type) or home.partition(".")[0] in _PLAIN_LIBRARIES or is_users(home)


def _can_travel(value: Any) -> bool:
    if isinstance(value, ModuleType):
        return True
    try:
        cloudpickle.dumps(value)
    except Exception:
        return False
    return True
