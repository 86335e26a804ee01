"""Checking a sweep's blocks, and expanding them into problem and solver settings."""

import inspect
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import replace
from typing import Any

from ...datasets import Dataset, preprocess
from ...solvers import CONTROLS, OPTIONAL_TRACES, Method, Parameter
from ...solvers.batch import check_recording, check_settings
from ...solvers.engine.limits import Settings
from ...solvers.engine.observers import check_traces, method_traces
from ...solvers.engine.recording import TRACED, Recording
from ...solvers.functions_as_methods import name_of
from ...solvers.outside import OutsideSolver
from ...solvers.own_loop import OwnLoop
from ..errors import SweepError
from ..store.format import UNRESERVED, is_reserved
from .components import (
    Component,
    FromHere,
    find,
    from_signature,
    method_parameters,
    model_parameters,
    takes_covariance,
)
from .grid import RECORDED, Block, located
from .metrics import FURTHER_ARGUMENTS, METRICS
from .recipes import ProblemSetting, SolverSetting
from .search_range import SearchRange
from .sources import Source, checked_arrays, find_source, holds_arrays
from .spec import Sweep
from .starts import START, find_start

MOST_SEARCHED = 3
PREPROCESSING = from_signature(preprocess, ("train", "test", "labelled"))
SAMPLING = {
    "positive": Parameter(None, "the class set against the rest", str),
    "train_size": Parameter(None, "the share of samples to train on", above=0, below=1),
    "train_per_class": Parameter(None, "how many of each class to train on", str),
}
OF_THE_INSTANCE = {
    "same_instance": Parameter(False, "repetitions differ only in rng and in random starts", bool),
    "reference": Parameter(None, "a function from the problem to its optimum", None),
}
"""A plug-in that has a parameter of such a name keeps the key to itself, throughout its block."""


def _checked(declared: Mapping[str, Parameter], given: Mapping[str, Any]) -> dict[str, Any]:
    values = {name: spec.check(name, given.get(name)) for name, spec in declared.items()}
    return {name: value for name, value in values.items() if value is not None}


def _blocks(sweep: Sweep, kind: str) -> Iterator[Block]:
    for number, content in enumerate(getattr(sweep, kind), start=1):
        yield Block(kind, number, content, sweep)


def with_newcomers(sweep: Sweep, methods: Sequence[Any]) -> Sweep:
    """The sweep with more methods, which get the first solver block's ρ, rule and limits."""
    blocks = []
    for method in _listed(methods):
        method = FromHere(method) if isinstance(method, str) else method
        newcomer = find("method", method, sweep.folder).load()
        taken = method_parameters(newcomer)
        shared = [*(key for key in ("rho", *CONTROLS) if key in taken), *RECORDED]
        shared += [START] if _takes_start(newcomer) and _has_our_start(sweep) else []
        terms = {key: value for key, value in sweep.solver[0].items() if key in shared}
        has_rules = issubclass(newcomer, OwnLoop) and "stop" in terms
        if has_rules and not set(_listed(terms["stop"])) <= set(taken["stop"].choices):
            del terms["stop"]  # a loop has no residuals
        blocks.append({"method": method, **terms, "skip_unsupported": True})
    return sweep.model_copy(update={"solver": [*sweep.solver, *blocks]})


def _takes_start(method: type[Method]) -> bool:
    """Whether `start` is our key, and not a parameter of the method's own."""
    return not issubclass(method, OutsideSolver) and START not in method_parameters(method)


def _has_our_start(sweep: Sweep) -> bool:
    first = _listed(sweep.solver[0].get("method", []))
    return all(
        START not in method_parameters(find("method", one, sweep.folder).load()) for one in first
    )


def count_runs(sweep: Sweep) -> int:
    """At most how many runs the sweep has, found without expanding it."""
    problems, solvers = (sum(map(Block.size, _blocks(sweep, k))) for k in ("problem", "solver"))
    return problems * solvers * sweep.repetitions


