"""The subset of Python that is turned into machine code.

It has functions, `if`, `while`, `for` over `range` or `lanes`, and arithmetic. Its types are
`int`, `float`, `Floats`, `Ints` and subclasses of `Record`. An array is only an address: it has
no length, and `array[start:]` is the address further on. Both sides of `and`, `or` and
`a if test else b` are always evaluated. `max` and `min` pass NaN on, as NumPy's do. A function
whose name starts with an underscore is inlined; any other can be called from Python.

The functions below stand for what the translator builds in. They are never called.
"""

from collections.abc import Iterator
from typing import Any

import numpy as np
from numpy.typing import NDArray

Floats = NDArray[np.float64]
Ints = NDArray[np.int64]


class Record:
    """Named fields of eight bytes each, which machine code and Python both read and write.

    A subclass lists them as annotations. An array or a record is stored as its address.
    """

    def __init__(self, **values: Any) -> None:
        fields = type(self).__annotations__
        words = np.zeros(len(fields), np.int64)
        positions = {name: at for at, name in enumerate(fields)}
        floats = words.view(np.float64)
        views = {name: floats if kind is float else words for name, kind in fields.items()}
        vars(self).update(
            _words=words, _views=views, _positions=positions, address=words.ctypes.data
        )
        for name, value in values.items():
            setattr(self, name, value)

    def fields(self, first: str, last: str) -> Ints:
        """A live view of the integers and addresses from one field to another."""
        return self._words[self._positions[first] : self._positions[last] + 1]

    def __setattr__(self, name: str, value: Any) -> None:
        if isinstance(value, np.ndarray | Record):
            vars(self)[name] = value  # which also keeps its memory alive
            value = value.ctypes.data if isinstance(value, np.ndarray) else value.address
        self._views[name][self._positions[name]] = value

    def __getattr__(self, name: str) -> Any:
        if name not in type(self).__annotations__:
            raise AttributeError(name)
        return self._views[name][self._positions[name]].item()


def lanes(count: int) -> Iterator[int]:
    """`range(count)`, several indices at a time. The body has no `if` statement.

    An earlier variable may be changed only by `total += …` or `largest = max(largest, …)`.
    """
    raise NotImplementedError


def clip(value: float, lower: float, upper: float) -> float:
    """The nearest number between the bounds. It is NaN if the value is."""
    raise NotImplementedError


def as_blocks(values: Floats, width: int) -> Any:
    """The same memory as an array of vectors of a constant width."""
    raise NotImplementedError


def new_blocks(count: int, width: int) -> Any:
    """A constant number of such vectors, which are kept in registers."""
    raise NotImplementedError


def prefetch(values: Floats) -> None:
    """Start to load the cache line at this address."""
    raise NotImplementedError


def call(address: int, *arguments: Any) -> int:
    """Call the function at an address. Its arguments are integers, arrays or records."""
    raise NotImplementedError


def set_float_mode(keep: int, add: int) -> int:
    """Mask and extend the processor's floating-point mode on x86, and return the old one."""
    raise NotImplementedError
