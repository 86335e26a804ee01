"""The corrections that can change a run's result.

Each is a word in the run's `recording`, and so a part of its key. A run that was stored without
the word is replaced at the next launch, and every other run keeps its key.
"""

from ...solvers import Problem
from ...solvers.batch import is_confirmed
from ...solvers.methods.auto import Auto
from .former_keys import ignored_parts, updates_in_place
from .pairing import has_certified_route
from .recipes import SolverSetting


def corrections(problem: Problem | None, solver: SolverSetting, reference: bool) -> list[str]:
    """The words for one solver on one kind of problem.

    Args:
        problem: a specimen that the solver is known to accept, or None if none could be made.
        solver: the method and its settings.
        reference: whether the sweep stores each instance's optimum.
    """
    method, settings = solver.method.load(), solver.settings
    words = []
    if method.iterative and is_confirmed(settings, solver.recording):
        words.append("confirmed")
    if method.iterative and solver.method.plugin:
        if method.lockstep and updates_in_place(method):
            words.append("in-place")
        split = None if problem is None else method.choose_split(problem, settings)
        if split is not None and "loss" in ignored_parts(method, split):
            words.append("stacked")
    # With no certified route, `auto` is a general method under the confirmed rule.
    named_runs = (settings.get("start_from"), settings.get("target_from"))
    uses_auto = reference or issubclass(method, Auto) or "auto" in named_runs
    if uses_auto and (problem is None or not has_certified_route(problem)):
        words.append("uncertified")
    return words
