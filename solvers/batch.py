"""From checked settings to results: grouping runs into batches, their starts and their targets."""

import math
from collections.abc import Callable, Hashable, Iterator, Mapping, Sequence
from contextlib import AbstractContextManager, nullcontext
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np

from .arrays import Array, InputError, Scalars, as_vector
from .compiler.policy import first_compiled_iteration
from .compiler.stepper import CompiledStepper
from .engine.inspection import as_seen_by, check_maps
from .engine.loop import Loop
from .engine.method import Method, attribute
from .engine.observers import OPTIONAL_TRACES, method_traces, observe
from .engine.recording import TRACE_MODES, Recording
from .engine.stepper import Stepper
from .engine.stopping import Settings
from .engine.units import units_for
from .outside import OutsideSolver
from .parameters import Parameter, nearest, resolve
from .parts.factorisations import Account, charged_to, factorise
from .parts.split import Point, Split
from .problem import Problem, Unsupported
from .registry import find_method
from .result import Result, Status

LARGEST_BATCH = 64
STEPS = ("rho", "step", "sigma", "tau")
"""The parameters that have units."""
Score = Callable[[Array, float], dict[str, float]]
"""Gives the values of traced metrics from coefficients and an intercept."""
Start = Result | Point | Sequence[float] | np.ndarray[Any, Any] | None


class _Hooks(NamedTuple):
    """The last arguments of `Loop`."""

    heartbeat: Callable[[], None]
    account: Account
    score: Callable[[Array], dict[str, float]] | None = None


def check_settings(
    method: type[Method], given: Mapping[str, Any], recording: Recording
) -> dict[str, Any]:
    """All of a run's settings, checked. Milestones with no `tol` run to the last of them."""
    if recording.milestones and given.get("tol") is None:
        given = {**given, "tol": min(recording.milestones)}
    settings = resolve({**method.declared(), **method.controls}, given, method.name)
    if issubclass(method, OutsideSolver):
        method.keywords(settings)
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
    """Raise `Unsupported` unless the method, with these settings, can solve the problem."""
    if not method.iterative:
        return
    seen = as_seen_by(method, problem, settings)
    check_maps(method, seen, settings)
    split = method.choose_split(seen, settings)
    if settings["stop"] == "shrink-subgradient" and not (split.consensus and split.f2.smooth):
        raise Unsupported(
            'stop = "shrink-subgradient" needs a method that shrinks first and works on x = y, '
            f"such as admm on a lasso, which {method.name} does not do on {problem.name} with "
            'these settings. Use stop = "subgradient" or "gap"'
        )
    if settings["stop"] in ("subgradient", "shrink-subgradient"):
        x, y = np.zeros((1, split.A.shape[1])), np.zeros((1, split.B.shape[1]))
        problem.subgradient_distances(split.read(x, y))
    if settings["stop"] == "gap" and type(problem).certify is Problem.certify:
        raise Unsupported(
            f'stop = "gap" needs a certified optimum, and {problem.name} has no route to one. '
            "Leave stop unset: the run is then confirmed by the optimality conditions"
        )


def is_confirmed(settings: Settings, recording: Recording) -> bool:
    """Whether a run stops, or meets its milestones, by the confirmed default rule."""
    return settings.get("stop", "") is None and bool(settings["tol"] or recording.milestones)


def _may_rescale(settings: Settings, recording: Recording) -> bool:
    """Only a run that asks for an answer, and leaves everything with a unit to the method."""
    for_an_answer = is_confirmed(settings, recording) or settings["stop"] == "gap"
    return for_an_answer and all(settings.get(name) is None for name in STEPS)


def batch_key(method: type[Method], settings: Settings, recording: Recording) -> Hashable | None:
    """Equal for runs of one method that may share a batch; None for a run that is not batched."""
    if not method.iterative or not method.lockstep or recording.traces:
        return None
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
    start: Start = None,
    reference: Start = None,
    heartbeat: Callable[[], None] = lambda: None,
    setting_up: Callable[[], AbstractContextManager[Any]] = nullcontext,
    score: Score | None = None,
) -> Iterator[tuple[int, Result]]:
    """Run one of `batches`, yielding each run's position and result as it finishes.

    `heartbeat` is called before each block of iterations, and work that is not timed, such as
    compiling, is done inside `setting_up()`.
    """
    account = Account(setting_up=setting_up)
    for run in runs:
        check_fit(problem, method, run)
    if not method.iterative:
        with charged_to(account):
            result = method.solve(problem, runs[0], recording, start, heartbeat)
        yield 0, _with_warning(problem, result)
        return
    problem = as_seen_by(method, problem, runs[0])
    split = method.choose_split(problem, runs[0])
    runs = [_with_target(problem, run) for run in runs]
    starts = Point(*map(np.array, zip(*(_first_point(problem, split, r, start) for r in runs))))
    saddle = None if reference is None else _as_point(problem, split, reference)
    units = None
    if _may_rescale(runs[0], recording):
        units = units_for(method, problem, split)
    factors = 1.0 if units is None else units.solution_factors
    hooks = _Hooks(heartbeat, account)
    if score:
        hooks = hooks._replace(score=lambda solution: score(*problem.unpack(factors * solution)))
    if units is None:
        yield from _iterate(problem, method, runs, recording, starts, saddle, hooks)
        return
    results = _iterate(
        as_seen_by(method, units.problem, runs[0]),
        method,
        [units.settings(run) for run in runs],
        recording,
        units.point(starts),
        None if saddle is None else units.point(saddle),
        hooks,
        factors,
    )
    for row, result in results:
        yield row, units.restore(result, runs[row])


