"""A checked sweep as a list of runs, each with its key and coordinates."""

import hashlib
import json
import math
from collections import Counter
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from ...datasets import Dataset
from ...solvers import Problem
from ...solvers.arrays import Array
from ...solvers.interleaving import FEWEST_ENTRIES, FEWEST_RUNS
from ..errors import SweepError
from ..store.format import PROBLEM_LABEL, SOLVER_LABEL, is_reserved
from .blocks import count_runs, problem_settings, solver_settings, sweep_metrics
from .components import Component
from .corrections import (
    Kept,
    corrections,
    draws_mended_matrix,
    has_mended_matrix,
    kept_for_pair,
    kept_for_problem,
    may_have_mended_matrix,
)
from .grid import located
from .instance import Instance, build
from .pairing import check_pairs, specimen, structure
from .recipes import ProblemSetting, SolverSetting
from .shipping import ship_together
from .sources import reading_options
from .spec import MOST_RUNS, Sweep
from .versions import StoredVersions

UNKNOWN_SHAPE = (100, 100)
"""What a plug-in generator is assumed to draw, for sizing tasks."""


def _digest(*parts: Any) -> str:
    def canonical(value: Any) -> Any:
        if isinstance(value, dict):
            return {key: canonical(item) for key, item in value.items()}
        return float(value) if type(value) is int else value

    text = json.dumps([canonical(part) for part in parts], sort_keys=True)
    return hashlib.sha256(text.encode()).hexdigest()[:16]


class Trial(NamedTuple):
    """One setting of a search, on some of a plan's instances."""

    origin: int
    """The position of the solver that is searched."""
    solver: SolverSetting
    instances: Array
    budgets: Array
    """For each of them, the iteration at which the run is pruned."""


