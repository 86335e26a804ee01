"""A checked sweep as a list of runs, each with its key and coordinates."""

import hashlib
import json
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd

from ...datasets import Dataset
from ...solvers.batch import check_fit
from ..errors import SweepError
from ..store.format import is_reserved
from .blocks import (
    ProblemSetting,
    SolverSetting,
    count_runs,
    located,
    problem_settings,
    solver_settings,
)
from .instance import Instance, build
from .spec import MOST_RUNS, Sweep

UNKNOWN_SHAPE = (100, 100)
"""What a plug-in generator is assumed to draw, for sizing tasks."""


def _digest(*parts: Any) -> str:
    def canonical(value: Any) -> Any:
        if isinstance(value, dict):
            return {key: canonical(item) for key, item in value.items()}
        return float(value) if type(value) is int else value

    text = json.dumps([canonical(part) for part in parts], sort_keys=True)
    return hashlib.sha256(text.encode()).hexdigest()[:16]


@dataclass
class Plan:
    """Run i·len(solvers) + j is solver j on instance i."""

    sweep: Sweep
    instances: list[Instance] = field(default_factory=list)
    solvers: list[SolverSetting] = field(default_factory=list)
    datasets: dict[str, Dataset] = field(default_factory=dict)
    """The data that the launcher read, by content hash."""

    def __len__(self) -> int:
        return len(self.instances) * len(self.solvers)

    @cached_property
    def frame(self) -> pd.DataFrame:
        """A row for each run: its coordinates, then its versions and keys."""
        left = pd.DataFrame([_instance_row(instance) for instance in self.instances], dtype=object)
        right = pd.DataFrame([self._solver_row(solver) for solver in self.solvers], dtype=object)
        left = left.iloc[np.repeat(np.arange(len(left)), len(right))].reset_index(drop=True)
        right = right.iloc[np.arange(len(left)) % len(right)].reset_index(drop=True)
        keys = {name: left.pop(name) + right.pop(name) for name in ("key", "identity")}
        return pd.concat([left, right], axis=1).assign(**keys)

    def _solver_row(self, solver: SolverSetting) -> dict[str, Any]:
        coordinates = solver.coordinates | {"timing": self.sweep.timing}
        recording = solver.recording
        extras = [*recording.traces, *map(repr, recording.milestones)]
        recorded = " ".join([recording.trace, *extras, *["reference"] * self.sweep.reference])
        return coordinates | {
            "method_version": solver.method.version,
            "recording": recorded,
            "identity": _digest(coordinates),
            "key": _digest(coordinates, solver.method.version, recorded),
        }


def _instance_row(instance: Instance) -> dict[str, Any]:
    setting = instance.setting
    return instance.coordinates | {
        "data_version": instance.data_version,
        "model_version": setting.model.version,
        "source": _digest(
            setting.source.name, {} if setting.source.generator else setting.source_options
        ),
        "identity": _digest(instance.coordinates),
        "key": instance.key,
    }


def make_plan(sweep: Sweep) -> Plan:
    """Check everything that can be checked before any work, and list the runs."""
    if (count := count_runs(sweep)) > MOST_RUNS:
        raise SweepError(
            f"the sweep has {count:,} runs, and one sweep is limited to {MOST_RUNS:,}. "
            "Thin the grid, or split it over several stores"
        )
    plan, problems = Plan(sweep), list(problem_settings(sweep))
    unique = {plan._solver_row(solver)["key"]: solver for solver in solver_settings(sweep)}
    plan.solvers = list(unique.values())
    _check_names(problems, plan.solvers)
    _check_pairs(problems, plan.solvers)
    read: dict[str, str] = {}
    instances: dict[str, Instance] = {}
    for setting in problems:
        with located(setting.place):
            version, shape = _inspect_data(plan, setting, read)
            # A file counts by its content, not by its name.
            named = setting.coordinates | ({"data": ""} if setting.source.folder else {})
            for repetition in range(sweep.repetitions):
                key = _digest(named, version, setting.model.version, sweep.seed, repetition)
                instance = Instance(setting, sweep.seed, repetition, key, version, shape)
                instances.setdefault(key, instance)
                if repetition == 0 and not setting.source.generator:
                    build(instance, plan.datasets[version])
    plan.instances = list(instances.values())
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
    imputed = "impute" in setting.preprocessing
    name = _digest(source.name, options, imputed)
    if name not in read:
        data = source.read(options, imputed)
        read[name] = data.digest()
        plan.datasets[read[name]] = data
    return read[name], plan.datasets[read[name]].X.shape


def _check_names(problems: list[ProblemSetting], solvers: list[SolverSetting]) -> None:
    """Every parameter becomes a variable of the store, so each needs a name of its own."""
    left, right = ({name for s in side for name in s.coordinates} for side in (problems, solvers))
    for name in sorted(left | right):
        if is_reserved(name) or name in left & right:
            owner = "the store" if is_reserved(name) else "both a problem and a method"
            raise SweepError(
                f"the name {name!r} is used by {owner}; rename the plug-in's parameter"
            )


def _check_pairs(problems: list[ProblemSetting], solvers: list[SolverSetting]) -> None:
    for setting in {setting.model.name: setting for setting in problems}.values():
        example: Any = getattr(setting.model.load(), "example", lambda: None)()
        for solver in solvers if example else ():
            with located(f"{solver.place} with {setting.place}"):
                check_fit(example, solver.method.load(), solver.settings)
