"""Which of a file's variables make up a quadratic program, by the names that solvers use."""

from dataclasses import dataclass

from ..dataset import DataError
from .names import normalised, short_list
from .variables import Container

SPELLINGS = {
    "P": ("P", "H"),
    "q": ("q", "f"),
    "offset": ("r", "offset"),
    "A": ("A",),
    "b": ("b",),
    "l": ("l", "lower"),
    "u": ("u", "upper"),
    "G": ("G",),
    "h": ("h",),
    "Aineq": ("Aineq",),
    "bineq": ("bineq",),
    "Aeq": ("Aeq",),
    "beq": ("beq",),
    "lb": ("lb", "xl"),
    "ub": ("ub", "xu"),
}
"""What each part of a program may be called, in any letter case."""


@dataclass
class Parts:
    """The variables of one program. They lie in one structure, or in none."""

    structure: str
    keys: dict[str, str]
    """The variable for each part. It may be an empty one."""
    repeated: list[tuple[str, str]]
    """Pairs of variables that are spellings of the same part."""

    def initial(self, part: str) -> str:
        return last_part(self.keys[part])[0].lower()


def structure_of(key: str) -> str:
    return key.rpartition(".")[0]


def last_part(key: str) -> str:
    return key.rpartition(".")[2]


def simplified(name: str) -> str:
    """A name without case or underscores, so that A_eq is Aeq."""
    return normalised(name).replace(" ", "")


def all_keys(variables: Container) -> list[str]:
    return [*variables, *variables.unfit, *variables.unread, *variables.texts, *variables.empty]


def find_programs(variables: Container) -> dict[str, Parts]:
    """Each structure that has both terms of an objective. The file's top level is called ""."""
    members: dict[str, list[str]] = {}
    for key in all_keys(variables):
        members.setdefault(structure_of(key), []).append(key)
    found = (_match(structure, keys, variables) for structure, keys in members.items())
    return {parts.structure: parts for parts in found if {"P", "q"} <= set(parts.keys)}


def _match(structure: str, keys: list[str], variables: Container) -> Parts:
    """A name in its usual letter case comes before the same name in another."""
    names = {last_part(key): key for key in keys}
    spellings = dict(SPELLINGS)
    if "P" in names or ("p" in names and "H" not in names):
        spellings["P"] = ("P",)  # so H, in either case, is the h of Gx ≤ h
    elif "H" not in names or "h" not in names:
        del spellings["h"]
    parts = Parts(structure, {}, [])
    for part, usual in spellings.items():
        free = {name: key for name, key in names.items() if key not in parts.keys.values()}
        folded = [spelling.lower() for spelling in usual]
        found = [free[name] for name in usual if name in free]
        found = found or [key for name, key in free.items() if simplified(name) in folded]
        found = [key for key in found if key not in variables.empty] or found[:1]
        if found:
            parts.keys[part] = found[0]
            parts.repeated += [(found[0], other) for other in found[1:]]
    return parts


def choose_program(programs: dict[str, Parts], structure: str | None) -> Parts:
    """The program in the named structure; else the one outside any, or the only one."""
    if (structure or "") in programs:
        parts = programs[structure or ""]
    elif len(programs) == 1:
        (parts,) = programs.values()
    else:
        listing = short_list(list(programs))
        raise DataError(f"it holds several quadratic programs. Name one as variable: {listing}")
    for one, other in parts.repeated:
        raise DataError(f"{one} and {other} name the same part of a program; list one in drop")
    return parts
