"""Matching, listing and numbering the names of columns, rows, sheets and variables."""

import difflib
import re
import unicodedata
from collections import Counter
from collections.abc import Sequence

from ..dataset import DataError

_MONTHS = "jan|feb|m[aä]r|mrz|apr|ma[yi]|jun|jul|aug|sep|o[ck]t|nov|de[cz]"
_DATE = re.compile(
    rf"\d\d?[-. ]+({_MONTHS})\.?(-\d+)?|({_MONTHS})-\d\d|\d{{4}}-\d\d-\d\d|\d\d?/\d\d?/\d+", re.I
)


def normalised(name: str) -> str:
    """A name without what people vary: letter case, spacing, and how accents are encoded."""
    return " ".join(unicodedata.normalize("NFKC", name).casefold().replace("_", " ").split())


def find_all(name: str, names: Sequence[str]) -> list[int]:
    """The indices of the exact matches, or if there is none, of the normalised matches."""
    exact = [index for index, other in enumerate(names) if other == name]
    if exact:
        return exact
    return [index for index, other in enumerate(names) if normalised(other) == normalised(name)]


def find_one(name: str, names: Sequence[str], kind: str) -> int:
    """The index of the only match. `kind`, such as "column", goes into the error otherwise."""
    found = find_all(name, names)
    if len(found) > 1:
        raise DataError(f"{len(found)} {kind}s are called {name!r}; rename all but one")
    if not found:
        close = difflib.get_close_matches(name, names[:5000], n=1)
        hint = f" Did you mean {close[0]!r}?" if close else ""
        raise DataError(f"there is no {kind} {name!r}.{hint} There are: {short_list(names)}")
    return found[0]


def short_list(names: Sequence[str]) -> str:
    """The names for a message, without the middle of a long list."""
    if len(names) > 10:
        names = [*names[:6], "…", *names[-3:]]
    return ", ".join(names)


def numbered(count: int, first: int = 1) -> list[str]:
    """Names for things that have none: "1", "2" and so on."""
    return [str(number) for number in range(first, first + count)]


def are_row_numbers(names: Sequence[str]) -> bool:
    """Whether they merely count, from 0 or from 1."""
    return list(names) in (numbered(len(names), first=0), numbered(len(names), first=1))


def is_zero_padded(cell: str) -> bool:
    """Whether it is written like 004, as a name is and a measurement is not."""
    return len(cell) > 1 and cell[0] == "0" and cell.isdecimal()


def stray_dates(names: Sequence[str]) -> list[str]:
    """The few among other names that look like dates, as MARCH1 does after a spreadsheet."""
    dates = [name for name in names if _DATE.fullmatch(name)]
    return dates if len(dates) < len(names) else []


def made_unique(names: Sequence[str]) -> tuple[str, ...]:
    """A name that repeats is numbered, as in "gene (2)"."""
    seen: Counter[str] = Counter()
    taken, unique = set(names), []
    for name in names:
        seen[name] += 1
        while seen[name] > 1 and f"{name} ({seen[name]})" in taken:
            seen[name] += 1
        unique.append(name if seen[name] == 1 else f"{name} ({seen[name]})")
    return tuple(unique)