@dataclass
class Plan:
    """Every run of a sweep. Each instance meets each solver in turn, unless that is skipped."""

    sweep: Sweep
    instances: list[Instance] = field(default_factory=list)
    solvers: list[SolverSetting] = field(default_factory=list)
    datasets: dict[str, Dataset] = field(default_factory=dict)
    """The data that the launcher read, by content hash."""
    corrections: dict[tuple[Any, ...], list[list[str]]] = field(default_factory=dict)
    """For each `structure` of problem, the corrections that apply to each solver."""
    unsupported: dict[tuple[Any, ...], list[str]] = field(default_factory=dict)
    """For each `structure` of problem, why each solver is skipped; empty if it is not."""
    metrics: list[Component] = field(default_factory=list)
    kept: dict[tuple[Any, ...], list[Kept]] = field(default_factory=dict)
    """For each `structure` of problem, when each solver's runs have their former keys."""
    stored: StoredVersions = field(default_factory=StoredVersions)
    mended: set[str] = field(default_factory=set)
    """The keys of the instances whose matrix earlier releases took in another way."""
    budgets: Array | None = None
    """In a round of a search, each pair's iterations: 0 for no run, and infinity for all."""

    def __len__(self) -> int:
        return int(self.pairs.sum())

    @cached_property
    def supported(self) -> Array:
        """Whether each instance, in a row, can be solved by each solver."""
        kept = {kind: np.array(reasons) == "" for kind, reasons in self.unsupported.items()}
        return np.array([kept[structure(one.setting)] for one in self.instances])

    @cached_property
    def pairs(self) -> Array:
        """Whether each instance has a run of each solver."""
        if self.budgets is not None:
            return self.budgets > 0
        return self.supported & np.array([not solver.searched for solver in self.solvers])

    @property
    def run_budgets(self) -> Array:
        """For each run, the iteration at which it is pruned."""
        return np.full(len(self), np.inf) if self.budgets is None else self.budgets[self.pairs]

    def with_trials(self, trials: Iterable[Trial]) -> "Plan":
        """With further runs. One that is named twice gets the larger budget."""
        solvers, origins = list(self.solvers), list(range(len(self.solvers)))
        budgets = list(np.where(self.pairs, np.inf, 0.0).T)
        place = {_solver_key(one, self): at for at, one in enumerate(solvers) if not one.searched}
        for trial in trials:
            at = place.setdefault(_solver_key(trial.solver, self), len(solvers))
            if at == len(solvers):
                solvers.append(trial.solver)
                origins.append(trial.origin)
                budgets.append(np.zeros(len(self.instances)))
            budgets[at][trial.instances] = np.maximum(budgets[at][trial.instances], trial.budgets)

        order = np.argsort(origins, kind="stable")  # that of the sweep, which tables follow

        def spread(by_kind: dict[Any, list[Any]]) -> dict[Any, list[Any]]:
            return {kind: [of[origins[at]] for at in order] for kind, of in by_kind.items()}

        return replace(
            self,
            solvers=[solvers[at] for at in order],
            corrections=spread(self.corrections),
            unsupported=spread(self.unsupported),
            kept=spread(self.kept),
            budgets=np.column_stack(budgets)[:, order],
        )

    def runs_of(self, trials: Iterable[Trial]) -> list[Array]:
        """For each trial that this plan was made with, the positions of its runs."""
        positions = np.cumsum(self.pairs).reshape(self.pairs.shape) - 1
        place = {_solver_key(one, self): at for at, one in enumerate(self.solvers)}
        return [positions[one.instances, place[_solver_key(one.solver, self)]] for one in trials]

    @property
    def skipped(self) -> list[str]:
        """The reason for each pair of a model and a method that is left out."""
        reasons = (reason for of_solvers in self.unsupported.values() for reason in of_solvers)
        return list(dict.fromkeys(filter(None, reasons)))

    @property
    def directions(self) -> dict[str, bool]:
        """For each metric that has an attribute `maximise`, whether larger is better."""
        stated = {one.name: getattr(one.load(), "maximise", None) for one in self.metrics}
        return {name: bool(value) for name, value in stated.items() if value is not None}

    @property
    def notes(self) -> list[str]:
        """What the readers decided on their own, and which names are not what they might seem."""
        components = [*self.metrics, *(solver.method for solver in self.solvers)]
        for setting in (one.setting for one in self.instances if one.repetition == 0):
            components += filter(None, [setting.model, setting.source.generator])
        notes = [note for data in self.datasets.values() for note in data.notes]
        notes += filter(None, (one.note for one in components))
        return list(dict.fromkeys([*notes, *self._interleaving_notes()]))

    def _interleaving_notes(self) -> list[str]:
        is_large = any(math.prod(one.shape) >= FEWEST_ENTRIES for one in self.instances)
        if not is_large or self.sweep.timing == "solo":
            return []
        counts: Counter[str] = Counter()
        for solver in self.solvers:
            is_unset = solver.settings.get("interleave", False) is None
            if is_unset and solver.method.plugin and not solver.method.load().lockstep:
                counts[solver.method.name] += FEWEST_RUNS if solver.searched else 1
        return [
            f"interleave = true may make {name} several times faster, unless it is compiled. Its "
            "products must be the split's, or be written problem.X @ v and problem.X.T @ v"
            for name, count in counts.items()
            if count >= FEWEST_RUNS
        ]

    @cached_property
    def frame(self) -> pd.DataFrame:
        """A row for each run: its coordinates, then its versions and keys."""
        instances = pd.DataFrame([_instance_row(one) for one in self.instances], dtype=object)
        # The solvers' rows, once for each structure of problem.
        solver_rows = [
            _solver_row(solver, self, words)
            for of_solvers in self.corrections.values()
            for solver, words in zip(self.solvers, of_solvers)
        ]
        solvers = pd.DataFrame(solver_rows, dtype=object)
        first_row = {kind: i * len(self.solvers) for i, kind in enumerate(self.corrections)}
        offsets = np.array([first_row[structure(one.setting)] for one in self.instances])
        instance_of_run, solver_of_run = np.nonzero(self.pairs)
        instances = instances.iloc[instance_of_run].reset_index(drop=True)
        solver_row_of_run = offsets[instance_of_run] + solver_of_run
        solvers = solvers.iloc[solver_row_of_run].reset_index(drop=True)
        # A run's hashes are its instance's followed by its solver's.
        hashes = {name: instances.pop(name) + solvers.pop(name) for name in ("key", "identity")}
        of_instances = [
            Kept.NEVER if one.key in self.mended else kept_for_problem(one.setting)
            for one in self.instances
        ]
        kept = np.minimum(
            np.array(of_instances)[instance_of_run],
            np.concatenate(list(self.kept.values()))[solver_row_of_run],
        )
        hashes["key"] = self.stored.keys_of(hashes["key"], kept)
        frame = pd.concat([instances, solvers], axis=1).assign(**hashes)
        return frame.dropna(axis=1, how="all")


