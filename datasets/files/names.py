"""Matching, listing and numbering the names of columns, rows, sheets and variables."""

import difflib
import unicodedata
from collections import Counter
from collections.abc import Sequence

from ..dataset import DataError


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


def made_unique(names: Sequence[str]) -> tuple[str, ...]:
    """A name that repeats is numbered, as in "gene (2)"."""
    seen: Counter[str] = Counter()
    unique = []
    for name in names:
        seen[name] += 1
        unique.append(name if seen[name] == 1 else f"{name} ({seen[name]})")
    return tuple(unique)
