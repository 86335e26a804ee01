"""Preprocessing, learnt on the training samples and applied to the test samples."""

from dataclasses import dataclass, replace
from typing import Annotated, Any, Literal

import numpy as np
from annotated_types import Ge
from scipy import sparse

from .. import checks
from .centred import CentredSparse
from .dataset import Array, DataError, Dataset, require_real


@dataclass(frozen=True)
class Prepared:
    """What `preprocess` returns: the processed parts, and what is needed to undo it."""

    train: Dataset
    test: Dataset | None
    offset: float
    """What centring took from the response."""
    boundary: float | None
    """For a two-valued response, the fitted value that separates the classes."""
    means: Array | float = 0.0
    """What centring took from each column."""
    factors: Array | float = 1.0
    """What each column was then multiplied by."""

    def in_given_units(self, coef: Array, intercept: float) -> tuple[Array, float]:
        """Undo the centring and the scaling of columns.

        Args:
            coef: Coefficients of shape (d,), fitted on the processed data.
            intercept: Their intercept.

        Returns:
            The coefficients and the intercept for the columns and the response as they were
            before centring and scaling.

        Example:
            >>> import numpy as np
            >>> from admmsweep.datasets import Dataset, preprocess
            >>> data = Dataset(np.array([[1.0], [3.0]]), np.array([7.0, 11.0]))
            >>> coef, intercept = preprocess(data, centre=True).in_given_units(np.array([2.0]), 0.0)
            >>> coef.tolist(), intercept
            ([2.0], 5.0)
        """
        coef = coef * self.factors
        return coef, float(intercept + self.offset - np.sum(self.means * coef))


def one_against_rest(data: Dataset, positive: Any) -> Dataset:
    """Labels +1 for the named class and −1 for every other."""
    if positive is None:
        return data
    labels = checks.as_labels("y", data.y, DataError)
    try:
        label = float(positive) if labels.dtype.kind in "fiub" else str(positive)
        chosen = labels == label
    except ValueError:
        chosen = np.zeros(len(labels), dtype=bool)
    if not chosen.any():
        classes = ", ".join(map(str, np.unique(labels)[:12]))
        raise DataError(f"positive = {positive!r} is not a label. Labels: {classes}")
    return replace(data, y=np.where(chosen, 1.0, -1.0))


def _check_no_program(data: Dataset, **steps: Any) -> None:
    """A program's `X` is its P. To change that alone would pose another program."""
    asked = [name for name, value in steps.items() if value]
    if asked and data.y is None and "q" in data.extras:
        raise DataError(f"{asked[0]} is for samples, so it cannot go with a quadratic program")


def preprocess(
    train: Dataset,
    test: Dataset | None = None,
    *,
    labelled: bool = False,
    first_features: Annotated[int, Ge(1)] | None = None,
    impute: Literal["mean", "median", "zero"] | None = None,
    log: bool = False,
    centre: bool = False,
    normalise: Literal["rows", "columns", "samples"] | None = None,
    response: Literal["unit", "numbered"] | None = None,
) -> Prepared:
    """Learn the steps on the training part, and apply them to both in the order of the arguments.

    Args:
        train: The training samples, with `X` of shape (n, d).
        test: The test samples, with the same d features, or None.
        labelled: Leave `y` alone, since it holds class labels. Otherwise it becomes numeric: two
            text labels become −1 and +1, in sorted order.
        first_features: Keep only this many of the first columns.
        impute: Replace missing and infinite features by the column's mean or median, or by zero.
        log: Take the natural logarithm of `X`, which must be dense and positive.
        centre: Subtract the means from the columns of `X`, and from `y` unless `labelled`. A sparse
            `X` becomes a SciPy `LinearOperator` that holds it as it is.
        normalise: Scale the rows or the columns of `X` to unit Euclidean norm. "samples" scales
            the rows, and each numeric response by the same factor as its row.
        response: "numbered" numbers the distinct values of `y` from 1, in sorted order, before
            any centring. "unit" also scales the result to unit norm.

    Returns:
        A `Prepared`, whose `train` and `test` are the processed parts. Its `in_given_units` undoes
        the centring and the scaling of columns on fitted coefficients.

    Raises:
        DataError: A step does not suit the data, or `y` is text with other than two values.

    Example:
        >>> import numpy as np
        >>> from admmsweep.datasets import Dataset, preprocess
        >>> train = Dataset(np.array([[1.0], [3.0]]), np.array([10.0, 20.0]))
        >>> test = Dataset(np.array([[5.0]]), np.array([40.0]))
        >>> prepared = preprocess(train, test, centre=True)
        >>> prepared.train.X.tolist(), prepared.test.X.tolist(), prepared.test.y.tolist()
        ([[-1.0], [1.0]], [[3.0]], [25.0])
    """
    # In `parts`, `Xs` and `ys`, the training part comes first.
    parts = [train] if test is None else [train, test]
    for part in parts:
        require_real(part)
    _check_no_program(train, log=log, centre=centre, normalise=normalise)
    Xs = [part.X for part in parts]
    if first_features is not None:
        if first_features > train.X.shape[1]:
            raise DataError(f"first_features = {first_features}, but there are {train.X.shape[1]}")
        Xs = [X[:, :first_features] for X in Xs]
    if sparse.issparse(train.X) and log:
        raise DataError("log needs positive values, and a sparse matrix has zeros; leave it out")
    if impute:
        Xs = _impute(Xs, impute)
    elif log or centre or normalise:  # they would spread a missing value, and hide its place
        for X in Xs:
            if (isinstance(X, np.ndarray) or sparse.issparse(X)) and X.dtype.kind == "f":
                checks.require_finite("X", X, DataError, ". Correct it, or set impute")
    if log:
        Xs = [_log(X) for X in Xs]

    means: Any = 0.0
    if centre and sparse.issparse(train.X):
        Xs = _without_constant_columns(Xs)
        means = np.asarray(Xs[0].mean(axis=0)).ravel()
        Xs = [CentredSparse(X, means) for X in Xs]
    elif centre:
        means = _exact_means(Xs[0])
        Xs = [X - means for X in Xs]
    factors: Any = 1.0
    if normalise == "columns":
        factors = _inverse_norms(Xs[0], axis=0)
        Xs = [_scaled(X, factors, axis=0) for X in Xs]
    elif normalise in ("rows", "samples"):
        row_factors = [_inverse_norms(X, axis=1) for X in Xs]
        Xs = [_scaled(X, of_rows, axis=1) for X, of_rows in zip(Xs, row_factors)]

    ys: list[Any] = [part.y for part in parts]
    offset = 0.0
    boundary = None
    if not labelled and train.y is not None:
        if response or centre or ys[0].dtype == object:
            ys = [checks.as_labels("y", y, DataError) for y in ys]
        ys = _numeric_responses(ys, response)
        if centre:
            offset = float(ys[0].mean())
        ys = [y - offset for y in ys]
        if normalise == "samples":
            ys = [y * of_rows for y, of_rows in zip(ys, row_factors)]
        values = np.unique(np.concatenate(ys))
        if len(values) == 2:
            boundary = float(values.mean())

    names = train.feature_names[:first_features]
    processed = [replace(part, X=X, y=y, feature_names=names) for part, X, y in zip(parts, Xs, ys)]
    return Prepared(
        train=processed[0],
        test=None if test is None else processed[1],
        offset=offset,
        boundary=boundary,
        means=means,
        factors=factors,
    )


