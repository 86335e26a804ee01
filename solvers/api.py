"""`solve` and `solve_many`."""

import itertools
import warnings
from collections.abc import Sequence
from typing import Any

import numpy as np

from .arrays import InputError
from .batch import Start, batches, check_recording, check_settings, run_batch
from .engine.method import Method
from .parameters import TheoryWarning
from .problem import Problem
from .registry import find_method
from .result import Result

_AXES = (list, tuple, range, np.ndarray)


def solve_many(
    problem: Problem,
    method: str | type[Method] = "auto",
    *,
    start: Start = None,
    trace: str = "default",
    traces: Sequence[str] = (),
    milestones: Sequence[float] = (),
    reference: Start = None,
    **parameters: Any,
) -> list[Result]:
    """Solve one problem under every combination of the listed parameters, the last fastest.

    Runs that can share their matrix products go in lockstep.

    Args:
        start: an earlier result, coefficients, or a `Point`.
        trace: "default" (every iteration to 1,000, then a geometric grid), "all" or "none".
        traces: optional traces to add, from `OPTIONAL_TRACES`.
        milestones: tolerances at which to note the first iteration that meets them.
        reference: the solution that optional traces measure against; by default the optimum.
        parameters: the method's own, and those of `CONTROLS`.
    """
    if not isinstance(problem, Problem):
        raise InputError(f"expected a problem such as Lasso(X, y), not {type(problem).__name__}")
    found, recording = find_method(method), check_recording(trace, traces, milestones)
    axes = [
        value if isinstance(value, _AXES) and np.ndim(value) else [np.asarray(value).item()]
        for value in parameters.values()
    ]
    runs = [
        check_settings(found, dict(zip(parameters, values)), recording)
        for values in itertools.product(*axes)
    ]
    results = {}
    for group in batches(found, runs, recording):
        batch = [runs[position] for position in group]
        for row, result in run_batch(problem, found, batch, recording, start, reference):
            results[group[row]] = result
    for note in dict.fromkeys(note for result in results.values() for note in result.cautions):
        warnings.warn(note, TheoryWarning, stacklevel=2)
    return [results[position] for position in range(len(runs))]


def solve(problem: Problem, method: str | type[Method] = "auto", **options: Any) -> Result:
    """Solve one problem with one method. The options are those of `solve_many`, without lists."""
    for name, value in options.items():
        grid = name not in ("start", "traces", "milestones", "reference")
        if grid and isinstance(value, _AXES) and np.ndim(value):
            raise InputError(f"{name} is a list; use solve_many to run a grid")
    return solve_many(problem, method, **options)[0]
