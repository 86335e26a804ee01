"""Classes and functions that live in a notebook or a script, packed to be sent to workers."""

import hashlib
import importlib
import sys
import threading
import uuid
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, field
from functools import lru_cache
from types import ModuleType
from typing import Any, NamedTuple

from ...solvers.functions_as_methods import name_of
from ..errors import SweepError, describe
from . import copying
from .bytecode import IMPORTERS, global_uses, imported_names
from .fingerprint import Fingerprint
from .former_keys import former_meaning, former_members
from .namespaces import Namespace
from .private_modules import private_package
from .used_source import used_source
from .user_files import Collector, Sources, module_name

_loading = threading.RLock()


class _Contents(NamedTuple):
    """All that one object needs on a worker."""

    value: Any
    namespaces: list[Namespace]
    subclasses: list[type]
    sources: Sources
    """The user's modules that its functions import when they are called."""
    in_memory: dict[str, ModuleType]
    """Those of them that travel as they are in this process, and not as they are on disk."""


@dataclass(frozen=True)
class _Parcel:
    """Objects that are loaded together, and so share their classes and globals."""

    pickled: bytes = field(repr=False, compare=False)
    sources: Sources = field(repr=False, compare=False)
    name: str = field(default_factory=lambda: uuid.uuid4().hex)


@dataclass
class Shipped:
    """An object as it was when its sweep was planned."""

    version: str
    former_version: str
    """What release c5103a1 called it. It differs from that if more of its code counts now."""
    parcel: _Parcel = field(compare=False)
    contents: _Contents | None = field(repr=False, compare=False)
    """It stays with the launcher."""
    position: int = field(default=0, compare=False)

    def __hash__(self) -> int:
        return hash(self.version)

    def __getstate__(self) -> dict[str, Any]:
        return vars(self) | {"contents": None}

    def load(self) -> Any:
        with _loading:
            return _unpack(self.parcel)[0][self.position]


@lru_cache(maxsize=32)
def _unpack(parcel: _Parcel) -> tuple[list[Any], list[list[type]]]:
    """The objects, and the subclasses that nothing else keeps alive."""
    package = private_package(parcel.sources, owner=parcel.name)
    values, subclasses, in_memory = copying.loads(parcel.pickled, package)
    for name, module in in_memory.items():
        package.adopt(name, module)
    return values, subclasses


def _pack(contents: Sequence[_Contents]) -> _Parcel:
    sources = Sources()
    in_memory: dict[str, ModuleType] = {}
    for one in contents:
        sources.update(one.sources)
        in_memory |= one.in_memory
    packed = [one.value for one in contents], [one.subclasses for one in contents], in_memory
    namespaces = [namespace for one in contents for namespace in one.namespaces]
    return _Parcel(copying.dumps(packed, namespaces), sources)


def ship_together(plugins: Iterable[Any]) -> None:
    """Put a sweep's objects in one parcel, so that a method knows the classes of a model."""
    shipped = {id(one): one for one in plugins if isinstance(one, Shipped)}.values()
    if len(shipped) > 1:
        parcel = _pack([one.contents for one in shipped if one.contents])
        for position, one in enumerate(shipped):
            one.parcel, one.position = parcel, position


def _imported_sources(fingerprint: Fingerprint) -> Sources:
    collector = Collector()
    for name in sorted(fingerprint.by_name):
        collector.add_module(name)
    for function in fingerprint.functions:
        code, space = function.__code__, function.__globals__
        package = space.get("__package__") or ""
        collector.add_code(code, package, space.get("__file__"))
        for name in filter(None, imported_names(code, package)):
            collector.add_module(f"{name}.*")  # a package has the modules that others imported
        for name, *_ in global_uses(code):
            if space.get(name) is importlib.import_module and name not in IMPORTERS:
                collector.add_module("*")
    return collector.sources


def _in_memory(sources: Sources, fingerprint: Fingerprint) -> dict[str, ModuleType]:
    """Of these files, the modules that this process has imported, unless the files will do.

    They will not if a module has been changed since, on disk or in memory, or if the object also
    holds a part of it.
    """
    names = sorted(sys.modules.keys() & set(map(module_name, sources.files)))
    modules = {name: sys.modules[name] for name in names}
    held = {id(function.__globals__) for function in fingerprint.functions}
    if any(id(vars(one)) in held | fingerprint.namespaces.keys() for one in modules.values()):
        return modules
    try:
        package = private_package(sources, owner="compared")
        from_disk = {name: package.module(name) for name in names}
    except (Exception, SystemExit):
        return modules
    return {} if Fingerprint(from_disk).digest == Fingerprint(modules).digest else modules


def ship(value: Any) -> Shipped:
    """Pack an object by value, with what it takes from the user's own modules."""
    try:
        counted, fingerprint = value, Fingerprint(value)
        sources = _imported_sources(fingerprint)
        if in_memory := _in_memory(sources, fingerprint):
            counted = value, in_memory
            fingerprint = Fingerprint(counted)
            sources.update(_imported_sources(fingerprint))
        namespaces = list(fingerprint.namespaces.values())
        contents = _Contents(value, namespaces, fingerprint.subclasses, sources, in_memory)
        parcel = _pack([contents])
        _unpack(parcel)
    except SweepError:
        raise
    except Exception as error:
        raise SweepError(
            f"{name_of(value)} cannot be sent to a worker ({describe(error)}). It uses something "
            "that lives only in this process, such as an open file; make that inside it instead"
        ) from None
    text = used_source(sources.files, None)
    version, former_version = (
        hashlib.sha256((one.digest + text).encode()).hexdigest()[:16]
        for one in (fingerprint, Fingerprint(counted, former_meaning, former_members))
    )
    return Shipped(version, former_version, parcel, contents)
