"""Checking a sweep's blocks, and expanding them into problem and solver settings."""

import itertools
import math
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from dataclasses import dataclass
from typing import Any

from ...datasets import DataUnavailable, preprocess
from ...solvers import Parameter
from ...solvers.batch import check_recording, check_settings
from ...solvers.engine.loop import Recording
from ...solvers.engine.observers import check_traces
from ...solvers.parameters import nearest
from ..errors import SweepError
from .components import Component, find, from_signature, method_parameters, model_parameters
from .sources import Source, find_source
from .spec import Sweep, axis

PREPROCESSING = from_signature(preprocess, ("train", "test", "labelled"))
SAMPLING = {
    "positive": Parameter(None, "the class set against the rest", str),
    "train_size": Parameter(None, "the share of samples to train on", above=0, below=1),
    "train_per_class": Parameter(None, "how many of each class to train on", str),
}
WHOLE_LISTS = ("train_per_class", "drop", "keep")
"""Keys whose list is one value, and not an axis."""
RECORDED = ("traces", "milestones")


@dataclass(frozen=True)
class ProblemSetting:
    """One problem of the grid, before a repetition draws its instance."""

    place: str
    model: Component
    source: Source
    source_options: dict[str, Any]
    sampling: dict[str, Any]
    preprocessing: dict[str, Any]
    model_options: dict[str, Any]

    @property
    def coordinates(self) -> dict[str, Any]:
        options = self.source_options | self.sampling | self.preprocessing | self.model_options
        return {"model": self.model.name, "data": self.source.name, **options}


@dataclass(frozen=True)
class SolverSetting:
    place: str
    method: Component
    settings: dict[str, Any]
    recording: Recording

    @property
    def coordinates(self) -> dict[str, Any]:
        return {"method": self.method.name, **_set(self.settings)}


@contextmanager
def located(place: str) -> Iterator[None]:
    """Put the place in the sweep file ahead of a complaint about the input."""
    try:
        yield
    except DataUnavailable:
        raise
    except ValueError as error:
        raise SweepError(f"{place}: {error}") from None


def _set(values: Mapping[str, Any]) -> dict[str, Any]:
    return {name: value for name, value in values.items() if value is not None}


def _axes(block: Mapping[str, Any], place: str, required: tuple[str, ...]) -> dict[str, list[Any]]:
    axes = {}
    for key, value in _set(block).items():
        with located(f"{place}, {key}"):
            if key in WHOLE_LISTS:
                axes[key] = [",".join(map(str, axis(value)))]
            elif key not in RECORDED or "method" not in required:
                axes[key] = [
                    str(item) if key in ("positive", "target") else item for item in axis(value)
                ]
    for key in required:
        if key not in axes:
            stray = [name for name in axes if f"mean {key!r}" in nearest(name, [key])]
            hint = f" Is {stray[0]!r} meant to be {key!r}?" if stray else ""
            raise SweepError(f"{place}: {key} is missing.{hint}")
        if not all(isinstance(name, str) for name in axes[key]):
            raise SweepError(f"{place}: {key} must be a name in quotes, not {block[key]!r}")
    return axes


def _refuse_unknown(axes: Mapping[str, Any], known: list[str]) -> None:
    for key in axes:
        if key not in known:
            raise SweepError(f"unknown key {key!r}. {nearest(key, dict.fromkeys(known))}")


def _grid(axes: Mapping[str, list[Any]], declared: Mapping[str, Any]) -> Iterator[dict[str, Any]]:
    """A block's combinations of the keys that are declared."""
    names = [name for name in axes if name in declared]
    return (dict(zip(names, row)) for row in itertools.product(*(axes[name] for name in names)))


def _checked(declared: Mapping[str, Parameter], given: Mapping[str, Any]) -> dict[str, Any]:
    return _set({name: spec.check(name, given.get(name)) for name, spec in declared.items()})


def _numbered(
    sweep: Sweep, kind: str
) -> Iterator[tuple[str, dict[str, Any], dict[str, list[Any]]]]:
    required = ("model", "data") if kind == "problem" else ("method",)
    for number, block in enumerate(getattr(sweep, kind), start=1):
        place = f"[[{kind}]] {number}"
        yield place, block, _axes(block, place, required)


def count_runs(sweep: Sweep) -> int:
    """At most how many runs the sweep has, found without expanding it."""
    problems, solvers = (
        sum(math.prod(map(len, axes.values())) for _, _, axes in _numbered(sweep, kind))
        for kind in ("problem", "solver")
    )
    return problems * solvers * sweep.repetitions


def problem_settings(sweep: Sweep) -> Iterator[ProblemSetting]:
    """Where `model` or `data` is a list, a key applies to those of them that take it."""
    for place, _, axes in _numbered(sweep, "problem"):
        with located(place):
            models = [find("model", name, sweep.folder) for name in axes["model"]]
            sources = [find_source(name, sweep.folder) for name in axes["data"]]
            known = [key for model in models for key in model_parameters(model.load())]
            known += [key for source in sources for key in source.parameters()]
            _refuse_unknown(axes, ["model", "data", *known, *PREPROCESSING, *SAMPLING])
            for model, source in itertools.product(models, sources):
                yield from _problems(place, model, source, axes)


def _problems(
    place: str, model: Component, source: Source, axes: dict[str, list[Any]]
) -> Iterator[ProblemSetting]:
    groups = (source.parameters(), SAMPLING, PREPROCESSING, model_parameters(model.load()))
    penalty = getattr(model.load(), "penalty_name", None)
    ways = (penalty, f"{penalty}_ratio", "cv", *getattr(model.load(), "penalty_rivals", ()))
    for rivals in (ways, ("train_size", "train_per_class")):
        if len(given := [str(key) for key in rivals if key in axes]) > 1:
            raise SweepError(f"give only one of {' and '.join(given)}")
    for values in _grid(axes, {name: None for group in groups for name in group}):
        options, sampling, steps, own = (_checked(group, values) for group in groups)
        steps = {name: value for name, value in steps.items() if value is not False}
        yield ProblemSetting(place, model, source, options, sampling, steps, own)


def solver_settings(sweep: Sweep) -> Iterator[SolverSetting]:
    """Where `method` is a list, a key applies to those methods that take it."""
    for place, block, axes in _numbered(sweep, "solver"):
        with located(place):
            chosen = [find("method", name, sweep.folder) for name in axes["method"]]
            known = [key for method in chosen for key in method_parameters(method.load())]
            _refuse_unknown(axes, ["method", *known, *RECORDED])
            recorded = (block.get(key, getattr(sweep, key)) for key in RECORDED)
            recording = check_recording(sweep.trace, *recorded)
            for component in chosen:
                method = component.load()
                check_traces(method, recording.traces)
                for values in _grid(axes, method_parameters(method)):
                    settings = check_settings(method, values, recording)
                    yield SolverSetting(place, component, settings, recording)
