"""Checking a sweep's blocks, and expanding them into problem and solver settings."""

import itertools
import math
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from typing import Any, NamedTuple

from ...datasets import DataUnavailable, preprocess
from ...solvers import Parameter
from ...solvers.batch import check_recording, check_settings
from ...solvers.engine.observers import check_traces
from ...solvers.parameters import nearest
from ..errors import SweepError
from .components import Component, find, from_signature, method_parameters, model_parameters
from .recipes import ProblemSetting, SolverSetting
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
TEXT_KEYS = ("positive", "target")
"""Keys whose values are names, even when they are typed as numbers."""
RECORDED = ("traces", "milestones")
"""Keys of a solver block that say what is recorded. They are not axes."""
REQUIRED = {"problem": ("model", "data"), "solver": ("method",)}


class _Block(NamedTuple):
    """One [[problem]] or [[solver]] block."""

    place: str
    content: dict[str, Any]
    axes: dict[str, list[Any]]
    """The values of each key that spans the grid."""


@contextmanager
def located(place: str) -> Iterator[None]:
    """Put the place in the sweep file ahead of a complaint about the input."""
    try:
        yield
    except DataUnavailable:
        raise
    except ValueError as error:
        raise SweepError(f"{place}: {error}") from None


def _without_unset(values: Mapping[str, Any]) -> dict[str, Any]:
    return {name: value for name, value in values.items() if value is not None}


def _axes(block: Mapping[str, Any], place: str, kind: str) -> dict[str, list[Any]]:
    axes: dict[str, list[Any]] = {}
    for key, value in _without_unset(block).items():
        if kind == "solver" and key in RECORDED:
            continue
        with located(f"{place}, {key}"):
            values = axis(value)
        if key in WHOLE_LISTS:
            values = [",".join(map(str, values))]
        elif key in TEXT_KEYS:
            values = [str(item) for item in values]
        axes[key] = values
    for key in REQUIRED[kind]:
        if key not in axes:
            misspelt = [name for name in axes if f"mean {key!r}" in nearest(name, [key])]
            hint = f" Is {misspelt[0]!r} meant to be {key!r}?" if misspelt else ""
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
    return _without_unset(
        {name: spec.check(name, given.get(name)) for name, spec in declared.items()}
    )


def _blocks(sweep: Sweep, kind: str) -> Iterator[_Block]:
    for number, content in enumerate(getattr(sweep, kind), start=1):
        place = f"[[{kind}]] {number}"
        yield _Block(place, content, _axes(content, place, kind))


def _count_settings(sweep: Sweep, kind: str) -> int:
    return sum(math.prod(map(len, block.axes.values())) for block in _blocks(sweep, kind))


def count_runs(sweep: Sweep) -> int:
    """At most how many runs the sweep has, found without expanding it."""
    return _count_settings(sweep, "problem") * _count_settings(sweep, "solver") * sweep.repetitions


def problem_settings(sweep: Sweep) -> Iterator[ProblemSetting]:
    """Where `model` or `data` is a list, a key applies to those of them that take it."""
    for place, _, axes in _blocks(sweep, "problem"):
        with located(place):
            models = [find("model", name, sweep.folder) for name in axes["model"]]
            sources = [find_source(name, sweep.folder) for name in axes["data"]]
            known = [key for model in models for key in model_parameters(model.load())]
            known += [key for source in sources for key in source.parameters()]
            _refuse_unknown(axes, ["model", "data", *known, *PREPROCESSING, *SAMPLING])
            for model, source in itertools.product(models, sources):
                yield from _problems(place, model, source, axes)


def _refuse_several(axes: Mapping[str, Any], alternatives: tuple[Any, ...]) -> None:
    given = [str(key) for key in alternatives if key in axes]
    if len(given) > 1:
        raise SweepError(f"give only one of {' and '.join(given)}")


def _problems(
    place: str, model: Component, source: Source, axes: dict[str, list[Any]]
) -> Iterator[ProblemSetting]:
    model_class = model.load()
    of_source = source.parameters()
    of_model = model_parameters(model_class)
    penalty = getattr(model_class, "penalty_name", None)
    other_ways = getattr(model_class, "penalty_rivals", ())
    _refuse_several(axes, (penalty, f"{penalty}_ratio", "cv", *other_ways))
    _refuse_several(axes, ("train_size", "train_per_class"))
    for values in _grid(axes, of_source | SAMPLING | PREPROCESSING | of_model):
        source_options = _checked(of_source, values)
        sampling = _checked(SAMPLING, values)
        steps = _checked(PREPROCESSING, values)
        yield ProblemSetting(
            place=place,
            model=model,
            source=source,
            source_options=source_options,
            sampling=sampling,
            preprocessing={name: value for name, value in steps.items() if value is not False},
            model_options=_checked(of_model, values),
        )


def solver_settings(sweep: Sweep) -> Iterator[SolverSetting]:
    """Where `method` is a list, a key applies to those methods that take it."""
    for place, block, axes in _blocks(sweep, "solver"):
        with located(place):
            chosen = [find("method", name, sweep.folder) for name in axes["method"]]
            known = [key for method in chosen for key in method_parameters(method.load())]
            _refuse_unknown(axes, ["method", *known, *RECORDED])
            traces = block.get("traces", sweep.traces)
            milestones = block.get("milestones", sweep.milestones)
            recording = check_recording(sweep.trace, traces, milestones)
            for component in chosen:
                method = component.load()
                check_traces(method, recording.traces)
                for values in _grid(axes, method_parameters(method)):
                    settings = check_settings(method, values, recording)
                    yield SolverSetting(place, component, settings, recording)
