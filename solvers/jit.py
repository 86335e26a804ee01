"""How numba compiles the functions that are not in the `native` language."""

import hashlib
import inspect
from collections.abc import Callable
from contextlib import suppress
from pathlib import Path
from typing import Any, TypeVar

import numba
from numba.core.caching import FunctionCache
from numba.extending import register_jitable

F = TypeVar("F", bound=Callable[..., Any])

OPTIONS = {
    "nogil": True,
    "error_model": "numpy",
    "no_cfunc_wrapper": True,
    # Sums may be reordered and fused. NaN and infinity keep their meaning: they show divergence.
    "fastmath": {"reassoc", "contract", "nsz"},
}


def _sources_digest(function: Callable[..., Any]) -> str:
    """Of this file, the function's, and those of the helpers that its module has imported."""
    helpers = [value for value in function.__globals__.values() if inspect.isfunction(value)]
    files = {__file__, inspect.getfile(function), *map(inspect.getfile, helpers)}
    contents = sorted(Path(file).read_bytes() for file in files)
    return hashlib.sha256(b"".join(contents)).hexdigest()


class _Cache(FunctionCache):  # type: ignore[misc]
    """numba's own watches one file, and fails a call if its disk is full or its files damaged."""

    def __init__(self, function: Callable[..., Any]) -> None:
        super().__init__(function)
        self.digest = _sources_digest(function)

    def _index_key(self, signature: Any, codegen: Any) -> Any:
        return *super()._index_key(signature, codegen), self.digest

    def load_overload(self, signature: Any, context: Any) -> Any:
        try:
            return super().load_overload(signature, context)
        except Exception:
            with suppress(OSError):
                self.flush()
            return None

    def save_overload(self, signature: Any, result: Any) -> None:
        with suppress(Exception):
            super().save_overload(signature, result)


def jit(function: F) -> F:
    """Compile on first use, and keep the machine code on disk if any place is writable."""
    dispatcher = numba.njit(**OPTIONS)(function)
    with suppress(RuntimeError, OSError):
        dispatcher._cache = _Cache(function)
    return dispatcher


def inner(function: F) -> F:
    """A helper that is compiled into its callers, with no costly entry point from Python.

    If it stayed a function, a process that compiled it and one that read the cache would call
    different copies, whose sums can differ in the last bit.
    """
    return register_jitable(forceinline=True, **OPTIONS)(function)
