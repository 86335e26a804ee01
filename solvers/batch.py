"""From checked settings to results: grouping runs into batches, their starts and their targets."""

import math
from collections.abc import Callable, Hashable, Iterator, Mapping, Sequence
from contextlib import AbstractContextManager, nullcontext
from dataclasses import replace
from typing import Any

import numpy as np

from .arrays import Array, InputError, Scalars, as_vector
from .engine.draws import DRAWS, Draws
from .engine.limits import Settings
from .engine.loop import Hooks
from .engine.method import Method
from .engine.method_stepper import MethodStepper
from .engine.observers import OPTIONAL_TRACES, Observer, check_traces, observe
from .engine.recording import TRACE_MODES, Recording
from .engine.rules import rule_named
from .formulations.base import State
from .formulations.blocks import BlockPoint
from .formulations.split import Point, Split
from .functions_as_methods import FunctionMethod
from .interleaving import interleaved
from .outside import OutsideSolver
from .own_loop import OwnLoop, run_loop
from .parameters import INTERLEAVE, Parameter, nearest, resolve
from .parts.factorisations import Account, charged_to
from .problem import Problem, supplied_solution
from .registry import find_method
from .result import Result, Status
from .starts import AnyStart, Start, made_start
from .supervision import Batch
from .units import units_for
from .usage import as_seen_by, with_stacked_split

LARGEST_BATCH = 64
TURNS = "turns"
"""The batch key of runs that are interleaved."""
BEATEN = 1e-6
"""A relative gap below the optimum that the accuracy of a reference does not explain."""
STEPS = ("rho", "step", "sigma", "tau")
"""The parameters that have units."""
Score = Callable[[Array, float], dict[str, float]]
"""Gives the values of traced metrics from coefficients and an intercept."""


def check_settings(
    method: type[Method], given: Mapping[str, Any], recording: Recording
) -> dict[str, Any]:
    """All of a run's settings, checked. Milestones with no `tol` run to the last of them."""
    if recording.milestones and given.get("tol") is None:
        given = {**given, "tol": min(recording.milestones)}
    settings = resolve({**method.declared(), **method.controls}, given, method.name)
    if issubclass(method, FunctionMethod):
        method.keywords(settings)
    if issubclass(method, OutsideSolver):
        return settings
    for name in ("target_from", "start_from"):
        if settings.get(name):
            _parse_run(name, settings[name])
    if settings.get("target_from") and settings["target_objective"] is not None:
        raise InputError("give target_from or target_objective, not both")
    if settings.get("stop") == "below-target":
        if not settings["target_from"] and settings["target_objective"] is None:
            raise InputError('stop = "below-target" needs target_from or target_objective')
        if recording.milestones:
            raise InputError('stop = "below-target" has no tolerance, and so no milestones')
    return settings


def _as_list(value: Any) -> list[Any]:
    return list(value) if isinstance(value, list | tuple | np.ndarray) else [value]


def check_recording(
    trace: Any, traces: Any, milestones: Any, metrics: Sequence[str] = ()
) -> Recording:
    """What to record, checked. Milestones are sorted from the loosest. `metrics` can be traced."""
    Parameter(kind=str, choices=TRACE_MODES).check("trace", trace)
    names, tolerances = _as_list(traces), _as_list(milestones)
    for name in names:
        if name not in (known := [*OPTIONAL_TRACES, *metrics]):
            raise InputError(f"there is no optional trace {name!r}. {nearest(name, known)}")
    if names and trace == "none":
        raise InputError('optional traces cannot be recorded with trace = "none"')
    checked = {Parameter(above=0).check("milestones", value) for value in tolerances}
    return Recording(trace, tuple(sorted(set(names))), tuple(sorted(checked, reverse=True)))


def check_fit(problem: Problem, method: type[Method], settings: Settings) -> None:
    """Raise `Unsupported` unless the method accepts the problem, and its rule can judge it.

    No step is made. What only steps can show is found by `usage.try_on`, or by the run itself.
    """
    if method.iterative:
        split = method.choose_split(problem, settings)
        rule_named(settings["stop"]).check(problem, split, method.name)
    elif issubclass(method, OwnLoop):
        rule_named(settings["stop"]).check(problem, None, method.name)


