"""Classes and functions that live in a notebook or a script, packed to be sent to workers."""

import hashlib
import io
import pickle
import sys
import threading
from contextlib import ExitStack, suppress
from dataclasses import dataclass, field
from functools import lru_cache
from types import CodeType, FunctionType
from typing import Any

import cloudpickle

from ...solvers.outside import name_of
from ..errors import SweepError, describe
from .fingerprint import Fingerprint, is_users_file
from .plugins import collect_sources, package_root
from .private_modules import private_package
from .used_source import used_source

_pickling = threading.Lock()


@dataclass(frozen=True)
class Shipped:
    """An object as it was when its sweep was planned."""

    version: str
    pickled: bytes = field(repr=False)
    sources: tuple[tuple[str, bytes], ...] = field(repr=False)
    """The user's modules that its functions import when they are called."""

    def load(self) -> Any:
        return _load(self)


class _Unpickler(pickle.Unpickler):
    """It binds functions to the package of their own sources."""

    builtins: dict[str, Any]

    def find_class(self, module: str, name: str) -> Any:
        if module.startswith("cloudpickle") and name == "_make_function":
            return self._make_function
        return super().find_class(module, name)

    def _make_function(self, code: CodeType, globals: dict[str, Any], *rest: Any) -> FunctionType:
        globals["__builtins__"] = self.builtins
        return FunctionType(code, globals, *rest)


@lru_cache(maxsize=32)
def _load(shipped: Shipped) -> Any:
    if not shipped.sources:
        return pickle.loads(shipped.pickled)
    unpickler = _Unpickler(io.BytesIO(shipped.pickled))
    unpickler.builtins = private_package(dict(shipped.sources)).builtins
    return unpickler.load()


def _imported_sources(names: set[str]) -> dict[str, bytes]:
    sources: dict[str, bytes] = {}
    for name in sorted(names):
        top = name.partition(".")[0]
        with suppress(ImportError, ValueError):
            is_ours = top == "admmsweep" or top in sys.stdlib_module_names
            root = None if is_ours else package_root(name)
            if root and is_users_file(root):
                members = sorted(root.joinpath(*name.split(".")).glob("*.py"))
                for module in (name, *(f"{name}.{file.stem}" for file in members)):
                    sources |= collect_sources(root, module, own_package=False)
    return sources


def ship(value: Any) -> Shipped:
    """Pack an object by value, with what it takes from the user's own modules."""
    try:
        fingerprint = Fingerprint(value)
        with _pickling, ExitStack() as stack:
            by_value = cloudpickle.list_registry_pickle_by_value()
            for name in fingerprint.modules & sys.modules.keys() - by_value - {"__main__"}:
                cloudpickle.register_pickle_by_value(sys.modules[name])
                stack.callback(cloudpickle.unregister_pickle_by_value, sys.modules[name])
            pickled = cloudpickle.dumps(value)
    except (TypeError, ValueError, RecursionError, pickle.PicklingError) as error:
        raise SweepError(
            f"{name_of(value)} cannot be sent to a worker ({describe(error)}). It uses something "
            "that lives only in this process, such as an open file; make that inside it instead"
        ) from None
    sources = _imported_sources(fingerprint.imports)
    version = hashlib.sha256((fingerprint.digest + used_source(sources, None)).encode())
    return Shipped(version.hexdigest()[:16], pickled, tuple(sources.items()))
