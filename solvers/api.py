"""`solve` and `solve_many`."""

import itertools
import sys
import warnings
from collections.abc import Callable, Sequence
from typing import Any

import numpy as np

from .arrays import InputError
from .batch import batches, check_recording, check_settings, run_batch
from .engine.draws import Draws
from .engine.method import Method
from .parameters import CompileWarning, DataWarning, Parameter, TheoryWarning
from .problem import Problem
from .registry import find_method
from .result import Result
from .starts import AnyStart, Start

_TAKE_LISTS = ("start", "traces", "milestones", "reference")
"""The options whose list is one value, and not an axis."""


def _is_axis(value: Any) -> bool:
    return isinstance(value, list | tuple | range | np.ndarray) and np.ndim(value) > 0


def _warn_once(method: type[Method], why_plain: str) -> None:
    """It is attributed to the method's own module, whose registry keeps it from repeating."""
    module = vars(sys.modules.get(method.__module__, sys.modules["__main__"]))
    registry = module.setdefault("__warningregistry__", {})
    file = module.get("__file__") or method.__module__
    warnings.warn_explicit(why_plain, CompileWarning, file, 0, method.__module__, registry)


def solve_many(
    problem: Problem,
    method: str | Callable[..., Any] = "auto",
    *,
    start: AnyStart = None,
    trace: str = "default",
    traces: Sequence[str] = (),
    milestones: Sequence[float] = (),
    reference: Start = None,
    **parameters: Any,
) -> list[Result]:
    """Solve one problem under every combination of the listed parameters.

    Runs that can share their matrix products are batched, which is much faster than a loop.

    Args:
        problem, method, start, trace, traces, milestones, reference: as for `solve`.
        parameters: as for `solve`, but a list of values is an axis of the grid.

    Returns:
        A `Result` for each combination, with the last axis changing fastest.

    Example:
        >>> import numpy as np
        >>> from admmsweep.solvers import Lasso, solve_many
        >>> problem = Lasso(np.eye(2), [3, 0], lam=1)
        >>> results = solve_many(problem, "gadmm", rho=[1, 10], alpha=[1.0, 1.5])
        >>> [(result.parameters["rho"], result.parameters["alpha"]) for result in results]
        [(1.0, 1.0), (1.0, 1.5), (10.0, 1.0), (10.0, 1.5)]
    """
    if not isinstance(problem, Problem):
        raise InputError(f"expected a problem such as Lasso(X, y), not {type(problem).__name__}")
    found = find_method(method)
    recording = check_recording(trace, traces, milestones)
    draws = Draws()
    if "seed" not in {**found.declared(), **found.controls}:
        draws = Draws(Parameter(0, kind=int, least=0).check("seed", parameters.pop("seed", None)))
    axes = [
        value if _is_axis(value) else [np.asarray(value).item()] for value in parameters.values()
    ]
    runs = [
        check_settings(found, dict(zip(parameters, values)), recording)
        for values in itertools.product(*axes)
    ]
    results = {}
    for group in batches(found, runs, recording):
        batch = [runs[position] for position in group]
        for row, result in run_batch(
            problem, found, batch, recording, start, reference, draws=draws
        ):
            results[group[row]] = result
    for note in dict.fromkeys(note for result in results.values() for note in result.cautions):
        category = DataWarning if note in problem.data_notes else TheoryWarning
        warnings.warn(note, category, stacklevel=2)
    if why_plain := next(filter(None, (result.why_plain for result in results.values())), ""):
        _warn_once(found, why_plain)
    return [results[position] for position in range(len(runs))]


def solve(problem: Problem, method: str | Callable[..., Any] = "auto", **options: Any) -> Result:
    """Solve one problem with one method.

    Args:
        problem: a model with its data, such as `Lasso(X, y, lam)`.
        method: a name, such as "admm" or "l-gadmm", or your own subclass of `Method`. "auto"
            gives a certified optimum. `admmsweep list` prints every name with its parameters.
            A function from the problem to coefficients is timed, and judged by its gap. One that
            yields coefficients is a loop, and each `yield` is an iteration.
        options: the method's own parameters, such as `rho` and `alpha`, and those below.

    Keyword Args:
        tol: the tolerance of the stopping rule: 1e-4, or 1e-8 for "auto". 0 runs to `max_iter`.
        max_iter: the most iterations; 100,000.
        time_limit: the most seconds of iterating.
        stop: "gap" holds every method to the certified optimum. "residual" and "subgradient" are
            the printed rules, followed exactly, and "shrink-subgradient" is an upper bound of the
            latter. "below-target" waits for an objective strictly below the target. "change"
            waits for the iterate to come to rest. Unset, the model's own rule is confirmed by an
            error that is free of units; a loop gets "gap" if the optimum is known, else "change".
        target_objective, target_from: also stop at this objective, or at that of a run such as
            "ista:100".
        start: an earlier `Result`, coefficients, a `Point`, "random" for standard normal
            coefficients, or a function of `(problem, rng)`.
        seed: of a method's `rng` and of a random start; 0.
        start_from: start at the answer of a run such as "ista:20".
        gamma0: every entry of the first multiplier.
        trace: "default" (every iteration to 1,000, then a geometric grid), "all" or "none".
        traces: optional traces to add, from `OPTIONAL_TRACES`.
        milestones: tolerances at which to note the first iteration that meets them.
        reference: the solution that optional traces measure against; by default the optimum.
        tuned: False runs the plain NumPy step, with the same iterates to rounding.

    Returns:
        A `Result`, with `coef` of shape (features,), `status`, `objective` and `trace`.

    Raises:
        InputError: an option is unknown or out of its range.
        Unsupported: the method cannot solve this problem.

    Example:
        >>> import numpy as np
        >>> from admmsweep.solvers import Lasso, solve
        >>> result = solve(Lasso(np.eye(2), [3, 0], lam=1), "admm", tol=1e-8)
        >>> print(result.status, result.coef.round(6))
        converged [2. 0.]
    """
    for name, value in options.items():
        if name not in _TAKE_LISTS and _is_axis(value):
            raise InputError(f"{name} is a list; use solve_many to run a grid")
    return solve_many(problem, method, **options)[0]
