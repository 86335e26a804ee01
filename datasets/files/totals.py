"""Rows and columns that only sum up the others."""

import re
import warnings
from collections.abc import Callable, Sequence
from functools import partial
from typing import Any

import numpy as np

from ..dataset import Array
from .names import normalised

_OF = r"((grand|sub|row|col|column|overall)[ .-]?)?"
_TOTAL = re.compile(
    rf"{_OF}(totals?|sums?|summe|gesamt|totale?|totaal|suma|somme|σ|library size|lib\.size)"
    r"( (counts?|reads|result|score))?:?|sum of .*"
)
_AVERAGE = re.compile(
    rf"{_OF}(means?|averages?|avg\.?|median|mittelwert|moyenne|variance|st(an)?d(ard)?\.? ?dev.*):?"
)
_OF_A_GROUP = re.compile(
    r".* (sub ?)?(total|mean|average):?|(total|mean|average|median) ?[(\[].*|"
    r"(st(an)?d(ard)?\.? ?err.*|s\.e\.m\.?|s\.d\.|%? ?(cv|rsd) ?\(?%\)?|% ?(cv|rsd))"
)
"""Further names of a summary among the samples, such as "Control total" or "Mean (n=4)"."""
_BESIDE_A_SUMMARY = re.compile(r"cv|rsd|range|iqr|q[13]|mode|skew.*|kurt.*|.*\bci\b.*")
_WHOLE = "all|overall|"
_STATISTICS: dict[str, Callable[..., Any]] = {
    _WHOLE: np.nansum,
    f"({_WHOLE})": np.nanmean,
    "min|minimum": np.nanmin,
    "max|maximum": np.nanmax,
    "n|count": lambda values, axis: np.isfinite(values).sum(axis),
    "sd|std|stdev": partial(np.nanstd, ddof=1),
    "var": partial(np.nanvar, ddof=1),
    "se|sem": lambda values, axis: np.nanstd(values, axis, ddof=1) / np.sqrt(len(values)),
    "25%": partial(np.nanpercentile, q=25),
    "50%": np.nanmedian,
    "75%": partial(np.nanpercentile, q=75),
}
"""Names that a sample may also have, so that the values must bear them out."""
_ANY_STATISTIC = re.compile("|".join(_STATISTICS))
ROUNDED, EXACT = 1e-2, 1e-5


def _is_summary_name(name: str) -> bool:
    return bool(_TOTAL.fullmatch(name) or _AVERAGE.fullmatch(name))


def is_called_a_summary(name: str) -> bool:
    return _is_summary_name(normalised(name))


def _is_statistic(line: Array, others: Array, statistic: Callable[..., Array], tol: float) -> bool:
    """Whether a row is this statistic of the others, wherever it has a value."""
    known = np.isfinite(line) & np.isfinite(others).any(axis=0)
    if len(others) < 2 or np.count_nonzero(line[known]) < 2:
        return False
    with warnings.catch_warnings(action="ignore"):
        expected = statistic(others[:, known], axis=0)
        size = np.maximum(np.abs(expected), np.nanmean(np.abs(others[:, known]), axis=0))
    return bool((np.abs(line[known] - expected) <= tol * size).all())


def _is_borne_out(name: str, line: Array, others: Array) -> bool:
    return any(
        re.fullmatch(names, name) and _is_statistic(line, others, statistic, ROUNDED)
        for names, statistic in _STATISTICS.items()
    )


def summary_samples(values: Array, labels: dict[int, list[str]]) -> list[int]:
    """The rows that are called a total or a statistic, or that are the sum of all the others.

    Args:
        values: a row for each sample.
        labels: the texts in each row that may be its name.
    """
    names = {row: [normalised(text) for text in texts] for row, texts in labels.items()}
    found = {
        row
        for row, texts in names.items()
        if any(_is_summary_name(text) or _OF_A_GROUP.fullmatch(text) for text in texts)
    }
    doubtful = {
        row: text
        for row, texts in names.items()
        for text in texts
        if _ANY_STATISTIC.fullmatch(text) or _BESIDE_A_SUMMARY.fullmatch(text)
    }
    if doubtful:
        others = np.delete(values, list(found | set(doubtful)), axis=0)
        found |= {row for row, name in doubtful.items() if _is_borne_out(name, values[row], others)}
        for row in [*doubtful, *reversed(doubtful)]:
            if doubtful[row] and found & {row - 1, row + 1}:
                found.add(row)
    rest = [row for row in range(len(values)) if row not in found]
    few = values[:, :200]  # enough to rule out chance
    for row in {rest[0], rest[-1]} if len(rest) > 4 else ():
        if _is_statistic(few[row], few[[at for at in rest if at != row]], np.nansum, EXACT):
            found.add(row)
    return sorted(found)


def summary_features(
    values: Array, names: Sequence[str], columns: Sequence[int], response: int | None
) -> tuple[list[int], list[int]]:
    """The columns that sum up other features, and those that are only called so.

    A feature may well be called "total" or "max", so here the values must agree.
    """
    called = {at: normalised(names[at]) for at in columns}
    called = {
        at: name
        for at, name in called.items()
        if not name or _is_summary_name(name) or _ANY_STATISTIC.fullmatch(name)
    }
    plain = [at for at in columns if at not in called]
    groups = [plain] if response is None else [plain, [*plain, response]]
    found = []
    for at, name in called.items():
        line = values[:, at]
        before = values[:, [column for column in plain if column < at]]
        is_subtotal = _TOTAL.fullmatch(name) and _is_subtotal(line, before)
        if is_subtotal or any(_sums_up(name, line, values[:, group].T) for group in groups):
            found.append(at)
    return found, [at for at in called if at not in found and _TOTAL.fullmatch(called[at])]


def _sums_up(name: str, line: Array, others: Array) -> bool:
    if name and _ANY_STATISTIC.fullmatch(name):
        return _is_borne_out(name, line, others)
    are_counts = len(others) > 2 and (others >= 0).all() and (others % 1 == 0).all()
    if _TOTAL.fullmatch(name) and are_counts and (line >= others.sum(axis=0)).all():
        return True  # some of the features were filtered out later
    spreads = _STATISTICS["sd|std|stdev"], _STATISTICS["var"]
    statistics = (np.nansum, np.nanmean, np.nanmedian, *spreads)
    return any(_is_statistic(line, others, statistic, ROUNDED) for statistic in statistics)


def _is_subtotal(line: Array, before: Array) -> bool:
    """Whether it is the sum of some columns just before it."""
    sums = np.nancumsum(before[:, ::-1], axis=1)[:, 1:]
    return bool(line.any() and np.isclose(sums, line[:, None], rtol=1e-3).all(axis=0).any())
