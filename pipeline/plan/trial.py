"""Watching a plug-in's first steps on a specimen, in a copy of this process.

A step may crash, hang, print or change the user's objects, and none of that may reach the launcher.
What the trial does not find out is left to the runs, which are watched too.
"""

import os
import pickle
import select
import signal
import sys
import warnings
from collections.abc import Callable, Hashable, Iterator, Sequence
from contextlib import suppress
from typing import NamedTuple

from ...solvers import Problem, Unsupported
from ...solvers.usage import try_on
from .recipes import SolverSetting

PATIENCE, LEAST_PATIENCE = 10.0, 2.0
"""The seconds to wait for one verdict. A run's `time_limit` lowers the first towards the second."""


class Verdict(NamedTuple):
    """Why the method is refused, if it is, and whether it is given the stacked split."""

    refusal: str = ""
    is_stacked: bool = False


def trials(problem: Problem, solvers: Sequence[SolverSetting]) -> list[Verdict]:
    """A verdict for each solver. All of them must accept the problem."""
    verdicts = [Verdict()] * len(solvers)
    by_method: dict[Hashable, list[int]] = {}
    for position, solver in enumerate(solvers):
        if solver.method.plugin and solver.method.load().iterative:
            by_method.setdefault((solver.method.name, solver.method.version), []).append(position)
    for positions in by_method.values():
        tried = [solvers[position] for position in positions]
        limit = max(solver.settings.get("time_limit") or PATIENCE for solver in tried)
        patience = min(max(limit, LEAST_PATIENCE), PATIENCE)
        found = _in_a_fork(lambda tried=tried: _verdicts(problem, tried), patience)  # type: ignore[misc]
        for position, verdict in zip(positions, found):
            verdicts[position] = verdict
    return verdicts


def _verdicts(problem: Problem, solvers: Sequence[SolverSetting]) -> Iterator[Verdict]:
    """Once a setting has passed, so have those that differ from it in numbers alone."""
    method = solvers[0].method.load()
    choices = [name for name, parameter in method.declared().items() if not parameter.numeric]
    passed: set[Hashable] = set()
    for solver in solvers:
        kind, verdict = tuple(solver.settings[name] for name in choices), Verdict()
        if kind not in passed:
            try:
                verdict = Verdict(
                    is_stacked=try_on(method, problem, solver.settings) is not problem
                )
            except Unsupported as error:
                verdict = Verdict(refusal=str(error))
        if verdict == Verdict():
            passed.add(kind)
        yield verdict


def _in_a_fork(work: Callable[[], Iterator[Verdict]], patience: float) -> list[Verdict]:
    """What the work yields before it ends, dies or stalls. Windows has no fork to run it in."""
    if not hasattr(os, "fork"):
        return list(work())
    reading, writing = os.pipe()
    with warnings.catch_warnings(action="ignore", category=DeprecationWarning):
        child = os.fork()  # should a lock of another thread stay held in it, it only stalls
    if not child:
        _serve(work, writing)
    os.close(writing)
    found: list[Verdict] = []
    poll = select.poll()
    poll.register(reading, select.POLLIN)
    try:
        with open(reading, "rb", buffering=0) as pipe, suppress(EOFError, pickle.UnpicklingError):
            while poll.poll(1000 * patience):
                found.append(pickle.load(pipe))
    finally:
        with suppress(ProcessLookupError, ChildProcessError):
            os.kill(child, signal.SIGKILL)
            os.waitpid(child, 0)
    return found


def _serve(work: Callable[[], Iterator[Verdict]], pipe: int) -> None:
    """It never returns, and closes none of the launcher's files, locks or clusters."""
    try:
        signal.signal(signal.SIGALRM, signal.SIG_DFL)
        sys.stdout = sys.stderr = nowhere = open(os.devnull, "w")  # noqa: SIM115
        for descriptor in (1, 2):
            os.dup2(nowhere.fileno(), descriptor)
        signal.alarm(int(2 * PATIENCE))  # in case the launcher is killed meanwhile
        for verdict in work():
            os.write(pipe, pickle.dumps(verdict))
            signal.alarm(int(2 * PATIENCE))
    finally:
        os._exit(0)
