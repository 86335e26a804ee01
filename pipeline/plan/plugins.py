"""Users' methods, models and generators: finding their source, and loading it anywhere."""

import ast
import hashlib
import importlib
import importlib.util
import sys
from collections.abc import Iterator
from dataclasses import dataclass, field
from functools import cached_property, reduce
from importlib.metadata import EntryPoint, entry_points
from pathlib import Path
from typing import Any

from ..errors import SweepError, describe
from .private_modules import private_package, top_level_names
from .used_source import used_source

_modules: dict[tuple[str, str], Any] = {}


@dataclass(frozen=True)
class Plugin:
    """A named object, with the source of its module and of the local modules that it imports."""

    module: str
    attribute: str
    sources: dict[str, bytes] = field(repr=False)
    installed: bool = False
    origin: str = ""

    @cached_property
    def version(self) -> str:
        """A hash of the code that the object depends on."""
        return hashlib.sha256(used_source(self.sources, self.attribute).encode()).hexdigest()[:16]

    @cached_property
    def byte_version(self) -> str:
        """A hash of the files, by which release 0.1.0 knew the object."""
        text = repr(sorted((k, v.replace(b"\r\n", b"\n")) for k, v in self.sources.items()))
        return hashlib.sha256(text.encode()).hexdigest()[:16]

    def load(self) -> Any:
        if (self.module, self.byte_version) not in _modules:
            _modules[self.module, self.byte_version] = self._import()
        module = _modules[self.module, self.byte_version]
        try:
            return reduce(getattr, self.attribute.split("."), module)
        except AttributeError:
            names = ", ".join(name for name in vars(module) if not name.startswith("_"))
            raise SweepError(f"{self.origin} has no {self.attribute!r}. It has: {names}") from None

    def _import(self) -> Any:
        # An installed package may need its compiled parts and data files, so it is used in place
        # where its source is the same. Elsewhere the source sent with it is used.
        root = package_root(self.module) if self.installed else None
        in_place = root and collect_sources(root, self.module, own_package=True) == self.sources
        names = top_level_names(self.sources)
        for name in names.intersection(sys.stdlib_module_names, sys.modules):
            raise SweepError(f"{self.origin} would hide Python's own module {name!r}; rename it")
        try:
            if not in_place:
                return private_package(self.sources).module(self.module)
            for name in [name for name in sys.modules if name.partition(".")[0] in names]:
                del sys.modules[name]  # it may have been edited since it was imported
            importlib.invalidate_caches()
            return importlib.import_module(self.module)
        except (Exception, SystemExit) as error:
            raise SweepError(f"{self.origin} could not be imported: {describe(error)}") from error


def package_root(module: str) -> Path | None:
    """The folder from which a module would be imported, if any."""
    spec = importlib.util.find_spec(module.split(".")[0])
    if spec is None:
        return None
    places = spec.submodule_search_locations
    return Path(next(iter(places)) if places else str(spec.origin)).parent


def _imports(source: bytes, name: str) -> Iterator[str]:
    """Every module that an import statement of this file might name."""
    try:
        tree = ast.parse(source, name)
    except (SyntaxError, ValueError) as error:
        raise SweepError(f"{name} is not valid Python: {error}") from None
    for node in ast.walk(tree):
        if isinstance(node, ast.Import):
            yield from (alias.name for alias in node.names)
        elif isinstance(node, ast.ImportFrom):
            package = name.split("/")[: -node.level] if node.level else []
            parts = package + ([node.module] if node.module else [])
            yield from (".".join([*parts, alias.name]) for alias in node.names)


def collect_sources(root: Path, module: str, own_package: bool) -> dict[str, bytes]:
    """The source of a module and of those under `root` that it imports, by relative path."""
    sources: dict[str, bytes] = {}
    waiting = [module]
    while waiting:
        parts = waiting.pop().split(".")
        if own_package and parts[0] != module.split(".")[0]:
            continue
        for stem in ("/".join(parts[: depth + 1]) for depth in range(len(parts))):
            for name in (f"{stem}.py", f"{stem}/__init__.py"):
                if name not in sources and (root / name).is_file():
                    sources[name] = (root / name).read_bytes()
                    waiting.extend(_imports(sources[name], name))
    return sources


def advertised(kind: str) -> dict[str, EntryPoint]:
    """The entry points of the group admmsweep.methods, .models or .generators."""
    return {point.name: point for point in entry_points(group=f"admmsweep.{kind}s")}


def find_plugin(kind: str, name: str, folder: Path) -> Plugin | None:
    """The plug-in called "file.py:name", or advertised under that name."""
    file, _, attribute = name.rpartition(":")
    if file.endswith(".py"):
        path = folder / file
        if not path.is_file():
            raise SweepError(f"the plug-in file {path} does not exist")
        if "." in path.stem:
            raise SweepError(f"{file} cannot be imported with a dot in its name; rename it")
        sources = collect_sources(path.parent, path.stem, own_package=False)
        return Plugin(path.stem, attribute, sources, installed=False, origin=file)
    point = advertised(kind).get(name)
    if point is None:
        return None
    root = package_root(point.module)
    sources = collect_sources(root, point.module, own_package=True) if root else {}
    return Plugin(point.module, point.attr, sources, installed=True, origin=point.value)
