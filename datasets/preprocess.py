"""Preprocessing, learnt on the training samples and applied to the test samples."""

from dataclasses import dataclass, replace
from typing import Annotated, Any, Literal

import numpy as np
from annotated_types import Ge
from scipy import sparse

from .dataset import Array, DataError, Dataset


@dataclass(frozen=True)
class Prepared:
    train: Dataset
    test: Dataset | None
    offset: float
    """What centring took from the response."""
    boundary: float | None
    """For a two-valued response, the fitted value that separates the classes."""
    means: Array | float = 0.0
    factors: Array | float = 1.0

    def in_given_units(self, coef: Array, intercept: float) -> tuple[Array, float]:
        """Undo the centring and the scaling of columns."""
        coef = coef * self.factors
        return coef, float(intercept + self.offset - np.sum(self.means * coef))


def one_against_rest(data: Dataset, positive: Any) -> Dataset:
    """Labels +1 for the named class and −1 for every other."""
    if positive is None:
        return data
    labels = np.asarray(data.y)
    try:
        chosen = labels == (float(positive) if labels.dtype.kind in "fiub" else str(positive))
    except ValueError:
        chosen = np.zeros(len(labels), dtype=bool)
    if not chosen.any():
        classes = ", ".join(map(str, np.unique(labels)[:12]))
        raise DataError(f"positive = {positive!r} is not a label. Labels: {classes}")
    return replace(data, y=np.where(chosen, 1.0, -1.0))


def preprocess(
    train: Dataset,
    test: Dataset | None = None,
    *,
    labelled: bool = False,
    first_features: Annotated[int, Ge(1)] | None = None,
    impute: Literal["mean", "median", "zero"] | None = None,
    log: bool = False,
    centre: bool = False,
    normalise: Literal["rows", "columns"] | None = None,
    response: Literal["unit"] | None = None,
) -> Prepared:
    """Apply the steps in the order of the arguments.

    `labelled` leaves y alone. Otherwise `response = "unit"` numbers its classes from 1 and scales
    that to unit norm, two text labels become ∓1, and `centre` centres it with the columns.
    """
    parts = [train] if test is None else [train, test]
    Xs = [part.X for part in parts]
    if first_features is not None:
        if first_features > train.X.shape[1]:
            raise DataError(f"first_features = {first_features}, but there are {train.X.shape[1]}")
        Xs = [X[:, :first_features] for X in Xs]
    if sparse.issparse(train.X) and (log or centre):
        raise DataError("log and centre would make this sparse matrix dense; leave them out")
    if impute:
        Xs = _impute(Xs, impute)
    if log:
        Xs = [_log(X) for X in Xs]
    means: Any = _exact_means(Xs[0]) if centre else 0.0
    if centre:
        Xs = [X - means for X in Xs]
    factors: Any = _inverse_norms(Xs[0], 0) if normalise == "columns" else 1.0
    if normalise == "columns":
        Xs = [_scaled(X, factors[None, :]) for X in Xs]
    elif normalise == "rows":
        Xs = [_scaled(X, _inverse_norms(X, 1)[:, None]) for X in Xs]
    ys: list[Any] = [part.y for part in parts]
    offset, boundary = 0.0, None
    if not labelled and train.y is not None:
        ys = _numeric(ys, response == "unit")
        offset = float(ys[0].mean()) if centre else 0.0
        ys = [y - offset for y in ys]
        values = np.unique(np.concatenate(ys))
        boundary = float(values.mean()) if len(values) == 2 else None
    names = train.feature_names[:first_features]
    done = [replace(part, X=X, y=y, feature_names=names) for part, X, y in zip(parts, Xs, ys)]
    return Prepared(done[0], None if test is None else done[1], offset, boundary, means, factors)


def _exact_means(X: Array) -> Array:
    """Column means that leave a constant column at exactly zero."""
    return np.where((X[0] == X).all(axis=0), X[0], X.mean(axis=0))


def _impute(Xs: list[Any], how: str) -> list[Any]:
    if sparse.issparse(Xs[0]):
        if not all(np.isfinite(X.data).all() for X in Xs):
            raise DataError("missing values in a sparse matrix cannot be imputed")
        return Xs
    known = np.ma.masked_invalid(Xs[0])
    fills = {"mean": np.ma.mean, "median": np.ma.median}
    values = np.ma.filled(fills[how](known, axis=0), 0.0) if how in fills else 0.0  # type: ignore[operator]
    return [np.where(np.isfinite(X), X, values) for X in Xs]


def _log(X: Array) -> Array:
    if (X <= 0).any():
        row, column = np.argwhere(X <= 0)[0]
        raise DataError(
            f"log needs positive values, but sample {row + 1}, feature {column + 1} "
            f"is {X[row, column]:g}"
        )
    return np.log(X)


def _inverse_norms(X: Any, axis: int) -> Array:
    norms = np.sqrt(np.asarray((X.power(2) if sparse.issparse(X) else X**2).sum(axis=axis))).ravel()
    return 1 / np.where(norms > 0, norms, 1.0)


def _scaled(X: Any, factors: Array) -> Any:
    return sparse.csr_array(X.multiply(factors)) if sparse.issparse(X) else X * factors


def _numeric(ys: list[Array], unit: bool) -> list[Array]:
    classes = np.unique(np.concatenate(ys))
    if unit:
        codes = [np.searchsorted(classes, y) + 1.0 for y in ys]
        return [code / np.linalg.norm(codes[0]) for code in codes]
    if classes.dtype.kind in "fiub":
        return [y.astype(float) for y in ys]
    if len(classes) != 2:
        raise DataError(
            f"the response is text with {len(classes)} values, such as {str(classes[0])!r}. "
            "Name one class as positive, or give a numeric response"
        )
    return [np.where(y == classes[1], 1.0, -1.0) for y in ys]
