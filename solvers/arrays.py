"""Array types, and the checks that turn a caller's arrays into them."""

from numbers import Integral
from typing import Any, TypeVar

import numpy as np
from numpy.typing import NDArray
from scipy import sparse

from .. import checks

Array = NDArray[Any]
T = TypeVar("T")
Scalars = Array | float
"""One number, or a column with one number for each run of a batch."""


class InputError(ValueError):
    """A problem or a parameter that cannot be used as given.

    It is a `ValueError`, and its message names the argument.

    Example:
        >>> import numpy as np
        >>> from admmsweep.solvers import Lasso
        >>> Lasso(np.eye(3), [1.0, 2.0])
        Traceback (most recent call last):
        admmsweep.solvers.arrays.InputError: y has shape (2,), but there are 3 rows of X
    """


def as_floats(name: str, value: Any) -> Array:
    """Convert to float64, refusing text, and masked and complex entries."""
    return checks.as_floats(name, value, InputError)


def require_finite(name: str, values: Any) -> None:
    """Name the first entry of a dense or sparse array that is missing or infinite."""
    checks.require_finite(name, values, InputError)


def unaltered(name: str, value: T) -> T:
    """The value as it is, unless it has masked or complex entries."""
    if isinstance(value, np.ndarray | list | tuple | complex) or sparse.issparse(value):
        checks.refuse_altered(name, value, InputError)
    return value


def as_vector(name: str, value: Any, length: int, counted: str) -> Array:
    """A finite vector with one entry for each of the `counted` things, such as "rows of X"."""
    vector = as_floats(name, value)
    if vector.ndim == 2 and vector.shape[1] == 1:
        vector = vector[:, 0]
    if vector.shape != (length,):
        raise InputError(f"{name} has shape {vector.shape}, but there are {length} {counted}")
    require_finite(name, vector)
    return np.ascontiguousarray(vector)


def as_dense(name: str, value: Any, dimensions: tuple[int, ...], kind: str) -> Array:
    """A finite array with entries, and one of these numbers of dimensions."""
    array = as_floats(name, value.toarray() if hasattr(value, "toarray") else value)
    if array.ndim == 3 and 3 not in dimensions:
        raise InputError(
            f"{name} must be {kind}, not three-dimensional, of shape {array.shape}. If it is a "
            f"colour image, {name}[..., :3] @ [0.299, 0.587, 0.114] makes it grey"
        )
    if array.ndim not in dimensions or not array.size:
        raise InputError(f"{name} must be {kind}, not of shape {array.shape}")
    require_finite(name, array)
    return np.ascontiguousarray(array)


def as_classes(labels: Any, length: int) -> tuple[Array, Array]:
    """The two sorted classes, and whether each sample is of the second."""
    labels = checks.as_labels("labels", labels, InputError).ravel()
    if len(labels) != length:
        raise InputError(f"there are {len(labels)} labels, but {length} rows of X")
    classes = np.unique(labels)
    if len(classes) != 2:
        shown = ", ".join(map(str, classes[:6]))
        if len(classes) > 6:
            shown += ", …"
        raise InputError(f"labels must have two classes, but have {len(classes)}: {shown}")
    return classes, labels == classes[1]


def as_weight(name: str, value: Any) -> float:
    """A finite number that is not negative."""
    number = as_floats(name, value)
    if number.ndim or not 0 <= number < np.inf:
        raise InputError(f"{name} must be one finite number, at least 0, not {value!r}")
    return float(number)


def as_sample_weights(value: Any, length: int) -> Array:
    """A weight for each row of X, from a vector or from one number."""
    value = np.full(length, value) if np.isscalar(value) else value
    weights = as_floats("sample_weight", value)
    if weights.shape != (length,):
        raise InputError(f"sample_weight has shape {weights.shape}, but X has {length} rows")
    require_finite("sample_weight", weights)
    if (weights < 0).any():
        at = int(weights.argmin())
        raise InputError(f"sample_weight[{at}] is {weights[at]:g}; a weight cannot be negative")
    if not weights.any():
        raise InputError("every sample_weight is zero; at least one must be non-zero")
    return weights


def positive_weights(value: Any, length: int) -> Array | None:
    """A model's `sample_weight`. The estimators leave out the rows whose weight is zero."""
    if value is None:
        return None
    weights = as_sample_weights(value, length)
    if not weights.all():
        raise InputError(f"sample_weight[{weights.argmin()}] is 0; leave that row out instead")
    return weights


def as_shape(shape: Any) -> tuple[int, ...]:
    """The shape of a variable, from one size or several."""
    sizes = tuple(shape) if isinstance(shape, tuple | list) else (shape,)
    if not sizes or not all(isinstance(size, Integral) and int(size) > 0 for size in sizes):
        raise InputError(f"shape must be a positive whole number or several, not {shape!r:.60}")
    return tuple(map(int, sizes))


def as_mask(name: str, value: Any) -> Array:
    """A new boolean array, from truth values or from zeros and ones."""
    numbers = as_floats(name, value)
    require_finite(name, numbers)
    if not numbers.ndim or not np.isin(numbers, (0, 1)).all():
        raise InputError(f"{name} must be true or false for each entry")
    return numbers == 1


def dots(left: Array, right: Array) -> Array:
    """The inner product of each pair of rows."""
    return np.vecdot(left, right)


def norms(rows: Array) -> Array:
    """The Euclidean norm of each row."""
    return np.sqrt(dots(rows, rows))


def is_same(first: Any, second: Any) -> bool:
    """Whether two arrays are one, or have equal entries."""
    return first is second or np.array_equal(first, second)
