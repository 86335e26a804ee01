"""The checks that every array passes on its way in: masked, complex, not numeric, not finite.

Each takes the array's name for its message, and the class of the error to raise.
"""

from typing import Any

import numpy as np
from numpy.typing import NDArray
from scipy import sparse

Array = NDArray[Any]
Error = type[ValueError]
_NOT_NUMBERS = {"M": "dates", "m": "durations", "V": "records"}


def _place(name: str, index: Any) -> str:
    return f"{name}[{', '.join(map(str, index))}]" if len(index) else name


def mask_of(value: Any) -> Array | None:
    """Where entries are masked, also in a list of masked rows; None if none is."""
    if isinstance(value, list | tuple):
        masks = [mask_of(item) for item in value if isinstance(item, list | tuple | np.ndarray)]
        if all(mask is None for mask in masks):
            return None
        return np.array([_whole_mask(item) for item in value])
    return np.ma.getmaskarray(value) if np.ma.is_masked(value) else None


def _whole_mask(value: Any) -> Array:
    mask = mask_of(value)
    return np.zeros(np.shape(value), bool) if mask is None else mask


def refuse_masked(name: str, value: Any, error: Error) -> None:
    """Name the first masked entry. What lies under a mask is not data."""
    if (mask := mask_of(value)) is not None:
        place = _place(name, np.argwhere(mask)[0])
        raise error(f"{place} is masked, and so missing. Fill it in, or leave it out")


def is_complex(value: Any) -> bool:
    """Whether an array, a table, a sparse matrix or an operator holds complex numbers."""
    if not hasattr(value, "dtype"):
        try:
            value = np.asarray(value)
        except (TypeError, ValueError):
            return False
    if value.dtype == object and isinstance(value, np.ndarray):
        return any(isinstance(entry, complex | np.complexfloating) for entry in value.flat)
    return getattr(value.dtype, "kind", "") == "c"


def refuse_complex(name: str, value: Any, error: Error) -> None:
    if is_complex(value):
        raise error(
            f"{name} must hold real numbers, not complex ones. Take their real part or their "
            "modulus, if that is what you mean"
        )


def refuse_altered(name: str, value: Any, error: Error) -> None:
    """Refuse what a conversion to floats would change without a word: masked or complex entries."""
    refuse_masked(name, value, error)
    refuse_complex(name, value, error)


def _is_missing(entry: Any) -> bool:
    """None, NaN, or the NA or NaT of pandas."""
    differs = entry != entry
    return entry is None or not isinstance(differs, bool | np.bool_) or bool(differs)


def as_floats(name: str, value: Any, error: Error, masked_as_nan: bool = False) -> Array:
    """A dense array of float64. A missing entry is NaN; a masked one only if that is asked for."""
    mask = mask_of(value)
    if not masked_as_nan:
        refuse_masked(name, value, error)
    elif mask is not None and isinstance(value, list | tuple):
        value = [as_floats(name, item, error, masked_as_nan) for item in value]
    try:
        array = np.asarray(value.toarray() if sparse.issparse(value) else value)
    except (TypeError, ValueError) as cause:
        raise error(f"{name} must hold real numbers, in rows of one length: {cause}") from None
    refuse_complex(name, array, error)
    if array.dtype.kind in _NOT_NUMBERS:
        raise error(f"{name} must hold real numbers, not {_NOT_NUMBERS[array.dtype.kind]}")
    if mask is not None:
        array = np.where(
            mask, np.nan, array if array.dtype.kind in "biuf" else array.astype(object)
        )
    if array.dtype.kind in "biuf":
        return np.asarray(array, dtype=np.float64)
    return _from_objects(name, array, error)


def _from_objects(name: str, array: Array, error: Error) -> Array:
    floats = np.empty(array.shape)
    for index, entry in np.ndenumerate(array):
        try:
            if isinstance(entry, np.datetime64 | np.timedelta64):
                raise TypeError
            floats[index] = (
                np.nan if array.ndim and not np.ndim(entry) and _is_missing(entry) else float(entry)
            )
        except (TypeError, ValueError):
            found = entry.item() if isinstance(entry, np.generic) else entry
            place = _place(name, index)
            raise error(f"{name} must hold real numbers, but {place} is {found!r:.60}") from None
    return floats


def require_finite(name: str, values: Any, error: Error, advice: str = "") -> None:
    """Name the first entry of a dense or sparse array of floats that is missing or infinite."""
    flat = values.tocsc().data if sparse.issparse(values) else values.ravel(order="K")
    with np.errstate(all="ignore"):
        if np.isfinite(flat @ flat):
            return
    if np.isfinite(flat).all():
        raise error(f"{name} holds values too large to square in float64; rescale it")
    if sparse.issparse(values):
        entries = values.tocoo()
        at = np.flatnonzero(~np.isfinite(entries.data))[0]
        index, found = [coordinate[at] for coordinate in entries.coords], entries.data[at]
    else:
        index = np.argwhere(~np.isfinite(values))[0].tolist()
        found = values[tuple(index)]
    meaning = ", a missing or masked value" if np.isnan(found) else ""
    raise error(f"{_place(name, index)} is {found}{meaning}; values must be finite{advice}")


def as_labels(name: str, value: Any, error: Error) -> Array:
    """An array of numbers or of text, of which none is missing."""
    refuse_altered(name, value, error)
    labels = np.asarray(value)
    if labels.dtype.kind == "f":
        missing = ~np.isfinite(labels)
    elif labels.dtype.kind == "O":
        missing = np.reshape([_is_missing(label) for label in labels.flat], labels.shape)
    else:
        return labels
    if missing.any():
        index = np.argwhere(missing)[0]
        raise error(f"{_place(name, index)} is {labels[tuple(index)]}; no label may be missing")
    return labels