def problem_settings(sweep: Sweep, datasets: dict[str, Dataset]) -> Iterator[ProblemSetting]:
    """Where `model` or `data` is a list, a key applies to those of them that take it.

    A user's arrays are put in `datasets`, by their hash.
    """
    names: dict[str, str] = {}

    def source_of(data: Any, label: Any) -> Source:
        if not holds_arrays(data):
            return find_source(data, sweep.folder)
        arrays, digest = checked_arrays(data)
        datasets[digest] = arrays
        if digest not in names:
            name = label if isinstance(label, str) else "arrays"
            namesakes = sum(other.partition(" #")[0] == name for other in names.values())
            names[digest] = f"{name} #{namesakes + 1}" if namesakes else name
        return Source(names[digest], in_memory=digest)

    for block in _blocks(sweep, "problem"):
        with located(block.place):
            models = [find("model", name, sweep.folder) for name in block.axes["model"]]
            sources = [source_of(data, block.label) for data in block.axes["data"]]
            for model in models:
                for key in getattr(model.load(), "label_arguments", ()):
                    block.take_as_labels(key)
            known = [key for model in models for key in model_parameters(model.load())]
            known += [key for source in sources for key in source.parameters()]
            ours = {key: one for key, one in OF_THE_INSTANCE.items() if key not in known}
            block.settle(["model", "data", *known, *PREPROCESSING, *SAMPLING, *ours])
            is_taken = _plugin_has_covariance(models, sources)
            pairs = sorted(block.positions(["model", "data"], {}), key=lambda at: at["model"])
            for at in pairs:
                yield from _problems(
                    block, at, models[at["model"]], sources[at["data"]], is_taken, ours
                )


def _plugin_has_covariance(models: Sequence[Component], sources: Sequence[Source]) -> bool:
    """Such a plug-in keeps the key to itself, throughout its block."""
    declared = [source.parameters() for source in sources if source.generator]
    declared += [model_parameters(one.load()) for one in models if not takes_covariance(one.load())]
    return any("covariance" in parameters for parameters in declared)


def _settle_covariance(options: dict[str, Any], steps: Mapping[str, Any]) -> None:
    """`covariance = false` is the same problem as no such key."""
    if not options.get("covariance"):
        options.pop("covariance", None)
    elif of_samples := [name for name in steps if name != "impute"]:
        raise SweepError(f"{of_samples[0]} is for samples, so it cannot go with covariance")


def _refuse_several(axes: Mapping[str, Any], alternatives: tuple[Any, ...]) -> None:
    given = [str(key) for key in alternatives if key in axes]
    if len(given) > 1:
        raise SweepError(f"give only one of {' and '.join(given)}")


def _problems(
    block: Block,
    at: Mapping[str, int],
    model: Component,
    source: Source,
    is_covariance_taken: bool,
    of_instance: Mapping[str, Parameter],
) -> Iterator[ProblemSetting]:
    axes = block.axes
    model_class = model.load()
    of_source = source.parameters()
    of_model = model_parameters(model_class)
    if is_covariance_taken and takes_covariance(model_class):
        del of_model["covariance"]
    penalty = getattr(model_class, "penalty_name", None)
    other_ways = getattr(model_class, "penalty_rivals", ())
    _refuse_several(axes, (penalty, f"{penalty}_ratio", "cv", *other_ways))
    _refuse_several(axes, ("train_size", "train_per_class"))
    for values in block.grid(
        of_source | SAMPLING | PREPROCESSING | of_model | dict(of_instance), at
    ):
        ours = {key: values.get(key) for key in of_instance}
        reference = ours.get("reference")
        if isinstance(reference, bool):
            raise SweepError(
                "a problem's reference is a function; reference = true is a top-level key"
            )
        source_options = _checked(of_source, values)
        sampling = _checked(SAMPLING, values)
        steps = _checked(PREPROCESSING, values)
        steps = {name: value for name, value in steps.items() if value is not False}
        model_options = _checked(of_model, values)
        if takes_covariance(model_class):
            _settle_covariance(model_options, steps)
        yield ProblemSetting(
            place=block.place,
            model=model,
            source=source,
            source_options=source_options,
            sampling=sampling,
            preprocessing=steps,
            model_options=model_options,
            label=block.label,
            same_instance=OF_THE_INSTANCE["same_instance"].check(
                "same_instance", ours.get("same_instance")
            ),
            reference=None if reference is None else find("reference", reference, block.folder),
        )


def _listed(value: Any) -> list[Any]:
    return list(value) if isinstance(value, list | tuple) else [value]