def _exact_means(X: Array) -> Array:
    """Column means that leave a constant column at exactly zero."""
    is_constant = (X[0] == X).all(axis=0)
    return np.where(is_constant, X[0], X.mean(axis=0))


def _without_constant_columns(Xs: list[Any]) -> list[Any]:
    """Zeros in their place, since centring would leave rounding error that looks like a feature."""
    lowest, highest = (extreme.toarray().ravel() for extreme in (Xs[0].min(0), Xs[0].max(0)))
    is_constant = (lowest == highest) & (lowest != 0)
    return [_scaled(X, 1.0 * ~is_constant, axis=0) for X in Xs] if is_constant.any() else Xs


def _impute(Xs: list[Any], how: str) -> list[Any]:
    if sparse.issparse(Xs[0]):
        if not all(np.isfinite(X.data).all() for X in Xs):
            raise DataError("missing values in a sparse matrix cannot be imputed")
        return Xs
    known = np.ma.masked_invalid(Xs[0])
    fill: Any = 0.0
    if how == "mean":
        fill = np.ma.filled(np.ma.mean(known, axis=0), 0.0)
    elif how == "median":
        fill = np.ma.filled(np.ma.median(known, axis=0), 0.0)
    return [np.where(np.isfinite(X), X, fill) for X in Xs]


def _log(X: Array) -> Array:
    if (X <= 0).any():
        row, column = np.argwhere(X <= 0)[0]
        raise DataError(
            f"log needs positive values, but sample {row + 1}, feature {column + 1} "
            f"is {X[row, column]:g}"
        )
    return np.log(X)


def _inverse_norms(X: Any, axis: int) -> Array:
    if isinstance(X, CentredSparse):
        norms = np.sqrt(X.sums_of_squares(axis))
    else:
        squares = X.power(2) if sparse.issparse(X) else X**2
        norms = np.sqrt(np.asarray(squares.sum(axis=axis))).ravel()
    return 1 / np.where(norms > 0, norms, 1.0)


def _scaled(X: Any, factors: Array, axis: int) -> Any:
    if isinstance(X, CentredSparse):
        return X.scaled(factors, axis)
    factors = np.expand_dims(factors, axis)
    return sparse.csr_array(X.multiply(factors)) if sparse.issparse(X) else X * factors


def _numeric_responses(ys: list[Array], response: str | None) -> list[Array]:
    classes = np.unique(np.concatenate(ys))
    if response:
        codes = [np.searchsorted(classes, y) + 1.0 for y in ys]
        norm = np.linalg.norm(codes[0]) if response == "unit" else 1.0
        return [code / norm for code in codes]
    if classes.dtype.kind in "fiub":
        return [y.astype(float) for y in ys]
    if len(classes) != 2:
        raise DataError(
            f"the response is text with {len(classes)} values, such as {str(classes[0])!r}. "
            "Name one class as positive, or give a numeric response"
        )
    return [np.where(y == classes[1], 1.0, -1.0) for y in ys]
