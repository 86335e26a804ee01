"""The contents of some containers, objects and arrays, to compare with later or to go back to."""

from collections.abc import Iterable
from typing import Any

import numpy as np

from ..arrays import Array
from .kinds import PARTS, contents, refill

LARGEST_COPIED = 2**22
"""Of a larger array only the sum is kept, so a change is seen but cannot be undone."""


def differs(old: Any, new: Any) -> bool:
    """Whether an attribute that was `old` and is now `new` has another value."""
    if old is new:
        return False
    if type(old) is not type(new):
        return True
    if type(old) is np.ndarray:
        return (old.shape, old.dtype) != (new.shape, new.dtype) or old.tobytes() != new.tobytes()
    if isinstance(old, np.generic | int | float | str):
        return repr(old) != repr(new)
    return True


def _record(array: Array) -> Array:
    return array.copy(order="K") if array.size <= LARGEST_COPIED else np.asarray(array.sum())


def _has_changed(array: Array, record: Array) -> bool:
    now = array if array.size <= LARGEST_COPIED else _record(array)
    return not np.array_equal(now, record) and differs(now, record)  # NaN is not equal to itself


class Snapshot:
    """It is shallow: a holder's items are kept by identity, and an array's entries by value."""

    def __init__(self, holders: Iterable[Any], arrays: Iterable[Array]) -> None:
        self.holders = [(holder, contents(holder)) for holder in holders]
        self.arrays = [(array, _record(array)) for array in arrays]

    def changed_holders(self) -> list[tuple[Any, list[Any]]]:
        """Each with the keys that differ. A part that has only filled a cache is unchanged."""
        found = []
        for holder, earlier in self.holders:
            now = contents(holder)
            keys = [key for key in earlier if key not in now or now[key] is not earlier[key]]
            keys = [key for key in keys if key not in now or differs(earlier[key], now[key])]
            if not isinstance(holder, PARTS):
                keys += [key for key in now if key not in earlier]
            if keys or list(now)[: len(earlier)] != list(earlier):
                found.append((holder, keys))
        return found

    def changed_arrays(self) -> list[Array]:
        return [array for array, record in self.arrays if _has_changed(array, record)]

    def restore(self) -> None:
        """A part keeps what it has cached meanwhile."""
        for holder, earlier in self.holders:
            now = contents(holder)
            wanted = now | earlier if isinstance(holder, PARTS) else earlier
            if list(now) != list(wanted) or any(now[key] is not wanted[key] for key in now):
                refill(holder, wanted)
        for array, record in self.arrays:
            if array.size <= LARGEST_COPIED and _has_changed(array, record):
                array[...] = record