def _check_metric(metric: Component) -> None:
    name = metric.name
    if not name.isidentifier():
        raise SweepError(f"a metric is known by its function's name, which cannot be {name}")
    if is_reserved(name) or name in (*UNRESERVED, *OPTIONAL_TRACES, *TRACED):
        raise SweepError(f"the store has a result called {name!r} already; rename the metric")
    signature = inspect.signature(metric.load())
    further = [name for name in list(signature.parameters)[2:] if name in FURTHER_ARGUMENTS]
    try:
        signature.bind("coef", "data", **dict.fromkeys(further))
    except TypeError:
        raise SweepError(
            f"{name} must take (coef, data), and besides those only {', '.join(FURTHER_ARGUMENTS)}"
        ) from None


def sweep_metrics(sweep: Sweep) -> list[Component]:
    """Those in `metrics`, and those that are named only as traces."""
    traced = list(sweep.traces)
    for block in sweep.solver:
        traced += _listed(block.get("traces") or [])
    found: dict[str, Component] = {}
    with located("metrics"):
        for at, given in enumerate([*sweep.metrics, *traced]):
            if at >= len(sweep.metrics) and not callable(given):
                is_new = given not in found and (given in METRICS or ".py:" in str(given))
                if not is_new:
                    continue
            metric = find("metric", given, sweep.folder)
            _check_metric(metric)
            if found.setdefault(metric.name, metric).version != metric.version:
                raise SweepError(f"two different metrics are called {metric.name!r}")
    return list(found.values())


def _recording(sweep: Sweep, block: Block, metrics: list[Component]) -> Recording:
    traces = [
        name_of(given) if callable(given) else str(given).rpartition(".py:")[2]
        for given in _listed(block.content.get("traces", sweep.traces))
    ]
    milestones = block.content.get("milestones", sweep.milestones)
    return check_recording(sweep.trace, traces, milestones, [metric.name for metric in metrics])


def _first_settings(
    method: type[Method], values: Settings, searched: dict[str, SearchRange], recording: Recording
) -> dict[str, Any]:
    """The checked settings, at the low end of what is searched. Its high end is checked too."""
    if len(searched) > MOST_SEARCHED:
        raise SweepError(f"at most {MOST_SEARCHED} parameters can be searched at once")
    if searched:
        highest = {name: one.value(one.last) for name, one in searched.items()}
        check_settings(method, {**values, **highest}, recording)
    lowest = {name: one.value(0) for name, one in searched.items()}
    return check_settings(method, {**values, **lowest}, recording)


def solver_settings(sweep: Sweep, metrics: list[Component]) -> Iterator[SolverSetting]:
    """Where `method` is a list, a key applies to those methods that take it."""
    for block in _blocks(sweep, "solver"):
        with located(block.place):
            chosen = [find("method", name, sweep.folder) for name in block.axes["method"]]
            known = [key for method in chosen for key in method_parameters(method.load())]
            if has_own_start := START in known:
                block.take_as_parameter(START)
            starting = [_takes_start(one.load()) and not has_own_start for one in chosen]
            block.settle(["method", *known, *RECORDED, *([START] if any(starting) else [])])
            given = block.axes.get(START, []) if any(starting) else []
            starts = {id(one): find_start(one, sweep.folder) for one in given}
            optional = block.about.get("skip_unsupported", sweep.skip_unsupported)
            for at, component in enumerate(chosen):
                method, recording = component.load(), _recording(sweep, block, metrics)
                check_traces(method, recording.traces)
                if not method.iterative and not issubclass(method, OwnLoop):  # it has no curve
                    recording = replace(recording, traces=tuple(method_traces(recording.traces)))
                keys = method_parameters(method) | ({START: Parameter()} if starting[at] else {})
                for values in block.grid(keys, {"method": at}):
                    start = starts.get(id(values.pop(START, None))) if starting[at] else None
                    if start and values.get("start_from"):
                        raise SweepError("give start or start_from, not both")
                    searched = {k: v for k, v in values.items() if isinstance(v, SearchRange)}
                    settings = _first_settings(method, values, searched, recording)
                    about = (block.label, optional, start, searched)
                    yield SolverSetting(block.place, component, settings, recording, *about)
