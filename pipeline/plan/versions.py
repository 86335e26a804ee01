"""Resuming a store whose runs know a plug-in by the bytes of its files, as release 0.1.0 did."""

from dataclasses import dataclass, field, replace

from ..store.format import ALIASES, VERSIONS
from ..store.location import Location
from ..store.reader import StoredRuns
from ..store.variables import Variables
from .components import Component
from .plugins import Plugin
from .recipes import ProblemSetting, SolverSetting


@dataclass
class StoredVersions:
    """A plug-in whose files have the hash of stored runs keeps that as its version in the store.

    The alias is then stored too, so that it outlasts an edit of the files' comments.
    """

    versions: set[str] = field(default_factory=set)
    aliases: dict[str, str] = field(default_factory=dict)

    @classmethod
    def read(cls, location: Location) -> "StoredVersions":
        root = location.root()
        if root is None:
            return cls()
        store = StoredRuns(Variables(location, root))
        found = cls(aliases=dict(store.attrs.get(ALIASES, {})))
        for name in set(VERSIONS).intersection(store.variables.arrays):
            with location.access("read"):
                found.versions.update(store.variables.read_intact(name))
        return found

    def _known(self, component: Component) -> Component:
        plugin = component.plugin
        if not isinstance(plugin, Plugin):
            return component
        if plugin.byte_version in self.versions:
            self.aliases.setdefault(plugin.version, plugin.byte_version)
        return replace(component, stored_version=self.aliases.get(plugin.version, ""))

    def of_problem(self, setting: ProblemSetting) -> ProblemSetting:
        source = setting.source
        if source.generator:
            source = replace(source, generator=self._known(source.generator))
        return replace(setting, model=self._known(setting.model), source=source)

    def of_solver(self, setting: SolverSetting) -> SolverSetting:
        return replace(setting, method=self._known(setting.method))
