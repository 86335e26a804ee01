"""How numba compiles the functions that are not in the `native` language."""

import hashlib
import inspect
import pickle
import sys
from collections.abc import Callable
from contextlib import suppress
from pathlib import Path
from typing import Any, TypeVar

import llvmlite
import numba
import numpy as np
from numba.core.caching import NullCache
from numba.core.compiler import CompileResult
from numba.core.serialize import dumps
from numba.extending import register_jitable

from . import code_cache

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


class _Cache(NullCache):  # type: ignore[misc]
    """Keeps a function's machine code in our `code_cache`.

    numba's own cache loads anybody's files, watches only one source file, and fails a call if its
    disk is full or its files are damaged.
    """

    def __init__(self, function: Callable[..., Any]) -> None:
        place = inspect.getfile(function), function.__code__.co_firstlineno, function.__module__
        versions = sys.version, numba.__version__, llvmlite.__version__, np.__version__
        self.identity = place, versions, _sources_digest(function)

    def _name(self, signature: Any, codegen: Any) -> str:
        key = repr((self.identity, signature, codegen.magic_tuple()))
        return f"{hashlib.sha256(key.encode()).hexdigest()[:40]}.nbc"

    def load_overload(self, signature: Any, context: Any) -> Any:
        context.refresh()
        with suppress(Exception):
            if content := code_cache.read(self._name(signature, context.codegen())):
                stored_signature, parts = pickle.loads(content)
                if stored_signature == signature:
                    return CompileResult._rebuild(context, *parts)
        return None

    def save_overload(self, signature: Any, result: Any) -> None:
        with suppress(Exception):
            if not result.library.has_dynamic_globals:  # addresses that hold in this process only
                content = dumps((signature, result._reduce()))
                code_cache.write(self._name(signature, result.codegen), content)


def jit(function: F) -> F:
    """Compile on first use, and keep the machine code on disk if the cache is writable."""
    dispatcher = numba.njit(**OPTIONS)(function)
    if function.__closure__ is None:  # its source does not tell what a closure holds
        with suppress(OSError):
            dispatcher._cache = _Cache(function)
    return dispatcher


def inner(function: F) -> F:
    """A helper that is compiled into its callers, with no costly entry point from Python.

    If it stayed a function, a process that compiled it and one that read the cache would call
    different copies, whose sums can differ in the last bit.
    """
    return register_jitable(forceinline=True, **OPTIONS)(function)
