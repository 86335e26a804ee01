"""Trying each method on a specimen of each model, before any work."""

import copy
from collections.abc import Sequence
from dataclasses import replace
from typing import Any

from ...datasets import Dataset
from ...solvers import Method, Problem, Unsupported
from ...solvers.batch import check_fit, check_settings
from ...solvers.engine.recording import Recording
from ...solvers.methods.auto import GENERAL, Auto
from ...solvers.problem import has_rule, zero_start
from ...solvers.registry import find_method
from ..errors import SweepError, describe
from .grid import located
from .instance import Instance, build
from .recipes import ProblemSetting, SolverSetting
from .trial import Verdict, trials

LARGEST_SPECIMEN = 4_000_000
"""A built-in generator that would draw more entries is asked for a smaller instance."""
SPECIMEN_SIZE = 200
SIZES = ("n", "d", "m", "s")


def structure(setting: ProblemSetting) -> tuple[Any, ...]:
    """Equal for the settings that one specimen stands for.

    A user's model may choose its parts by any option, except by a penalty or another real number.
    """
    if not _needs_own_data(setting):
        return (setting.model.name, bool(setting.reference))
    options = setting.model_options.items()
    choices = [name if isinstance(value, float) else (name, value) for name, value in options]
    return (setting.model.name, setting.version, setting.source.name, repr(choices))


def _needs_own_data(setting: ProblemSetting) -> bool:
    """Whether the model's `example` may differ in structure from the sweep's problems."""
    rivals = getattr(setting.model.load(), "penalty_rivals", ())
    return setting.model.plugin is not None or any(name in setting.model_options for name in rivals)


def specimen(instance: Instance, data: Dataset | None) -> Problem | None:
    """A problem with the structure of this instance, or None if none can be made here."""
    setting = instance.setting
    model = setting.model.load()
    if not _needs_own_data(setting):
        return model.example()
    if data is None and instance.shape[0] * instance.shape[1] > LARGEST_SPECIMEN:
        options = setting.source_options
        small = {name: min(options[name], SPECIMEN_SIZE) for name in SIZES if name in options}
        instance = replace(instance, setting=replace(setting, source_options=options | small))
    try:
        return build(instance, data).problem
    except (Exception, SystemExit):  # it may be this draw alone; its runs will store the error
        return None


def has_certified_route(problem: Problem) -> bool:
    """Whether `auto` proves this problem's optimum, and does not fall back on a general method."""
    return has_rule(problem, "certify")


def check_pairs(
    problem: Problem | None, setting: ProblemSetting, solvers: Sequence[SolverSetting]
) -> list[Verdict]:
    """Raise `SweepError` unless each solver, and each run that it names, can solve the problem.

    Returns:
        A verdict for each. It has a refusal only for a solver that may be skipped.
    """
    if problem is None:
        return [Verdict()] * len(solvers)
    if setting.reference:  # its value does not matter here
        problem = copy.copy(problem)
        problem._supplied = zero_start(problem).solution
    verdicts = [Verdict(_check_pair(problem, setting, solver)) for solver in solvers]
    accepted = [at for at, verdict in enumerate(verdicts) if not verdict.refusal]
    for at, verdict in zip(accepted, trials(problem, [solvers[at] for at in accepted])):
        verdicts[at] = verdict
        if verdict.refusal:
            with located(f"{solvers[at].place} with {setting.place}"):
                _refuse_unless_skipped(solvers[at], verdict.refusal)
    return verdicts


def _refuse_unless_skipped(solver: SolverSetting, refusal: str) -> None:
    if not solver.skip_unsupported:
        raise SweepError(f"{refusal}. With skip_unsupported = true it is left out") from None


def _check_pair(problem: Problem, setting: ProblemSetting, solver: SolverSetting) -> str:
    with located(f"{solver.place} with {setting.place}"):
        try:
            _check_method(problem, solver.method.load(), solver.settings)
            for name in ("start_from", "target_from"):
                if run := solver.settings.get(name):
                    _check_at_defaults(problem, run.partition(":")[0])
        except Unsupported as error:
            _refuse_unless_skipped(solver, str(error))
            return str(error)
        except ValueError:
            raise
        except Exception as error:
            pair = f"{solver.method.name} on {setting.model.name}"
            raise SweepError(f"trying {pair} raised {describe(error)}") from None
    return ""


def _check_at_defaults(problem: Problem, name: str) -> None:
    method = find_method(name)
    _check_method(problem, method, check_settings(method, {}, Recording()))


def _check_method(problem: Problem, method: type[Method], settings: dict[str, Any]) -> None:
    if method is not Auto or has_certified_route(problem):
        check_fit(problem, method, settings)
        return
    for name in GENERAL:
        try:
            _check_at_defaults(problem, name)
        except Unsupported:
            continue
        return
    raise Unsupported(f"auto cannot solve {problem.name}: none of {', '.join(GENERAL)} accepts it")
