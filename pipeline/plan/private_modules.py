"""Importing a user's source files so that two sweeps' modules of one name never meet.

Each set of files becomes a package with a name of its own. Its modules get an `__import__` that
leads their imports of each other into that package, inside functions too.
"""

import atexit
import builtins
import hashlib
import shutil
import sys
import tempfile
import threading
from collections.abc import Mapping, Sequence
from functools import cache
from importlib.machinery import ModuleSpec, PathFinder, SourceFileLoader
from importlib.util import module_from_spec
from pathlib import Path
from types import ModuleType
from typing import Any

PREFIX = "_admmsweep_sources_"
_lock = threading.Lock()
_packages: dict[str, "PrivatePackage"] = {}


def top_level_names(sources: Mapping[str, bytes]) -> set[str]:
    return {name.split("/")[0].removesuffix(".py") for name in sources}


@cache
def _scratch() -> str:
    folder = tempfile.mkdtemp(prefix="admmsweep-plugins-")
    atexit.register(shutil.rmtree, folder, ignore_errors=True)
    sys.meta_path.insert(0, _Finder())
    return folder


class PrivatePackage:
    """Get one from `private_package`.

    Attributes:
        builtins: the `__builtins__` of code that belongs to it.
    """

    def __init__(self, name: str, sources: Mapping[str, bytes]) -> None:
        self.name = name
        self.members = top_level_names(sources)
        self.builtins = vars(builtins) | {"__import__": self._import}
        root = Path(tempfile.mkdtemp(dir=_scratch()))
        for file, source in sources.items():
            (root / file).parent.mkdir(parents=True, exist_ok=True)
            (root / file).write_bytes(source)
        spec = ModuleSpec(name, None, is_package=True)
        spec.submodule_search_locations = [str(root)]
        sys.modules[name] = module_from_spec(spec)

    def module(self, name: str) -> ModuleType:
        """Import one of its modules."""
        __import__(f"{self.name}.{name}")
        return sys.modules[f"{self.name}.{name}"]

    def _import(
        self,
        name: str,
        globals: Any = None,
        locals: Any = None,
        fromlist: Sequence[str] = (),
        level: int = 0,
    ) -> ModuleType:
        top = name.partition(".")[0]
        if level or top not in self.members:
            return __import__(name, globals, locals, fromlist, level)
        module = __import__(f"{self.name}.{name}", fromlist=fromlist)
        return module if fromlist else self.module(top)


class _Loader(SourceFileLoader):
    def exec_module(self, module: ModuleType) -> None:
        vars(module)["__builtins__"] = _packages[self.name.partition(".")[0]].builtins
        super().exec_module(module)


class _Finder:
    def find_spec(self, name: str, path: Any = None, target: Any = None) -> ModuleSpec | None:
        spec = PathFinder.find_spec(name, path) if name.startswith(PREFIX) else None
        if spec and spec.origin and isinstance(spec.loader, SourceFileLoader):
            spec.loader = _Loader(name, spec.origin)
        return spec


def private_package(sources: Mapping[str, bytes]) -> PrivatePackage:
    """The package of these files, which are given by their relative paths."""
    name = PREFIX + hashlib.sha256(repr(sorted(sources.items())).encode()).hexdigest()[:16]
    with _lock:
        if name not in _packages:
            _packages[name] = PrivatePackage(name, sources)
        return _packages[name]
