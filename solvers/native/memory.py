"""Arrays as the routines want them, and calls from machine code back to Python."""

import ctypes
import inspect
import itertools
import math
import threading
from collections.abc import Callable
from functools import cache
from types import ModuleType
from typing import Any
from weakref import WeakMethod

import numpy as np

from ..arrays import Array
from . import routines
from .machine import Code, load
from .routines import FAILED, WIDTH, PythonCall

_STAGGER = itertools.count(0, 7 * 64)
_failure = threading.local()
_ERROR = "error"


@cache
def compiled(*modules: ModuleType) -> Code:
    """Modules in the `language`, as one. A module may call those before it."""
    constants = {
        name: v for module in modules for name, v in vars(module).items() if name.isupper()
    }
    return load("\n".join(map(inspect.getsource, modules)), constants)


def library() -> Code:
    """The compiled `routines`."""
    return compiled(routines)


def padded(size: int) -> int:
    """The size, filled up to whole panels."""
    return -(-size // WIDTH) * WIDTH


def aligned(*shape: int) -> Array:
    """Zeros that start on a cache line: each time another of a page's, so arrays do not collide."""
    size = math.prod(shape)
    raw = np.zeros(size + 512)
    skip = (next(_STAGGER) - raw.ctypes.data) % 4096 // 8
    return raw[skip : skip + size].reshape(shape)


def pad(values: Array) -> Array:
    """An aligned copy whose last axis is filled up to whole panels with zeros."""
    out = aligned(*values.shape[:-1], padded(values.shape[-1]))
    out[..., : values.shape[-1]] = values
    return out


def pack(matrix: Array, into: Array | None = None) -> Array:
    """The matrix as (panel, row, WIDTH), with zeros to fill the last panel."""
    rows, columns = matrix.shape
    panels = aligned(padded(columns) // WIDTH, rows, WIDTH) if into is None else into
    whole = columns // WIDTH
    by_row = panels.transpose(1, 0, 2)
    for top in range(0, rows, 256):  # a band at a time stays in cache
        band = matrix[top : top + 256]
        by_row[top : top + 256, :whole] = band[:, : whole * WIDTH].reshape(len(band), whole, WIDTH)
    if columns % WIDTH:
        panels[whole, :, : columns % WIDTH] = matrix[:, whole * WIDTH :]
    return panels


def keep_rows(rows: Array, mask: Array) -> int:
    """Move the chosen rows up, in place. Returns how many there are."""
    chosen = np.flatnonzero(mask)
    for place, row in enumerate(chosen):
        if place != row:
            rows[place] = rows[row]
    return len(chosen)


def rows_at(address: int, stride: int, runs: int, size: int) -> Array:
    """The rows that a routine was given, as an array."""
    memory: Any = (ctypes.c_double * ((runs - 1) * stride + size)).from_address(address)
    return np.ndarray((runs, size), float, memory, strides=(8 * stride, 8))


def arguments_of(rows: Array) -> tuple[int, int]:
    """The address and the stride by which a routine takes these rows."""
    return rows.ctypes.data, rows.strides[0] // 8


@cache
def _python_interface() -> dict[str, int | None]:
    names = {
        "acquire": "PyGILState_Ensure",
        "release": "PyGILState_Release",
        "call_object": "PyObject_CallNoArgs",
        "fetch": "PyErr_Fetch",
        "normalise": "PyErr_NormalizeException",
        "set_traceback": "PyException_SetTraceback",
        "set_attribute": "PyObject_SetAttr",
        "drop": "Py_DecRef",
    }
    return {
        field: ctypes.cast(ctypes.pythonapi[name], ctypes.c_void_p).value
        for field, name in names.items()
    }


class Callback:
    """A method that machine code can call, with a product's arguments but for the record.

    An exception cannot pass through machine code, so it is kept for `checked` to raise. A callback
    of ctypes would not do: a signal's handler runs on entering it, before any `try`, and ctypes
    then drops the exception and returns an arbitrary number.

    Attributes:
        address: that of its `PythonCall`.
    """

    def __init__(self, method: Callable[[int, int, int, int, int], None]) -> None:
        reference = WeakMethod(method)  # a cycle would keep the owner's large arrays alive
        record = PythonCall(
            failures=id(_failure),
            attribute=id(_ERROR),
            exception=np.zeros(3, np.int64),
            **_python_interface(),
        )
        arguments = record.fields("source", "runs")

        def function() -> None:
            reference()(*arguments.tolist())  # type: ignore[misc]

        record.function = id(function)
        self._kept_alive = record, function
        self.address: int = record.address


def checked(outcome: int) -> int:
    """A routine's result, or else the exception of the callback that made it fail."""
    if outcome == FAILED:
        raise vars(_failure).pop(_ERROR)
    return outcome