def is_confirmed(settings: Settings, recording: Recording) -> bool:
    """Whether a run stops, or meets its milestones, by the confirmed default rule."""
    return settings.get("stop", "") is None and bool(settings["tol"] or recording.milestones)


def _may_rescale(settings: Settings, recording: Recording) -> bool:
    """Only a run that asks for an answer, and leaves everything with a unit to the method."""
    for_an_answer = is_confirmed(settings, recording) or settings["stop"] == "gap"
    return for_an_answer and all(settings.get(name) is None for name in STEPS)


def _takes_turns(method: type[Method], settings: Settings) -> bool:
    return method.controls.get("interleave") is INTERLEAVE and bool(settings["interleave"])


def batch_key(method: type[Method], settings: Settings, recording: Recording) -> Hashable | None:
    """Equal for runs of one method that may share a batch; None for a run that is not batched."""
    if not method.iterative or not method.lockstep or recording.traces:
        return TURNS if _takes_turns(method, settings) else None
    shared = [name for name, parameter in method.declared().items() if not parameter.numeric]
    values = [settings[name] for name in (*shared, *method.batched_by, "stop", "tuned")]
    return (*values, _may_rescale(settings, recording))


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
    start: AnyStart = None,
    reference: Start = None,
    heartbeat: Callable[[], None] = lambda: None,
    setting_up: Callable[[], AbstractContextManager[Any]] = nullcontext,
    score: Score | None = None,
    draws: Draws = Draws(),  # noqa: B008
) -> Iterator[tuple[int, Result]]:
    """Run one of `batches`, yielding each run's position and result as it finishes.

    `heartbeat` is called before each block of iterations, and work that is not timed, such as
    compiling, is done inside `setting_up()`.
    """
    if len(runs) > 1 and batch_key(method, runs[0], recording) == TURNS:

        def alone(own: Problem, run: Settings) -> Result:
            how = (recording, start, reference, heartbeat, setting_up, score, draws)
            ((_, result),) = run_batch(own, method, [run], *how)
            return result

        yield from interleaved(problem, method, runs, draws, alone)
        return
    account = Account(setting_up=setting_up)
    check_fit(problem, method, runs[0])
    with setting_up():
        start = made_start(problem, start, draws)
    if draws != Draws():
        runs = [{**run, DRAWS: draws} for run in runs]
    hooks = Hooks(heartbeat, account)
    if issubclass(method, OwnLoop):
        check_traces(method, recording.traces)
        if score:
            hooks = hooks._replace(score=lambda solution: score(*problem.unpack(solution)))
        run, first = _with_target(problem, runs[0]), _first_coef(problem, runs[0], start)
        yield 0, _with_warning(problem, run_loop(problem, method, run, recording, first, hooks))
        return
    if not method.iterative:
        with charged_to(account):
            result = method.solve(problem, runs[0], recording, start, heartbeat)
        result.parameters.pop(DRAWS, None)
        result.cautions += [text for text in account.cautions if text not in result.cautions]
        yield 0, _with_warning(problem, result)
        return
    if getattr(problem, "convex", True) is False and any(is_confirmed(r, recording) for r in runs):
        runs = [{**run, "stop": "change"} for run in runs]  # no other rule is free of units there
    given, problem = problem, as_seen_by(method, problem, runs[0])
    split = method.choose_split(problem, runs[0])
    runs = [_with_target(problem, run) for run in runs]
    starts = tuple(map(np.array, zip(*(_first_point(problem, split, r, start) for r in runs))))
    saddle = None if reference is None else _as_point(problem, split, reference)
    units = units_for(method, problem, split) if _may_rescale(runs[0], recording) else None
    factors = 1.0 if units is None else units.solution_factors
    if score:
        hooks = hooks._replace(score=lambda solution: score(*problem.unpack(factors * solution)))
    if units is None:
        yield from _iterate(problem, method, runs, recording, starts, saddle, hooks)
        return
    results = _iterate(
        units.problem if problem is given else with_stacked_split(method, units.problem, runs[0]),
        method,
        [units.settings(run) for run in runs],
        recording,
        units.point(starts),
        None if saddle is None else units.point(saddle),
        hooks,
        factors,
    )
    for row, result in results:
        yield row, _with_notes(given, units.restore(result, runs[row]))


