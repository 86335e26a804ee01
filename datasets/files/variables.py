"""Choosing among the named variables of a file."""

from ..dataset import DataError
from .names import find_all, find_one, short_list
from .table import Table

Variables = dict[str, Table]
"""A file's tables by name. A member of a structure has a dotted name, as in "study.X"."""
UNNAMED = ""
"""The key of the table in a format that holds only one."""


def find_variables(variables: Variables, *names: str) -> list[str]:
    """The keys that match one of the names as a whole, or else in their last part."""
    keys = list(variables)
    last_parts = [key.split(".")[-1] for key in keys]
    for candidates in (keys, last_parts):
        found = [keys[index] for name in names for index in find_all(name, candidates)]
        if found:
            return found
    return []


def choose_variable(variables: Variables, name: str | None, usual_names: tuple[str, ...]) -> str:
    """The key that `name` gives; else the only usual name, the only variable or the only matrix."""
    if UNNAMED in variables:
        return UNNAMED
    keys = list(variables)
    if name:
        found = find_variables(variables, name)
        if len(found) == 1:
            return found[0]
        return keys[find_one(name, keys, "variable")]
    matrices = [key for key, table in variables.items() if min(table.values.shape) > 1]
    for found in (find_variables(variables, *usual_names), keys, matrices):
        if len(found) == 1:
            return found[0]
    described = []
    for key, table in variables.items():
        shape = " × ".join(map(str, table.values.shape))
        described.append(f"{key} ({shape})")
    contents = short_list(described) or "no matrix"
    raise DataError(f"name the matrix as variable. It holds: {contents}")
