"""Resuming a store that an earlier release wrote.

0b4f62f knew a plug-in by the bytes of its files, and never extended the grid of cross-validation.
Both it and c5103a1 could give wrong numbers for a plug-in method, and a store cannot tell whether
they did. So their keys are kept only for the runs that no such fault could reach.
"""

import hashlib
from contextlib import suppress
from dataclasses import dataclass, field, replace

import numpy as np
import pandas as pd

from ...datasets import Dataset
from ...solvers.arrays import Array
from ...solvers.result import NO_SOLUTION
from ...solvers.validation import RATIOS
from ..store.format import ALIASES, CHOSEN_RATIO, PLUG_IN_MARK, VERSIONS
from ..store.location import Location
from ..store.reader import StoredRuns
from ..store.variables import Variables
from .components import Component
from .corrections import Kept
from .instance import Instance, build
from .recipes import ProblemSetting, SolverSetting
from .shipping import Shipped

INSTANCE_KEY_LENGTH = 16
"""A run's key starts with that of its instance."""


def _renewed(instance: Instance, reason: str) -> Instance:
    key = hashlib.sha256(f"{instance.key} {reason}".encode()).hexdigest()
    return replace(instance, key=key[:INSTANCE_KEY_LENGTH])


@dataclass
class StoredVersions:
    """A plug-in whose former version is that of stored runs keeps it as its version in the store.

    The alias is then stored too, so that it outlasts an edit of the files' comments.
    """

    versions: set[str] = field(default_factory=set)
    current: set[str] = field(default_factory=set)
    """The versions of the runs that are not stale."""
    keys: Array = field(default_factory=lambda: np.empty(0, object))
    finished: Array = field(default_factory=lambda: np.empty(0, bool))
    plain: Array = field(default_factory=lambda: np.empty(0, bool))
    """Whether each run ended without failing, and was neither compiled nor batched."""
    aliases: dict[str, str] = field(default_factory=dict)
    instances: set[str] = field(default_factory=set)
    """The keys of the stored instances."""
    former_instances: set[str] = field(default_factory=set)
    """Those that have runs under the keys of the two releases."""
    altered_draws: dict[tuple[str, str], bool] = field(default_factory=dict)
    chosen_on_fixed_grid: dict[str, float] = field(default_factory=dict)
    """By an instance's key, the penalty that was chosen without looking beyond the grid."""

    @classmethod
    def read(cls, location: Location) -> "StoredVersions":
        root = location.root()
        if root is None:
            return cls()
        store = StoredRuns(Variables(location, root))
        found = cls(aliases=dict(store.attrs.get(ALIASES, {})))
        with location.access("read"):
            if "key" in store.variables.arrays:
                found._read_runs(store.variables)
            if {"cv", "penalty"} <= set(store.variables.arrays):
                found._read_choices(store.variables)
        return found

    def _read_runs(self, variables: Variables) -> None:
        self.keys = variables.read_intact("key")
        self.instances = {key[:INSTANCE_KEY_LENGTH] for key in self.keys}
        former = (key for key in self.keys if not key.endswith(PLUG_IN_MARK))
        self.former_instances = {key[:INSTANCE_KEY_LENGTH] for key in former}
        status, stale = variables.read_intact("status"), variables.read_intact("stale")
        for name in set(VERSIONS).intersection(variables.arrays):
            versions = variables.read_intact(name)
            self.versions.update(versions)
            self.current.update(versions[~stale])
        self.finished = (status != "pending") & (status != "")
        self.plain = (variables.read_intact("batch_size") == 1) & (status != "failed")
        if (name := variables.result_name("compiled")) in variables.arrays:
            self.plain &= variables.read_intact(name) != 1
        self.plain |= pd.Index(status).isin(list(map(str, NO_SOLUTION)))  # these have a proof
        self.plain &= self.finished

    def keys_of(self, former: pd.Series, kept: Array) -> pd.Series:
        """The keys of planned runs, from those that they had in c5103a1 and each run's `Kept`."""
        if (kept == Kept.ALWAYS).all():
            return former
        marked = former + PLUG_IN_MARK
        is_trusted = (kept == Kept.IF_STORED) & former.isin(self.keys)
        is_trusted |= (kept == Kept.IF_PLAIN) & former.isin(self.keys[self.plain])
        is_trusted &= ~marked.isin(self.keys[self.finished])
        return former.where(is_trusted | (kept == Kept.ALWAYS), marked)

    def _read_choices(self, variables: Variables) -> None:
        keys = np.array([key[:INSTANCE_KEY_LENGTH] for key in self.keys])
        penalties, folds = (variables.read_intact(name) for name in ("penalty", "cv"))
        if not len(keys) == len(penalties) == len(folds) or folds.dtype.kind != "f":
            return
        is_old = np.isfinite(penalties) & np.isfinite(folds)
        if (name := variables.result_name(CHOSEN_RATIO)) in variables.arrays:
            is_old &= np.isnan(variables.read_intact(name))
        self.chosen_on_fixed_grid = dict(zip(keys[is_old], penalties[is_old]))

    def of_instance(self, instance: Instance, data: Dataset | None) -> Instance:
        """One whose stored runs may have solved another problem gets a new key: they go stale."""
        if instance.folds and self._lay_on_the_edge(instance, data):
            instance = _renewed(instance, "beyond the edge")
        if self._was_altered(instance):
            instance = _renewed(instance, "as drawn")
        return instance

    def _lay_on_the_edge(self, instance: Instance, data: Dataset | None) -> bool:
        """Whether its stored penalty was chosen on the edge of a grid that was not extended."""
        if _renewed(instance, "beyond the edge").key in self.instances:
            return True
        if instance.key not in self.chosen_on_fixed_grid:
            return False
        edges = RATIOS[[0, -1]] * build(instance, data).problem.penalty_max
        return bool(np.isclose(self.chosen_on_fixed_grid[instance.key] / edges, 1).any())

    def _was_altered(self, instance: Instance) -> bool:
        """Whether a release dropped a mask or an imaginary part of what a user's generator drew."""
        setting = instance.setting
        if not (setting.source.generator and setting.source.generator.plugin):
            return False
        if _renewed(instance, "as drawn").key in self.instances:
            return True
        if instance.key not in self.former_instances:
            return False
        draw = (setting.source.name, repr(setting.source_options))
        if draw not in self.altered_draws:
            self.altered_draws[draw] = False
            with suppress(Exception, SystemExit):  # its runs have stored the error
                is_altered = setting.source.draws_masked_or_complex
                self.altered_draws[draw] = is_altered(setting.source_options, instance.seed)
        return self.altered_draws[draw]

    def _known(self, component: Component) -> Component:
        plugin = component.plugin
        if plugin is None:
            return component
        is_renamed = plugin.former_version in self.versions - {plugin.version}
        if is_renamed and plugin.version not in self.current:
            self.aliases.setdefault(plugin.version, plugin.former_version)
        return replace(component, stored_version=self.aliases.get(plugin.version, ""))

    def of_problem(self, setting: ProblemSetting) -> ProblemSetting:
        source = setting.source
        if source.generator:
            source = replace(source, generator=self._known(source.generator))
        return replace(setting, model=self._known(setting.model), source=source)

    def of_solver(self, setting: SolverSetting) -> SolverSetting:
        if isinstance(setting.method.plugin, Shipped):  # none of its former runs is kept
            return setting
        return replace(setting, method=self._known(setting.method))
