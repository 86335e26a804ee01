"""How kernels are compiled."""

from collections.abc import Callable
from typing import Any, TypeVar

import numba
from numba.extending import register_jitable

F = TypeVar("F", bound=Callable[..., Any])

OPTIONS = {
    "nogil": True,
    "error_model": "numpy",
    "no_cfunc_wrapper": True,
    # Sums may be reordered and fused. NaN and infinity keep their meaning: they show divergence.
    "fastmath": {"reassoc", "contract", "nsz"},
}


def jit(function: F) -> F:
    """Compile on first use, and keep the machine code on disk if any place is writable."""
    try:
        return numba.njit(cache=True, **OPTIONS)(function)
    except RuntimeError:
        return numba.njit(**OPTIONS)(function)


def inner(function: F) -> F:
    """A helper that is compiled into its callers, with no costly entry point from Python.

    If it stayed a function, a process that compiled it and one that read the cache would call
    different copies, whose sums can differ in the last bit.
    """
    return register_jitable(forceinline=True, **OPTIONS)(function)
