"""What a mask that changes selects, as in `step[is_ahead] *= 0.5`."""

from typing import Any, NoReturn

import numpy as np
from numpy.lib.mixins import NDArrayOperatorsMixin

from .symbolic import Symbolic
from .tape import Untraceable

MASK_ADVICE = "it indexes with a computed array. Choose with np.where instead"


class Selection(NDArrayOperatorsMixin):
    """Its length is unknown, so it keeps every entry, and can only be put back through its mask."""

    def __init__(self, whole: Any, mask: Any) -> None:
        if whole.shape[: mask.ndim] != mask.shape:
            raise Untraceable(MASK_ADVICE)
        self.whole, self.mask = whole, mask

    def entries_of(self, other: Any) -> Any:
        """All the entries of a like selection, or a number."""
        if not isinstance(other, Selection):
            if np.ndim(other):
                raise Untraceable(MASK_ADVICE)
            return other
        is_alike = other.mask.axes == self.mask.axes and other.whole.ndim == self.whole.ndim
        if not is_alike or (other.mask.nodes != self.mask.nodes).any():
            raise Untraceable(MASK_ADVICE)
        return other.whole

    def __array_ufunc__(self, ufunc: Any, method: str, *inputs: Any, **kwargs: Any) -> Any:
        (out,) = kwargs.pop("out", [None])
        if (
            method != "__call__"
            or kwargs
            or ufunc.signature
            or isinstance(out, Symbolic | np.ndarray)
        ):
            raise Untraceable(MASK_ADVICE)
        result = ufunc(*map(self.entries_of, inputs))
        if out is None:
            return Selection(result, self.mask)
        self.entries_of(out).write(result)
        return out

    def _refuse(self, *args: Any, **kwargs: Any) -> NoReturn:
        raise Untraceable(MASK_ADVICE)

    __array__ = __array_function__ = __bool__ = __len__ = __getitem__ = __float__ = _refuse
    __format__ = __str__ = __repr__ = __iter__ = _refuse

    def __getattr__(self, name: str) -> NoReturn:
        if name.startswith("__"):
            raise AttributeError(name)
        self._refuse()
