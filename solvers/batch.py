"""From checked settings to results: grouping runs into batches, their starts and their targets."""

import math
from collections.abc import Callable, Hashable, Iterator, Mapping, Sequence
from typing import Any

import numpy as np

from .arrays import InputError, as_vector
from .engine.loop import Loop
from .engine.method import Method, attribute
from .engine.observers import OPTIONAL_TRACES, observe
from .engine.recording import TRACE_MODES, Recording
from .engine.stopping import Settings
from .parameters import Parameter, nearest, resolve
from .parts.split import Point, Split
from .problem import Problem
from .registry import find_method
from .result import Result

LARGEST_BATCH = 64
Start = Result | Point | Sequence[float] | np.ndarray[Any, Any] | None


def check_settings(
    method: type[Method], given: Mapping[str, Any], recording: Recording
) -> dict[str, Any]:
    """All of a run's settings, checked. Milestones with no `tol` run to the last of them."""
    if recording.milestones and given.get("tol") is None:
        given = {**given, "tol": min(recording.milestones)}
    settings = resolve({**method.declared(), **method.controls}, given, method.name)
    for name in ("target_from", "start_from"):
        if settings.get(name):
            _parse_run(name, settings[name])
    if settings.get("target_from") and settings["target_objective"] is not None:
        raise InputError("give target_from or target_objective, not both")
    return settings


def _as_list(value: Any) -> list[Any]:
    return list(value) if isinstance(value, list | tuple | np.ndarray) else [value]


def check_recording(trace: Any, traces: Any, milestones: Any) -> Recording:
    """What to record, checked. Milestones are sorted from the loosest."""
    Parameter(kind=str, choices=TRACE_MODES).check("trace", trace)
    names, tolerances = _as_list(traces), _as_list(milestones)
    for name in names:
        if name not in OPTIONAL_TRACES:
            raise InputError(
                f"there is no optional trace {name!r}. {nearest(name, OPTIONAL_TRACES)}"
            )
    if names and trace == "none":
        raise InputError('optional traces cannot be recorded with trace = "none"')
    checked = {Parameter(above=0).check("milestones", value) for value in tolerances}
    return Recording(trace, tuple(sorted(set(names))), tuple(sorted(checked, reverse=True)))


def check_fit(problem: Problem, method: type[Method], settings: Settings) -> None:
    """Raise `Unsupported` unless the method, with these settings, can solve the problem."""
    if method.iterative:
        split = method.choose_split(problem, settings)
        if settings["stop"] == "subgradient":
            x, y = np.zeros((1, split.A.shape[1])), np.zeros((1, split.B.shape[1]))
            problem.subgradient_distances(split.read(x, y))


def batch_key(method: type[Method], settings: Settings, recording: Recording) -> Hashable | None:
    """Equal for runs of one method that may share a batch; None for a run that is not batched."""
    if not method.lockstep or recording.traces:
        return None
    shared = [name for name, parameter in method.declared().items() if not parameter.numeric]
    return tuple(settings[name] for name in (*shared, *method.batched_by, "stop", "tuned"))


def batches(
    method: type[Method], runs: Sequence[Settings], recording: Recording
) -> Iterator[list[int]]:
    """The positions of the runs, in groups that can go in lockstep."""
    groups: dict[Hashable, list[int]] = {}
    for position, settings in enumerate(runs):
        key = batch_key(method, settings, recording)
        groups.setdefault(position if key is None else key, []).append(position)
    for group in groups.values():
        for part in np.array_split(group, math.ceil(len(group) / LARGEST_BATCH)):
            yield part.tolist()


