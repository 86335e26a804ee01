"""Running a method on a rescaled problem, and reporting in the user's units."""

from dataclasses import replace

import numpy as np

from .engine.limits import Settings
from .engine.method import Method, states
from .formulations.base import State
from .formulations.split import Point, Split
from .models.rescaling import Rescaling, rescaling
from .problem import Problem, supplied_solution
from .result import Result, Trace


class Units:
    """Converts between a problem and its rescaled twin, for one of their splits."""

    def __init__(self, original: Problem, split: Split, rescaled: Rescaling) -> None:
        self.original = original
        self.split = split
        self.problem = rescaled.problem
        self.objective = rescaled.objective
        self.solution_factors = rescaled.solution_factors()
        if (supplied := supplied_solution(original)) is not None:
            self.problem = self.problem.with_optimum(supplied / self.solution_factors)
        self.factors = rescaled.point_factors(split)

    def point(self, point: State) -> Point:
        """The user's point in the rescaled problem."""
        return Point(*(block / factor for block, factor in zip(point, self.factors)))

    def settings(self, run: Settings) -> Settings:
        """The user's settings in the rescaled problem."""
        if run["target_objective"] is None:
            return run
        return {**run, "target_objective": run["target_objective"] / self.objective}

    def restore(self, result: Result, run: Settings) -> Result:
        """A result of the rescaled problem as one of the user's."""
        assert result.state is not None
        state = Point(*(block * factor for block, factor in zip(result.state, self.factors)))
        solution = self.split.read(state.x[None], state.y[None])
        coef, intercept = self.original.unpack(solution[0])
        with np.errstate(all="ignore"):
            objective = float(self.original.objectives(solution)[0])
            violation = float(self.original.violations(solution)[0])
        return replace(
            result,
            coef=coef,
            intercept=intercept,
            objective=objective,
            violation=violation,
            state=state,
            trace=self._trace(result.trace),
            parameters=result.parameters | {"target_objective": run["target_objective"]},
            rescaled=True,
        )

    def _trace(self, trace: Trace) -> Trace:
        """Where the entries of a residual differ in their units, the first one's are taken."""
        like_the_objective = (
            "objective",
            "h_step",
            "h_step_bound",
            "ergodic_error",
            "ergodic_bound",
        )
        factors = dict.fromkeys(like_the_objective, self.objective) | {
            "primal_residual": self.objective / self.factors.gamma[0],
            "dual_residual": self.objective / self.factors.x[0],
            "h_distance": np.sqrt(self.objective),
        }
        return Trace({name: factors.get(name, 1) * trace[name] for name in trace})


def units_for(method: type[Method], problem: Problem, split: Split) -> Units | None:
    """Other units for this method, if it needs them and has said that it can take them."""
    unit_scale = states(method, "needs_unit_scale")
    if not unit_scale and not states(method, "keeps_conventions"):
        return None
    rescaled = rescaling(problem, split.form, unit_scale)
    return None if rescaled is None else Units(problem, split, rescaled)