def _iterate(
    problem: Problem,
    method: type[Method],
    runs: Sequence[Settings],
    recording: Recording,
    starts: Point,
    saddle: Point | None,
    hooks: _Hooks,
    solution_factors: Scalars = 1.0,
) -> Iterator[tuple[int, Result]]:
    if runs[0]["stop"] == "gap":
        tolerances = [*(run["tol"] for run in runs), *recording.milestones]
        _require_optimum(problem, min(filter(None, tolerances), default=np.inf))
    with charged_to(hooks.account):
        stepper = _stepper(problem, method, runs, recording, starts)
    batch = stepper.method
    notes = [[*method.cautions(run), *batch.data_cautions(row)] for row, run in enumerate(runs)]
    runs = [_with_defaults(batch, row, run) for row, run in enumerate(runs)]
    observer = observe(
        batch,
        recording.traces,
        lambda: saddle or _saddle_point(problem, method, runs[0]),
        solution_factors,
    )
    for row, result in Loop(stepper, runs, recording, observer, *hooks):
        result.cautions = [f"{method.name}: {note}, so it may not converge" for note in notes[row]]
        has_failed = runs[row]["tol"] and result.status in (Status.MAX_ITER, Status.DIVERGED)
        yield row, _with_warning(problem, _explained(problem, result) if has_failed else result)


def _with_warning(problem: Problem, result: Result) -> Result:
    """Where there is no minimiser, only a printed rule can have been met."""
    warning = problem.why_no_minimiser()
    if warning and warning not in result.cautions:
        result.cautions.append(warning)
        if result.status == Status.CONVERGED and result.parameters.get("stop") in (None, "gap"):
            result.status = Status.MAX_ITER
    return result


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


def _stepper(
    problem: Problem,
    method: type[Method],
    runs: Sequence[Settings],
    recording: Recording,
    starts: Point,
) -> Stepper:
    tuned = runs[0]["tuned"]
    is_observed = bool(method_traces(recording.traces))
    kernel = method.kernel(problem, runs[0]) if tuned and not is_observed else None
    if kernel and issubclass(kernel, Method):
        stepper = Stepper(factorise(lambda: kernel(problem, runs, starts)).use())
        stepper.compiled = True
        return stepper
    batch = factorise(lambda: method(problem, runs, starts)).use()
    start = first_compiled_iteration(batch, runs) if tuned else None
    if start is None:
        return Stepper(batch)
    return kernel(batch) if kernel else CompiledStepper(batch, start)


def _require_optimum(problem: Problem, tol: float) -> None:
    optimum = problem.optimal_value()
    if optimum is None:
        found = problem.certified()
        verdict = (found and found.verdict) or Status.INFEASIBLE
        raise InputError(f'stop = "gap" needs an optimum, and this {problem.name} is {verdict}')
    if not optimum.error <= tol:
        raise InputError(
            f'stop = "gap" cannot judge tol = {tol:g}: the optimum of this {problem.name} could '
            f"be certified only to {optimum.error:.1g}"
        )


def _with_defaults(batch: Method, row: int, run: Settings) -> Settings:
    """A run's settings, with the values that the method chose for those left unset."""
    chosen = {
        name: float(getattr(batch, attribute(name))[row, 0])
        for name, parameter in batch.declared().items()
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
    if given is None:
        return split.zero_point()
    if isinstance(given, Point):
        blocks = zip(Point._fields, given, map(len, split.zero_point()))
        return Point(*(as_vector(name, block, size, "entries") for name, block, size in blocks))
    if not isinstance(given, Result):
        return split.point_at(problem.pack(given))
    if given.state is not None and given.form == split.form:
        return _as_point(problem, split, given.state)
    point = split.point_at(problem.pack(given.coef, given.intercept))
    if given.certificate is None:
        return point
    gamma = problem.split_multiplier(split, given.certificate)
    return point._replace(gamma=gamma) if gamma.shape == point.gamma.shape else point


def _first_point(problem: Problem, split: Split, run: Settings, start: Start) -> Point:
    start = other_run(problem, run["start_from"]) if run["start_from"] else start
    point = _as_point(problem, split, start)
    if run["gamma0"] is None:
        return point
    return point._replace(gamma=np.full(len(split.b), run["gamma0"]))


def _saddle_point(problem: Problem, method: type[Method], run: Settings) -> Point:
    """The certified optimum, taken to the method's fixed point."""
    split = method.choose_split(problem, run)
    kept = {
        name: run[name] for name, parameter in method.declared().items() if not parameter.numeric
    }
    settled = run_one(problem, method, **kept, start_from="auto", stop="residual", tol=1e-13)
    return _as_point(problem, split, settled)
