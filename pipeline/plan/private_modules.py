"""Importing a user's source files so that two sweeps' modules of one name never meet.

Each set of files becomes a package with a name of its own. Its code gets an `__import__` and an
`importlib` that lead into that package, inside functions too. They refuse any other module of the
user's, so a process runs no code that the key of a run does not count.
"""

import atexit
import builtins
import importlib
import shutil
import sys
import tempfile
import threading
from collections.abc import Sequence
from functools import cache
from importlib.machinery import ModuleSpec, PathFinder, SourceFileLoader
from importlib.util import module_from_spec, resolve_name
from pathlib import Path
from types import ModuleType
from typing import Any

from .user_files import BY_PATH, Sources, module_name, users_places_of

PREFIX = "_admmsweep_sources_"
_lock = threading.Lock()
_packages: dict[str, "PrivatePackage"] = {}


def public_name(name: str) -> str:
    """What the user calls a module, whether or not it is in a private package."""
    return name.partition(".")[2] if name.startswith(PREFIX) else name


def stand_in(module: ModuleType, **replaced: Any) -> ModuleType:
    """A module that is like this one, but for some members."""
    copy = ModuleType(module.__name__)
    vars(copy).update(replaced, __getattr__=lambda name: getattr(module, name))
    return copy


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
        importlib: what such code gets for `importlib`.
        refused: the places of the user's modules that such code has asked for in vain.
    """

    def __init__(self, name: str, sources: Sources) -> None:
        self.name = name
        self.members = sources.top_level_names
        self.origins = {module_name(file): path for file, path in sources.origins.items()}
        self.libraries = set(sources.libraries)
        self.refused: dict[str, list[Path]] = {}
        self.builtins = vars(builtins) | {"__import__": self._import}
        self.importlib = stand_in(importlib, import_module=self.module, __import__=self._import)
        if not sources.files:
            return
        root = Path(tempfile.mkdtemp(dir=_scratch()))
        for file, source in sources.files.items():
            if not file.startswith(BY_PATH):
                (root / file).parent.mkdir(parents=True, exist_ok=True)
                (root / file).write_bytes(source)
        self.root = root
        spec = ModuleSpec(name, None, is_package=True)
        spec.submodule_search_locations = [str(root)]
        sys.modules[name] = module_from_spec(spec)

    def module(self, name: str, package: str | None = None) -> ModuleType:
        """As `importlib.import_module`."""
        name = public_name(resolve_name(name, package))
        if self._holds(name):
            return importlib.import_module(f"{self.name}.{name}")
        return self.importlib if name == "importlib" else importlib.import_module(name)

    def adopt(self, name: str, module: ModuleType) -> None:
        """Have this module stand for the file of that name."""
        if hasattr(module, "__path__"):
            module.__path__ = [str(self.root.joinpath(*name.split(".")))]
        sys.modules[f"{self.name}.{name}"] = module

    def _holds(self, name: str) -> bool:
        """Whether a module is in the package. It raises for one of the user's that is not."""
        top = name.partition(".")[0]
        if top not in self.members and top not in self.libraries:
            if places := users_places_of(top):
                self.refused[top] = places
                raise ImportError(
                    f"your module {top!r} was not found when the sweep was planned, so a change "
                    "to it would go unnoticed. Import it at the top of the file that uses it"
                )
            if top in sys.modules:
                self.libraries.add(top)
        return top in self.members

    def _import(
        self,
        name: str,
        globals: Any = None,
        locals: Any = None,
        fromlist: Sequence[str] = (),
        level: int = 0,
    ) -> ModuleType:
        full = resolve_name("." * level + name, globals.get("__package__")) if level else name
        full = public_name(full)
        if not full or not self._holds(full):
            module = __import__(name, globals, locals, fromlist, level)
            return self.importlib if module is importlib else module
        module = self.module(full)
        for member in fromlist or ():
            if f"{full}.{member}" in self.origins and not hasattr(module, member):
                self.module(f"{full}.{member}")
        if not fromlist:
            return self.module(full.partition(".")[0])
        return __import__(f"{self.name}.{full}", fromlist=fromlist) if "*" in fromlist else module


class _Loader(SourceFileLoader):
    """It runs the copy of a file. Data files are looked for beside the original."""

    @property
    def package(self) -> PrivatePackage:
        return _packages[self.name.partition(".")[0]]

    @property
    def origin(self) -> str:
        return self.package.origins[public_name(self.name)]

    def exec_module(self, module: ModuleType) -> None:
        vars(module).update(__builtins__=self.package.builtins, __file__=self.origin)
        super().exec_module(module)

    def get_resource_reader(self, name: Any = None) -> Any:
        return SourceFileLoader(self.name, self.origin).get_resource_reader(self.name)


class _Finder:
    def find_spec(self, name: str, path: Any = None, target: Any = None) -> ModuleSpec | None:
        spec = PathFinder.find_spec(name, path) if name.startswith(PREFIX) else None
        if spec and spec.origin and isinstance(spec.loader, SourceFileLoader):
            spec.loader = _Loader(name, spec.origin)
        return spec


def private_package(sources: Sources, owner: str = "") -> PrivatePackage:
    """The package of these files. Callers with different owners get different copies."""
    name = PREFIX + sources.digest + owner
    with _lock:
        if name not in _packages:
            _packages[name] = PrivatePackage(name, sources)
        return _packages[name]
