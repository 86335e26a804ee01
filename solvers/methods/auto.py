"""`auto`: each model's own route to an optimum that is proved on the full problem."""

from collections.abc import Callable
from contextlib import suppress
from dataclasses import replace
from functools import cache
from time import perf_counter
from typing import Any

import numpy as np

from ..certified.budget import Budget
from ..engine.method import Method, Settings
from ..parameters import CONTROLS, Parameter
from ..problem import Problem, Unsupported
from ..result import Optimum, Result, Status

GENERAL = ("gadmm", "l-gadmm", "dl-gadmm", "egadm", "inexact-admm")
"""A model with no route of its own gets the first of these that accepts it."""


class Auto(Method):
    name = "auto"
    needs = "nothing"
    iterative = False
    controls = {
        "tol": Parameter(1e-8, "the relative duality gap and violation to prove", above=0),
        "max_iter": CONTROLS["max_iter"],
        "time_limit": CONTROLS["time_limit"],
    }

    @classmethod
    def solve(
        cls, problem: Problem, settings: Settings, recording: Any, start: Any,
        heartbeat: Callable[[], None],
    ) -> Result:  # fmt: skip
        _compile()
        began = perf_counter()
        deadline = began + (settings["time_limit"] or np.inf)
        budget = Budget(settings["tol"], settings["max_iter"], deadline, heartbeat)
        with np.errstate(all="ignore"):
            found = problem.certify(budget, _as_start(problem, start))
        if found is None:
            return replace(
                _general(problem, settings, recording, start, heartbeat), method=cls.name
            )
        solution = found.solution[None] * (np.nan if found.infeasible else 1.0)
        return Result(
            *problem.unpack(solution[0]),
            status=Status.INFEASIBLE if found.infeasible else budget.verdict(found.optimality),
            iterations=budget.iterations,
            objective=float(problem.objectives(solution)[0]),
            violation=float(problem.violations(solution)[0]),
            seconds=perf_counter() - began,
            method=cls.name,
            parameters=dict(settings),
            optimality=None if found.infeasible else found.optimality,
            certificate=found.multiplier,
        )


@cache
def _compile() -> None:
    """Ahead of the clock."""
    from ..certified.active_set import minimise_quadratic

    minimise_quadratic(np.eye(1), *np.ones((3, 1)))


def _as_start(problem: Problem, start: Any) -> Optimum:
    if isinstance(start, Result) and np.isfinite(start.objective):
        return Optimum(problem.pack(start.coef, start.intercept), np.inf, start.certificate)
    if start is None or isinstance(start, Result):
        return Optimum(np.zeros(problem.n_features + problem.has_intercept), np.inf)
    return Optimum(problem.pack(getattr(start, "x", start)), np.inf)


def _general(
    problem: Problem, given: Settings, recording: Any, start: Any, heartbeat: Callable[[], None]
) -> Result:
    from ..batch import check_settings, run_batch
    from ..registry import find_method

    for method in map(find_method, GENERAL):
        with suppress(Unsupported):
            runs = [check_settings(method, given, recording)]
            return next(run_batch(problem, method, runs, recording, start, heartbeat=heartbeat))[1]
    raise Unsupported(f"auto cannot solve {problem.name}: none of {', '.join(GENERAL)} accepts it")
