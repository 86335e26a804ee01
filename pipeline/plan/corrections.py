"""The corrections that can change a run's result.

Most are a word in the run's `recording`, and so a part of its key. A run that was stored without
the word is replaced at the next launch, and every other run keeps its key. Those that depend on
how a run happened to be made are a `Kept` instead, since the runs of a cell share their words.
"""

from enum import IntEnum

from ...solvers import QP, Problem
from ...solvers.batch import is_confirmed
from ...solvers.methods.auto import Auto
from ...solvers.methods.halpern import Halpern
from ...solvers.models.symmetry import NotSymmetric
from ...solvers.own_loop import OwnLoop
from ...solvers.problem.inheritance import lost_rules
from ..store.format import LOOP
from .former_keys import updates_in_place
from .instance import Instance, build
from .pairing import has_certified_route
from .recipes import ProblemSetting, SolverSetting
from .shipping import Shipped


class Kept(IntEnum):
    """When a run has the key that releases up to c5103a1 gave it. The least that applies counts."""

    NEVER = 0
    IF_PLAIN = 1
    """If it is stored, did not fail, and was neither compiled nor batched."""
    IF_STORED = 2
    ALWAYS = 3


def kept_for_problem(setting: ProblemSetting) -> Kept:
    """As far as the model and the generator decide."""
    generator = setting.source.generator
    has_plugin = setting.model.plugin or (generator and generator.plugin)
    return Kept.IF_STORED if has_plugin else Kept.ALWAYS


def has_mended_matrix(problem: Problem) -> bool:
    """Whether it is a QP whose P c5103a1 halved off its diagonal, refused, or took for convex."""
    return isinstance(problem, QP) and bool(problem.data_notes)


def may_have_mended_matrix(specimen: Problem | None, setting: ProblemSetting) -> bool:
    """Whether `draws_mended_matrix` is worth asking of a generator's instances."""
    if kept_for_problem(setting) == Kept.ALWAYS:  # the built-in generators draw a sound P
        return False
    if specimen is not None:
        return isinstance(specimen, QP)
    model = setting.model.load()
    return not isinstance(model, type) or issubclass(model, QP)


def draws_mended_matrix(instance: Instance) -> bool:
    """`has_mended_matrix` of a generator's instance, or whether its P is now refused."""
    try:
        return has_mended_matrix(build(instance, None).problem)
    except (Exception, SystemExit) as error:
        return isinstance(error, NotSymmetric)


def kept_for_pair(problem: Problem | None, setting: ProblemSetting, solver: SolverSetting) -> Kept:
    """As far as the method and a specimen of the problem decide."""
    plugin = solver.method.plugin
    # Such a model was solved and judged by rules that were made for its parent.
    had_wrong_rules = setting.model.plugin and problem is not None and lost_rules(problem)
    if had_wrong_rules or isinstance(plugin, Shipped):
        return Kept.NEVER
    return Kept.IF_PLAIN if plugin else Kept.ALWAYS


def corrections(
    problem: Problem | None, solver: SolverSetting, reference: bool, is_stacked: bool
) -> list[str]:
    """The words for one solver on one kind of problem.

    Args:
        problem: a specimen that the solver is known to accept, or None if none could be made.
        solver: the method and its settings.
        reference: whether the sweep stores each instance's optimum.
        is_stacked: whether the method is given the stacked split in place of its own.
    """
    method, settings = solver.method.load(), solver.settings
    words = [LOOP] if issubclass(method, OwnLoop) else []
    if method.iterative and is_confirmed(settings, solver.recording):
        words.append("confirmed")
    if method.iterative and solver.method.plugin:
        if method.lockstep and updates_in_place(method):
            words.append("in-place")
        if is_stacked:
            words.append("stacked")
    if issubclass(method, Halpern) and isinstance(problem, QP):  # its ρ could fall without end
        words.append("guarded")
    # With no certified route, `auto` is a general method under the confirmed rule.
    named_runs = (settings.get("start_from"), settings.get("target_from"))
    uses_auto = reference or issubclass(method, Auto) or "auto" in named_runs
    if uses_auto and (problem is None or not has_certified_route(problem)):
        words.append("uncertified")
    return words
