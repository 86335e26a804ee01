"""Pairing the entries of a response with the samples of another table."""

import re
from collections import Counter
from collections.abc import Callable, Sequence
from typing import NamedTuple

from ..dataset import Array, DataError
from .names import are_row_numbers, normalised, short_list
from .response import Response
from .values import response_values


def _loosely(name: str) -> str:
    """Without what programs do to names: R turns 1-A into X1.A, and a spreadsheet 004 into 4."""
    name = re.sub(r"^x(?=\d)", "", re.sub(r"^(\d+)\.0$", r"\1", normalised(name)))
    return re.sub(r"^0+(?=\d+$)", "", re.sub(r"\W+", " ", name).strip())


SPELLINGS: tuple[Callable[[str], str], ...] = (str, normalised, _loosely)


class Match(NamedTuple):
    """One list of names from each side, in a spelling that keeps different names apart."""

    found: int
    """How many of the samples' different names the response has."""
    samples: list[str]
    entries: list[str]
    shown: list[str]
    """The samples' names as they were typed."""


def best_match(sample_names: Sequence[list[str]], response: Response) -> Match | None:
    """The pair that finds the most samples. Two counts of the rows say nothing, and are no pair."""
    best = None
    for spell in SPELLINGS:
        for names in sample_names:
            samples = [spell(name) for name in names]
            for others in response.possible_names:
                entries = [spell(name) for name in others]
                merges = len({*samples}) < len({*names}) or len({*entries}) < len({*others})
                if merges or (are_row_numbers(names) and are_row_numbers(others)):
                    continue
                found = len({*samples}.intersection(entries) - {""})
                if best is None or found > best.found:
                    best = Match(found, samples, entries, names)
                if found == len(samples):
                    return best
    return best


def count_matches(sample_names: Sequence[list[str]], response: Response) -> int:
    """How many samples are found by real names, as opposed to their positions."""
    match = best_match([names for names in sample_names if not are_row_numbers(names)], response)
    return match.found if match and match.found >= len({*match.samples}) / 4 else 0


def _rows_by_name(match: Match, response: Response) -> list[int]:
    """Repeated samples share an entry. A repeated entry must agree with itself."""
    if match.samples == match.entries:
        return list(range(len(match.samples)))
    row_of = {name: row for row, name in enumerate(match.entries) if name}
    shown = dict(zip(match.samples, match.shown))
    absent = [typed or "with no name" for name, typed in shown.items() if name not in row_of]
    values, counts = response.table.column_as_text(response.column), Counter(match.entries)
    repeated = {
        f"{shown[name]} {'twice' if counts[name] == 2 else f'{counts[name]} times'}": None
        for row, name in enumerate(match.entries)
        if name and name in shown and counts[name] > 1
        if absent or values[row] != values[row_of[name]]
    }
    faults = [f"no entry for the samples {short_list(absent)}"] if absent else []
    if repeated:
        faults.insert(0, short_list(list(repeated)) + ("" if absent else ", with different values"))
    if faults:
        hint = f". It names {short_list(response.names[0])}" if not match.found else ""
        raise DataError(f"the response has {', and '.join(faults)}{hint}")
    return [row_of[name] for name in match.samples]


def _rows_by_position(count: int, response: Response) -> list[int]:
    table = response.table
    # Above text labels, a heading can be told only by the count, and by being unique.
    if table.n_rows == count + 1 and 0 in table.text_cells.get(response.column, {}):
        first, *labels = table.column_as_text(response.column)
        if first not in labels:
            return list(range(1, count + 1))
    if table.n_rows != count:
        raise DataError(f"it has {count} samples, but the response has {table.n_rows} values")
    return list(range(count))


def paired(response: Response, sample_names: list[list[str]], count: int) -> tuple[Array, str]:
    """The response in the order of the samples, and how they were paired.

    If both sides name the samples, it is by name or not at all.
    """
    match = best_match(sample_names, response)
    both_name = all(not all(map(are_row_numbers, side)) for side in (sample_names, response.names))
    if match and (both_name or match.found > count / 2):
        rows = _rows_by_name(match, response)
        unused = response.table.n_rows - len({*rows})
        how = "matched by name" + (f", with {unused} of its rows unused" if unused else "")
    else:
        rows, how = _rows_by_position(count, response), "paired by position"
    try:
        return response_values(response.table.rows(rows), response.column), how
    except DataError as error:
        raise DataError(f"in {response.source}, {error}") from None