def _solver_row(solver: SolverSetting, plan: Plan, corrected: Sequence[str] = ()) -> dict[str, Any]:
    sweep = plan.sweep
    coordinates = solver.coordinates | {"timing": sweep.timing}
    recording = solver.recording
    versioned = {metric.name: f"{metric.name}@{metric.version}" for metric in plan.metrics}
    traces = [versioned.get(name, name) for name in recording.traces]
    words = [recording.trace, *traces, *map(repr, recording.milestones)]
    if sweep.reference:
        words.append("reference")
    recorded = " ".join([*words, *corrected])
    return coordinates | {
        SOLVER_LABEL: coordinates.get(SOLVER_LABEL, solver.label),
        "method_version": solver.version,
        "recording": recorded,
        "identity": _digest(coordinates),
        "key": _digest(coordinates, solver.version, recorded),
    }


def _solver_key(solver: SolverSetting, plan: Plan) -> str:
    """Equal for two solvers of a plan that have the same runs."""
    return _solver_row(solver, plan)["key"] + repr(solver.searched)


def _instance_row(instance: Instance) -> dict[str, Any]:
    setting = instance.setting
    file_options = {} if setting.source.generator else setting.source_options
    return instance.coordinates | {
        PROBLEM_LABEL: instance.coordinates.get(PROBLEM_LABEL, setting.label),
        "data_version": instance.data_version,
        "model_version": setting.version,
        "source": _digest(setting.source.name, file_options),
        "identity": _digest(instance.coordinates),
        "key": instance.key,
    }


def make_plan(sweep: Sweep, stored: StoredVersions | None = None) -> Plan:
    """Check everything that can be checked before any work, and list the runs.

    `stored` says how the sweep's store knows its plug-ins, if there is one.
    """
    stored = stored or StoredVersions()
    count = count_runs(sweep)
    if count > MOST_RUNS:
        raise SweepError(
            f"the sweep has {count:,} runs, and one sweep is limited to {MOST_RUNS:,}. "
            "Thin the grid, or split it over several stores"
        )
    plan = Plan(sweep, metrics=sweep_metrics(sweep), stored=stored)
    problems = [stored.of_problem(setting) for setting in problem_settings(sweep, plan.datasets)]
    solvers = map(stored.of_solver, solver_settings(sweep, plan.metrics))
    plan.solvers = list({_solver_key(solver, plan): solver for solver in solvers}.values())
    _check_names(problems, plan.solvers, plan.metrics)
    _check_namesakes(plan.solvers)
    _check_starts(plan.solvers)
    components = [*plan.metrics, *(solver.method for solver in plan.solvers)]
    components += filter(None, (one.start.component for one in plan.solvers if one.start))
    for one in problems:
        components += filter(None, [one.model, one.source.generator, one.reference])
    ship_together(component.plugin for component in components)
    read: dict[str, str] = {}
    instances: dict[str, Instance] = {}
    for setting in problems:
        with located(setting.place):
            version, shape = _inspect_data(plan, setting, read)
            hashed = setting.coordinates
            if setting.source.folder or setting.source.in_memory:
                hashed["data"] = ""  # such data counts by its content, not by its name
            is_mended = False
            identity = (hashed, version, setting.version, sweep.seed)
            shared_key = _digest(*identity) if setting.same_instance else ""
            for repetition in range(sweep.repetitions):
                key = _digest(*identity, repetition)
                instance = Instance(
                    setting, sweep.seed, repetition, key, version, shape, shared_key
                )
                instances.setdefault(key, stored.of_instance(instance, plan.datasets.get(version)))
                if repetition == 0 and not setting.source.generator:
                    # Building it also finds mistakes before any work.
                    is_mended = has_mended_matrix(build(instance, plan.datasets[version]).problem)
                if is_mended:
                    plan.mended.add(instances[key].key)
    plan.instances = list(instances.values())
    _pair(plan)
    return plan


