"""Trying each method on a specimen of each model, before any work."""

from dataclasses import replace
from typing import Any

from ...datasets import Dataset
from ...solvers import Method, Problem, Unsupported
from ...solvers.batch import check_fit, check_settings
from ...solvers.engine.recording import Recording
from ...solvers.methods.auto import GENERAL, Auto
from ...solvers.registry import find_method
from ..errors import SweepError, describe
from .grid import located
from .instance import Instance, build
from .recipes import ProblemSetting, SolverSetting

LARGEST_SPECIMEN = 4_000_000
"""A built-in generator that would draw more entries is asked for a smaller instance."""
SPECIMEN_SIZE = 200
SIZES = ("n", "d", "m", "s")


def structure(setting: ProblemSetting) -> tuple[Any, ...]:
    """Equal for the settings that one specimen stands for.

    A user's model may choose its parts by any option, except by a penalty or another real number.
    """
    if not _needs_own_data(setting):
        return (setting.model.name,)
    options = setting.model_options.items()
    choices = [name if isinstance(value, float) else (name, value) for name, value in options]
    return (setting.model.name, setting.model.version, setting.source.name, repr(choices))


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
    return type(problem).certify is not Problem.certify


def check_pair(problem: Problem, setting: ProblemSetting, solver: SolverSetting) -> str:
    """Raise `SweepError` unless the solver, and each run that it names, can solve the problem.

    Returns:
        The reason instead, if the solver may be skipped. It is empty for a pair that will do.
    """
    with located(f"{solver.place} with {setting.place}"):
        try:
            _check_method(problem, solver.method.load(), solver.settings)
            for name in ("start_from", "target_from"):
                if run := solver.settings.get(name):
                    _check_at_defaults(problem, run.partition(":")[0])
        except Unsupported as error:
            if solver.skip_unsupported:
                return str(error)
            raise SweepError(f"{error}. With skip_unsupported = true it is left out") from None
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