def _iterate(
    problem: Problem,
    method: type[Method],
    runs: Sequence[Settings],
    recording: Recording,
    starts: State,
    saddle: State | None,
    hooks: Hooks,
    solution_factors: Scalars = 1.0,
) -> Iterator[tuple[int, Result]]:
    tolerances = [*(run["tol"] for run in runs), *recording.milestones]
    rule_named(runs[0]["stop"]).prepare(problem, min(filter(None, tolerances), default=np.inf))

    def optimum() -> State:
        return saddle or _saddle_point(problem, method, runs[0])

    def observer(stepper: MethodStepper) -> Observer | None:
        return observe(stepper, recording.traces, optimum, solution_factors)

    for row, result in Batch(problem, method, runs, starts, recording, hooks, observer).results():
        result = _with_warning(problem, result)
        has_failed = runs[row]["tol"] and result.status in (Status.MAX_ITER, Status.DIVERGED)
        yield row, _explained(problem, result) if has_failed else result


def _with_notes(problem: Problem, result: Result) -> Result:
    result.cautions[:0] = [note for note in problem.data_notes if note not in result.cautions]
    return result


def _with_warning(problem: Problem, result: Result) -> Result:
    """Where there is no minimiser, only a printed rule can have been met."""
    with charged_to(Account(cautions=result.cautions)):
        warning = problem.why_no_minimiser()
    if warning and warning not in result.cautions:
        result.cautions.append(warning)
        if result.status == Status.CONVERGED and result.parameters.get("stop") in (None, "gap"):
            result.status = Status.MAX_ITER
    if _beats_supplied_optimum(problem, result):
        result.cautions.append("a feasible run lies below the supplied optimum, which is not one")
    return _with_notes(problem, result)


def _beats_supplied_optimum(problem: Problem, result: Result) -> bool:
    optimum = None if supplied_solution(problem) is None else problem.optimal_value()
    if optimum is None or result.violation != 0:
        return False
    return bool(problem.relative_gaps(np.array(result.objective), optimum.value) < -BEATEN)


def _explained(problem: Problem, result: Result) -> Result:
    """A run that could not converge, with the proof that there is no solution if the model asks."""
    proof = problem.without_solution() if problem.explains_failure else None
    if proof is None or proof.verdict is None:
        return result
    return replace(
        result,
        coef=np.full_like(result.coef, np.nan),
        objective=np.nan,
        violation=np.nan,
        status=proof.verdict,
        certificate=proof.multiplier,
    )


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


def _as_point(problem: Problem, split: Split, given: Start | State) -> State:
    if given is None:
        return split.zero_point()
    if isinstance(given, Point | BlockPoint):
        names = (".".join(map(str, path)) for path in split.paths)
        blocks = zip(names, given, split.sizes)
        return split.as_point(as_vector(*block, "entries") for block in blocks)
    if not isinstance(given, Result):
        return split.point_at(problem.pack(given))
    if given.state is not None and given.form == split.form:
        return _as_point(problem, split, given.state)
    point = split.point_at(problem.pack(given.coef, given.intercept))
    if given.certificate is None:
        return point
    gamma = problem.split_multiplier(split, given.certificate)
    return split.with_multiplier(point, gamma) if gamma.shape == split.b.shape else point


def _first_coef(problem: Problem, run: Settings, start: Start) -> Array:
    """A loop's start, as a new array."""
    start = other_run(problem, run["start_from"]) if run["start_from"] else start
    if isinstance(start, Point | BlockPoint):
        raise InputError("a loop starts from coefficients, and not from a Point")
    if start is None:
        return np.zeros(problem.coef_shape)
    return problem.unpack(problem.pack(start.coef if isinstance(start, Result) else start))[0]


def _first_point(problem: Problem, split: Split, run: Settings, start: Start) -> State:
    start = other_run(problem, run["start_from"]) if run["start_from"] else start
    point = _as_point(problem, split, start)
    if run["gamma0"] is None:
        return point
    return split.with_multiplier(point, np.full(len(split.b), run["gamma0"]))


def _saddle_point(problem: Problem, method: type[Method], run: Settings) -> State:
    """The certified optimum, taken to the method's fixed point."""
    split = method.choose_split(problem, run)
    kept = {
        name: run[name] for name, parameter in method.declared().items() if not parameter.numeric
    }
    settled = run_one(problem, method, **kept, start_from="auto", stop="residual", tol=1e-13)
    return _as_point(problem, split, settled)
