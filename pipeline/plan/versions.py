"""Resuming a store that release 0.1.0 wrote.

It knew a plug-in by the bytes of its files, and never extended the grid of cross-validation.
"""

import hashlib
from dataclasses import dataclass, field, replace

import numpy as np

from ...datasets import Dataset
from ...solvers.validation import RATIOS
from ..store.format import ALIASES, CHOSEN_RATIO, VERSIONS
from ..store.location import Location
from ..store.reader import StoredRuns
from ..store.variables import Variables
from .components import Component
from .instance import Instance, build
from .plugins import Plugin
from .recipes import ProblemSetting, SolverSetting

INSTANCE_KEY_LENGTH = 16
"""A run's key starts with that of its instance."""


@dataclass
class StoredVersions:
    """A plug-in whose files have the hash of stored runs keeps that as its version in the store.

    The alias is then stored too, so that it outlasts an edit of the files' comments.
    """

    versions: set[str] = field(default_factory=set)
    aliases: dict[str, str] = field(default_factory=dict)
    instances: set[str] = field(default_factory=set)
    """The keys of the stored instances, if any is cross-validated."""
    chosen_on_fixed_grid: dict[str, float] = field(default_factory=dict)
    """By an instance's key, the penalty that was chosen without looking beyond the grid."""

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
        if {"cv", "penalty"} <= set(store.variables.arrays):
            with location.access("read"):
                found._read_choices(store.variables)
        return found

    def _read_choices(self, variables: Variables) -> None:
        keys = np.array([key[:INSTANCE_KEY_LENGTH] for key in variables.read_intact("key")])
        self.instances = set(keys)
        penalties, folds = (variables.read_intact(name) for name in ("penalty", "cv"))
        if not len(keys) == len(penalties) == len(folds) or folds.dtype.kind != "f":
            return
        is_old = np.isfinite(penalties) & np.isfinite(folds)
        if (name := variables.result_name(CHOSEN_RATIO)) in variables.arrays:
            is_old &= np.isnan(variables.read_intact(name))
        self.chosen_on_fixed_grid = dict(zip(keys[is_old], penalties[is_old]))

    def of_instance(self, instance: Instance, data: Dataset | None) -> Instance:
        """One whose stored choice lay on the grid's edge gets a new key, so its runs go stale."""
        if not instance.folds:
            return instance
        renewed = hashlib.sha256(f"{instance.key} beyond the edge".encode()).hexdigest()
        renewed = renewed[:INSTANCE_KEY_LENGTH]
        is_renewed = renewed in self.instances
        if not is_renewed and instance.key in self.chosen_on_fixed_grid:
            edges = RATIOS[[0, -1]] * build(instance, data).problem.penalty_max
            is_renewed = bool(np.isclose(self.chosen_on_fixed_grid[instance.key] / edges, 1).any())
        return replace(instance, key=renewed) if is_renewed else instance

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
