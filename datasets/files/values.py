"""Taking the response and the features out of a table, and naming any cell that is unfit."""

from collections import Counter
from collections.abc import Sequence
from typing import Any

import numpy as np
from scipy import sparse

from ..dataset import Array, DataError
from .names import normalised, short_list
from .table import Table

_BOOLEANS = {"true": 1.0, "false": 0.0}


def response_values(table: Table, column: int) -> Array:
    """A column as numbers, or else as labels. A response is never imputed."""
    values = table.values[:, [column]]
    if sparse.issparse(values):
        values = values.toarray()
    values = values[:, 0]
    texts = table.text_cells.get(column, {})
    for row in np.flatnonzero(~np.isfinite(values)).tolist():
        if row not in texts:
            place = table.describe_cell(row, column)
            raise DataError(f"the response is {_describe_nonfinite(values[row])} in {place}")
    if not texts:
        return values

    labels = table.column_as_text(column)
    if len(texts) < len(values) and len(set(labels)) > 2:
        # Blame the first cell of the rarer kind.
        first_text = min(texts)
        first_number = int(np.isfinite(values).argmax())
        row = first_text if len(texts) < len(values) / 2 else first_number
        found = f"{labels[row]!r} in {table.describe_cell(row, column)}"
        raise DataError(f"the response mixes numbers and text: {found}")
    return np.array(_unify_spellings(labels))


def _unify_spellings(labels: list[str]) -> list[str]:
    """Each label in its commonest spelling, unless as with "A" and "a" one class would be left."""
    spellings: dict[str, str] = {}
    for label, _count in Counter(labels).most_common():
        spellings.setdefault(normalised(label), label)
    if len(spellings) == 1:
        return labels
    return [spellings[normalised(label)] for label in labels]


def feature_values(table: Table, columns: Sequence[int], *, missing_allowed: bool) -> Any:
    """These columns as a dense or sparse matrix of numbers."""
    X = table.values[:, columns]
    for feature, column in enumerate(columns):
        for row, text in table.text_cells.get(column, {}).items():
            if text.lower() not in _BOOLEANS:
                raise DataError(
                    f"{text!r} in {table.describe_cell(row, column)} is not a number. Correct it, "
                    "or code the column as numbers, or list it in drop"
                )
            X[row, feature] = _BOOLEANS[text.lower()]
    if sparse.issparse(X):
        entries = X.tocoo()
        nonfinite = np.column_stack(entries.coords)[~np.isfinite(entries.data)]
    else:
        X = np.ascontiguousarray(X)
        nonfinite = np.argwhere(~np.isfinite(X))
    if len(nonfinite) > 0 and not missing_allowed:
        _check_none_is_empty(table, columns, X)
        row, feature = nonfinite[0]
        place = table.describe_cell(row, columns[feature])
        remedy = "Correct it, or set impute to mean, median or zero"
        if _lacks_a_triangle(X):
            remedy = "If the file holds one triangle of a covariance matrix, set impute to zero"
        raise DataError(
            f"the value in {place} is {_describe_nonfinite(X[row, feature])} (missing or "
            f"infinite in all: {len(nonfinite)}). {remedy}"
        )
    return X


def _lacks_a_triangle(X: Any) -> bool:
    """Whether the missing values are just those on one side of a square matrix's diagonal."""
    if sparse.issparse(X) or not 2 < X.shape[0] == X.shape[1]:
        return False
    missing, below = np.isnan(X), np.tri(len(X), k=-1, dtype=bool)
    return np.array_equal(missing, below) or np.array_equal(missing, below.T)


def _check_none_is_empty(table: Table, columns: Sequence[int], X: Any) -> None:
    """A feature with no value at all has nothing to impute from."""
    if sparse.issparse(X) or len(X) < 2:
        return
    is_empty = np.isnan(X).all(axis=0)
    empty = [repr(table.column_names[at]) for at, found in zip(columns, is_empty) if found]
    kind = "row" if table.is_transposed else "column"
    if len(empty) == 1:
        raise DataError(f"{kind} {empty[0]} is empty: every value is missing. List it in drop")
    if empty:
        raise DataError(
            f"{kind}s {short_list(empty)} are empty: every value is missing. List them in drop"
        )


def _describe_nonfinite(value: float) -> str:
    return "missing" if np.isnan(value) else "infinite"