def _inspect_data(
    plan: Plan, setting: ProblemSetting, read: dict[str, str]
) -> tuple[str, tuple[int, int]]:
    """The data's version and shape. Files are read once, into the plan."""
    source, options = setting.source, setting.source_options
    if source.generator:
        shape = source.shape(options)
        if shape and options.get("s", 0) > shape[1]:
            raise SweepError(f"s = {options['s']} nonzeros do not fit in d = {shape[1]} features")
        return source.generator.version, shape or UNKNOWN_SHAPE
    if source.in_memory:
        return source.in_memory, _shape(plan.datasets[source.in_memory])
    options = options | reading_options(setting.model.load(), setting.coordinates)
    imputed = "impute" in setting.preprocessing
    name = _digest(source.name, options, imputed)
    if name not in read:
        data = source.read(options, imputed)
        read[name] = data.digest()
        plan.datasets[read[name]] = data
    return read[name], _shape(plan.datasets[read[name]])


def _shape(data: Dataset) -> tuple[int, int]:
    return data.X.shape[0], math.prod(data.X.shape[1:])


def _check_namesakes(solvers: list[SolverSetting]) -> None:
    versions: dict[tuple[str, str | None], str] = {}
    for solver in solvers:
        method = solver.method
        if versions.setdefault((method.name, solver.label), method.version) != method.version:
            raise SweepError(f"two different methods are called {method.name}; give each a label")


def _check_starts(solvers: list[SolverSetting]) -> None:
    versions: dict[str, str] = {}
    for one in filter(None, (solver.start for solver in solvers)):
        if versions.setdefault(one.name, one.version) != one.version:
            raise SweepError(f"two different starts are called {one.name}; rename one")


def _check_names(
    problems: list[ProblemSetting], solvers: list[SolverSetting], metrics: list[Component]
) -> None:
    """Every parameter becomes a variable of the store, so each needs a name of its own."""
    of_problems = {name for problem in problems for name in problem.coordinates}
    of_solvers = {name for solver in solvers for name in solver.coordinates}
    for name in sorted(of_problems | of_solvers):
        if is_reserved(name):
            owner = "the store"
        elif name in of_problems and name in of_solvers:
            owner = "both a problem and a method"
        elif any(metric.name == name for metric in metrics):
            raise SweepError(f"the name {name!r} is used by a parameter; rename the metric")
        else:
            continue
        raise SweepError(f"the name {name!r} is used by {owner}; rename the plug-in's parameter")


def _pair(plan: Plan) -> None:
    """Check that every method suits every model, and find the corrections of each pair."""
    specimens = {}
    for instance in plan.instances:
        kind = structure(instance.setting) if instance.repetition == 0 else None
        if kind is None or kind in plan.corrections:
            continue
        problem = specimens[kind] = specimen(instance, plan.datasets.get(instance.data_version))
        verdicts = check_pairs(problem, instance.setting, plan.solvers)
        plan.unsupported[kind] = [verdict.refusal for verdict in verdicts]
        plan.corrections[kind] = [
            [] if refusal else corrections(problem, solver, plan.sweep.reference, is_stacked)
            for solver, (refusal, is_stacked) in zip(plan.solvers, verdicts)
        ]
        plan.kept[kind] = [kept_for_pair(problem, instance.setting, one) for one in plan.solvers]
    if not plan.supported.any():
        raise SweepError(f"every pair of a problem and a method is skipped: {plan.skipped[0]}")
    _find_mended_draws(plan, specimens)


def _find_mended_draws(plan: Plan, specimens: Mapping[tuple[Any, ...], Problem | None]) -> None:
    """Only the instances that an earlier release stored are drawn for this."""
    for instance in plan.instances:
        setting = instance.setting
        if setting.source.generator and instance.key in plan.stored.former_instances:
            may_be = may_have_mended_matrix(specimens[structure(setting)], setting)
            if may_be and draws_mended_matrix(instance):
                plan.mended.add(instance.key)
