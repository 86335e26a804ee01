"""Choosing among the named variables of a file."""

from ..dataset import DataError
from .names import find_all, find_one, short_list
from .table import Table

Variables = dict[str, Table]
"""A file's tables by name. A member of a structure has a dotted name, as in "study.X"."""
UNNAMED = ""
"""The key of the table in a format that holds only one."""


class Container(dict[str, Table]):
    """The tables of a format with named variables, and a record of those that are no table."""

    def __init__(self) -> None:
        super().__init__()
        self.unfit: dict[str, str] = {}
        """What is wrong with each complex array, and each of more than two dimensions."""
        self.empty: list[str] = []
        """Those with no entries, and those saved as None or NULL."""
        self.texts: list[str] = []
        """Single strings."""
        self.unread: list[str] = []
        """Cells, objects and the like."""
        self.may_be_transposed = False
        """Whether the format leaves open which of a matrix's dimensions counts its rows."""


def as_container(variables: Variables) -> Container:
    if isinstance(variables, Container):
        return variables
    container = Container()
    container.update(variables)
    return container


def check_fit(variables: Variables, *keys: str) -> None:
    """Refuse any of these variables that is complex, or has more than two dimensions."""
    unfit = as_container(variables).unfit
    for key in keys:
        if key in unfit:
            raise DataError(f"the array {key!r} {unfit[key]}")


def find_variables(variables: Variables, *names: str) -> list[str]:
    """The keys that match one of the names as a whole, or else in their last part.

    If the best match is an array that no model can take, it is refused.
    """
    keys = [*variables, *as_container(variables).unfit]
    last_parts = [key.split(".")[-1] for key in keys]
    for candidates in (keys, last_parts):
        found = [keys[index] for name in names for index in find_all(name, candidates)]
        if found:
            check_fit(variables, found[0])
            return [key for key in found if key in variables]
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
    if len(usual := find_variables(variables, *usual_names)) == 1:
        return usual[0]
    matrices = [key for key, table in variables.items() if min(table.values.shape) > 1]
    if unfit := as_container(variables).unfit:  # which may be the very data
        key, fault = next(iter(unfit.items()))
        others = f". Or name another matrix as variable: {short_list(matrices)}" if matrices else ""
        raise DataError(f"the array {key!r} {fault}{others}")
    for found in (keys, matrices):
        if len(found) == 1:
            return found[0]
    described = []
    for key, table in variables.items():
        shape = " × ".join(map(str, table.values.shape))
        described.append(f"{key} ({shape})")
    contents = short_list(described) or "no matrix"
    raise DataError(f"name the matrix as variable. It holds: {contents}{_program_hint(keys)}")


def _program_hint(keys: list[str]) -> str:
    """How to rename the arrays of what seems to be a quadratic program under other names."""
    names = {key.rpartition(".")[2] for key in keys}
    for P, a, C, b in (("Dmat", "dvec", "Amat", "bvec"), ("G", "a", "C", "b")):
        if {P, a} <= names:
            return (
                f". If it is a program for the quadprog of R or Python, save H = {P}, f = −{a}, "
                f"A = −{C}ᵀ and b = −{b}, with the first meq rows of those two as Aeq and beq"
            )
    if {"Q", "c"} <= names:
        return ". If it is a quadratic program, call Q and c either P and q, or H and f"
    return ""
