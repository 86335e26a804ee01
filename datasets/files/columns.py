"""Telling a table's columns apart: names of rows, the response, and features."""

import re
from collections import Counter
from collections.abc import Sequence
from typing import Any

import numpy as np
from scipy import sparse

from ..dataset import Array, DataError
from .table import Table, folded

_ALWAYS_ID = re.compile(r"|#|(.*[ .-])?(id|index|idx)|id[ .-].*|unnamed: ?0|\.\.\.1|row[ .]?names?")
_OFTEN_ID = re.compile(
    r"(sample|subject|patient|case|row|record|obs|observation|gene|probe)?[ .-]?"
    r"(id|name|no\.?|nr\.?|num|number|key|code)?"
)
_DRESSED_NUMBER = re.compile(r"[-+($€£<>]*\s?[\d.,'\s]+[%)€]?")
_TRUTH = {"true": 1.0, "false": 0.0}


def _distinct_labels(table: Table, column: int) -> bool:
    words = table.words(column)
    whole = all(word.lstrip("-").isdecimal() for word in words)
    return len(set(words)) == len(words) and (
        whole or len(table.texts.get(column, ())) == len(words)
    )


def is_id(table: Table, column: int) -> bool:
    """Whether a column only names the rows, to judge by its heading or by its being text."""
    if table.typed:
        return False
    name = folded(re.sub(r"(?<=[a-z])(ID|Id)$", " id", table.names[column]))
    if not name:
        return column == 0 or bool(np.isnan(table.values[:, column]).all())
    if _ALWAYS_ID.fullmatch(name) and (
        not name.endswith(" index") or _distinct_labels(table, column)
    ):
        return True
    texts = table.texts.get(column, {}).values()
    worded = column == 0 and bool(texts) and not all(map(_DRESSED_NUMBER.fullmatch, texts))
    return bool(worded or _OFTEN_ID.fullmatch(name)) and _distinct_labels(table, column)


def refuse_counters(table: Table, columns: Sequence[int]) -> None:
    """A column that counts the rows may be an index or a real feature, and only the user knows."""
    if table.typed or len(table.values) < 6:
        return
    values = table.values[:, columns]
    counting = (np.diff(np.sort(values, axis=0), axis=0) == 1).all(axis=0)
    counting[0] |= columns[0] == 0 and len(values) >= 10 and (np.diff(values[:, 0]) > 0).all()
    for at in np.flatnonzero(counting & (values == np.round(values)).all(axis=0)).tolist():
        name = table.names[columns[at]]
        raise DataError(f"column {name!r} looks like an index of the rows. List it in drop or keep")


def response(table: Table, column: int) -> Array:
    """Numbers, or else labels. A response is never imputed."""
    values = table.values[:, [column]]
    values, texts = (
        (values.toarray() if sparse.issparse(values) else values)[:, 0],
        table.texts.get(column, {}),
    )
    for row in np.flatnonzero(~np.isfinite(values)).tolist():
        if row not in texts:
            raise DataError(f"the response is {_absent(values[row])} in {table.place(row, column)}")
    if texts and len(texts) < len(values) and len(set(table.words(column))) > 2:
        row = min(texts) if 2 * len(texts) < len(values) else int(np.isfinite(values).argmax())
        found = f"{table.words(column)[row]!r} in {table.place(row, column)}"
        raise DataError(f"the response mixes numbers and text: {found}")
    if not texts:
        return values
    words = table.words(column)
    spelling = {folded(word): word for word, _ in reversed(Counter(words).most_common())}
    # "Yes" among "yes" is the same label, unless "A" and "a" are all there is.
    return np.array([spelling[folded(word)] for word in words] if len(spelling) > 1 else words)


def _absent(value: float) -> str:
    return "missing" if np.isnan(value) else "infinite"


def features(table: Table, columns: Sequence[int], missing_allowed: bool) -> Any:
    """These columns as numbers."""
    X = table.values[:, columns]
    for at, column in enumerate(columns):
        for row, text in table.texts.get(column, {}).items():
            if text.lower() not in _TRUTH:
                raise DataError(
                    f"{text!r} in {table.place(row, column)} is not a number. Correct it, or "
                    "code the column as numbers, or list it in drop"
                )
            X[row, at] = _TRUTH[text.lower()]
    if sparse.issparse(X):
        entries = X.tocoo()
        bad = np.column_stack(entries.coords)[~np.isfinite(entries.data)]
    else:
        X, bad = np.ascontiguousarray(X), np.argwhere(~np.isfinite(X))
    if len(bad) and not missing_allowed:
        row, at = bad[0]
        raise DataError(
            f"the value in {table.place(row, columns[at])} is {_absent(X[row, at])} (missing or "
            f"infinite in all: {len(bad)}). Correct it, or set impute to mean, median or zero"
        )
    return X