def run_batch(
    problem: Problem,
    method: type[Method],
    runs: Sequence[Settings],
    recording: Recording,
    start: Start = None,
    reference: Start = None,
    heartbeat: Callable[[], None] = lambda: None,
) -> Iterator[tuple[int, Result]]:
    """Run one of `batches`, yielding each run's position and result as it finishes."""
    for run in runs:
        check_fit(problem, method, run)
    if not method.iterative:
        yield 0, method.solve(problem, runs[0], recording, start, heartbeat)
        return
    split = method.choose_split(problem, runs[0])
    runs = [_with_target(problem, run) for run in runs]
    starts = [_first_point(problem, split, run, start) for run in runs]
    kernel = None
    if runs[0]["tuned"] and not recording.traces:
        kernel = method.kernel(problem, runs[0])
    stepper = (kernel or method)(problem, runs, Point(*map(np.array, zip(*starts))))
    notes = [[*method.cautions(run), *stepper.data_cautions(row)] for row, run in enumerate(runs)]
    runs = [_with_defaults(stepper, row, run) for row, run in enumerate(runs)]
    observer = observe(
        stepper, recording.traces, lambda: _saddle_point(problem, method, runs[0], reference)
    )
    for row, result in Loop(stepper, runs, recording, observer, heartbeat):
        result.cautions = [f"{method.name}: {note}, so it may not converge" for note in notes[row]]
        yield row, result


def _with_defaults(stepper: Method, row: int, run: Settings) -> Settings:
    """A run's settings, with the values that the method chose for those left unset."""
    chosen = {
        name: float(getattr(stepper, attribute(name))[row, 0])
        for name, parameter in stepper.declared().items()
        if parameter.numeric and run[name] is None
    }
    return {**run, **chosen}


def run_one(problem: Problem, method: type[Method], **given: Any) -> Result:
    """One run with no trace."""
    recording = Recording("none")
    settings = check_settings(method, given, recording)
    return next(run_batch(problem, method, [settings], recording))[1]


def _parse_run(name: str, text: str) -> tuple[type[Method], dict[str, Any]]:
    method, _, count = text.partition(":")
    found = find_method(method)
    if not count:
        return found, {}
    if not count.isdecimal() or int(count) < 1 or not found.iterative:
        raise InputError(f'{name} must be like "ista:100" or "auto", not {text!r}')
    return found, {"tol": 0, "max_iter": int(count)}


def other_run(problem: Problem, text: str) -> Result:
    """The result of a run named like "ista:100" or "auto", computed once for the problem."""
    method, settings = _parse_run("the run", text)
    return problem.remember(("run", text), lambda: run_one(problem, method, **settings))


def _with_target(problem: Problem, run: Settings) -> Settings:
    if not run["target_from"]:
        return run
    return {**run, "target_objective": other_run(problem, run["target_from"]).objective}


def _as_point(problem: Problem, split: Split, given: Start) -> Point:
    sizes = (split.A.shape[1], split.B.shape[1], len(split.b))
    if given is None:
        return Point(*map(np.zeros, sizes))
    if isinstance(given, Point):
        blocks = zip(Point._fields, given, sizes)
        return Point(*(as_vector(name, block, size, "entries") for name, block, size in blocks))
    if not isinstance(given, Result):
        return split.point_at(problem.pack(given))
    if given.state is not None and given.form == split.form:
        return _as_point(problem, split, given.state)
    point = split.point_at(problem.pack(given.coef, given.intercept))
    if given.certificate is not None and given.certificate.shape == point.gamma.shape:
        return point._replace(gamma=given.certificate)
    return point


def _first_point(problem: Problem, split: Split, run: Settings, start: Start) -> Point:
    start = other_run(problem, run["start_from"]) if run["start_from"] else start
    point = _as_point(problem, split, start)
    if run["gamma0"] is None:
        return point
    return point._replace(gamma=np.full(len(split.b), run["gamma0"]))


def _saddle_point(problem: Problem, method: type[Method], run: Settings, given: Start) -> Point:
    """The given solution, or else the certified optimum taken to the method's fixed point."""
    split = method.choose_split(problem, run)
    if given is not None:
        return _as_point(problem, split, given)
    kept = {
        name: run[name] for name, parameter in method.declared().items() if not parameter.numeric
    }
    settled = run_one(problem, method, **kept, start_from="auto", stop="residual", tol=1e-13)
    return _as_point(problem, split, settled)
