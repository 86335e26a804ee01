"""Users' methods, models and generators: finding their source, and loading it anywhere."""

import hashlib
import importlib
import sys
from contextlib import suppress
from dataclasses import dataclass, field, replace
from functools import cached_property, reduce
from importlib.metadata import EntryPoint, entry_points
from pathlib import Path
from typing import Any

from ..errors import SweepError, describe
from .former_keys import hash_of_files
from .private_modules import private_package
from .used_source import used_source
from .user_files import Collector, Sources, compiled, places_of, users_places_of

_modules: dict[tuple[str, str], Any] = {}


@dataclass(frozen=True)
class Plugin:
    """A named object, with the source of its module and of the user's modules that it imports."""

    module: str
    attribute: str
    sources: Sources = field(default_factory=Sources, repr=False)
    installed: bool = False
    origin: str = ""

    @cached_property
    def version(self) -> str:
        """A hash of the code that the object depends on."""
        used = used_source(self.sources.files, self.attribute, whole=self.sources.elsewhere)
        return hashlib.sha256(used.encode()).hexdigest()[:16]

    @cached_property
    def former_version(self) -> str:
        """What release 0b4f62f called it. It differs if more files count now."""
        return hash_of_files(self.sources.files)

    @cached_property
    def _key(self) -> tuple[str, str]:
        return self.module, self.sources.digest

    def load(self) -> Any:
        if self._key not in _modules:
            _modules[self._key] = self._import()
        module = _modules[self._key]
        try:
            return reduce(getattr, self.attribute.split("."), module)
        except AttributeError:
            names = ", ".join(name for name in vars(module) if not name.startswith("_"))
            raise SweepError(f"{self.origin} has no {self.attribute!r}. It has: {names}") from None

    def _import(self) -> Any:
        # An installed package may need its compiled parts and data files, so it is used in place
        # where its source is the same. Elsewhere the source sent with it is used.
        in_place = self.installed and _installed_sources(self.module).files == self.sources.files
        names = self.sources.top_level_names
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
        try:
            compiled(path.read_bytes(), path.name)
        except (SyntaxError, ValueError) as error:
            raise SweepError(f"{path.name} is not valid Python: {error}") from None
        places = {path.stem: [path.with_suffix("")]}
        return _with_its_sources(Plugin(path.stem, attribute, origin=file), path.parent, places)
    point = advertised(kind).get(name)
    if point is None:
        return None
    plugin = Plugin(point.module, point.attr, origin=point.value)
    top = point.module.partition(".")[0]
    if found := users_places_of(top):  # such as an editable install
        return _with_its_sources(plugin, found[0].parent, {top: found})
    return replace(plugin, sources=_installed_sources(point.module), installed=True)


def _installed_sources(module: str) -> Sources:
    """Of an installed module, and of those in its own package that it imports."""
    top = module.partition(".")[0]
    places = places_of(top)
    collector = Collector(places[0].parent if places else None, {top: places}, only_known=True)
    collector.add_module(module)
    return collector.sources


def _with_its_sources(plugin: Plugin, home: Path, places: dict[str, list[Path]]) -> Plugin:
    """A file may change Python's path as it runs, so its import can reveal further modules."""
    revealed: dict[str, list[Path]] = {}
    while True:
        collector = Collector(home, revealed | places)
        for name in (plugin.module, *(f"{top}.*" for top in revealed)):
            collector.add_module(name)
        plugin = replace(plugin, sources=collector.sources)
        with suppress(SweepError):  # the next load raises it again
            plugin.load()
        refused = private_package(plugin.sources).refused
        if refused.keys() <= revealed.keys():
            return plugin
        revealed |= refused
