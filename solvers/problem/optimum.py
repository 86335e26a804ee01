"""A problem's reference optimum, the gaps to it, and the proofs that there is none."""

import copy
import math
from typing import Any, ClassVar, NamedTuple, Self

import numpy as np

from ..arrays import Array, InputError
from ..certified.budget import Budget
from ..certified.gaps import OBJECTIVE_FLOOR, relative
from ..formulations.split import Split
from ..parts.factorisations import caution
from ..result import Optimum
from .agreement import why_split_differs
from .answers import as_solution
from .objective import WithObjective

FINEST_PROOF = 1e-13
SUPPLIED_FEASIBILITY = 1e-4


class OptimalValue(NamedTuple):
    """The least value of an objective, and the relative error that was proved for it."""

    value: float
    error: float


class WithOptimum(WithObjective):
    """The part of `Problem` that says how far a point is from optimal."""

    may_be_infeasible: ClassVar[bool] = False
    """Whether some data leave no feasible point; `infeasibility` then decides."""
    explains_failure: ClassVar[bool] = False
    """Whether a run that cannot converge ends with the verdict of `without_solution`."""
    proves_by_multiplier: ClassVar[bool] = False
    """Whether `optimality_errors` needs the multiplier although there is no constraint."""

    _supplied: Array | None = None
    """The solution that `with_optimum` was given."""

    @property
    def _reference_tol(self) -> float:
        """What `certified` proves."""
        return Budget().tol

    def with_optimum(self, coef: Any) -> Self:
        """The same problem, whose gaps are measured against your own optimum. Nothing proves it.

        Args:
            coef: the optimal coefficients, as an outside solver returns them.

        Returns:
            A shallow copy, on which `stop="gap"` works; this problem is unchanged.

        Example:
            >>> from admmsweep.solvers import Objective
            >>> problem = Objective(lambda x: 1 + (x[0] - 2) ** 2, shape=1)
            >>> problem.with_optimum([2.0]).optimal_value().value
            1.0
        """
        solution = as_solution(self, coef, "the reference", "give")
        with np.errstate(all="ignore"):
            if not (np.isfinite(solution).all() and np.isfinite(self.objectives(solution[None]))):
                raise InputError("the reference, or the objective at it, is not finite")
        other = copy.copy(self)
        memory = vars(self).get("_memory", {})
        vars(other)["_memory"] = {key: memory[key] for key in memory if key != "optimal value"}
        other._supplied = solution
        if (violation := self.relative_violations(solution[None])[0]) > SUPPLIED_FEASIBILITY:
            note = f"the supplied optimum violates the constraints by {violation:.1g}"
            vars(other)["data_notes"] = (*getattr(self, "data_notes", ()), note)
        return other

    def certify(self, budget: Budget, start: Optimum) -> Optimum | None:
        """The optimum by the model's own certified route, if it has one.

        Args:
            budget: the tolerance and the limits. The route counts its iterations in it.
            start: where to start, with a multiplier if one is known.

        Returns:
            The best point found and how close to optimal it was proved to be, or a proof of
            infeasibility. None if the model has no route; `auto` then uses a general method.
        """
        return None

    def certified(self) -> Optimum | None:
        """`certify` from zero with the default tolerance and limits, computed once.

        Returns:
            What `certify` returns. Later calls share its arrays, so do not change them.

        Example:
            >>> import numpy as np
            >>> from admmsweep.solvers import Lasso
            >>> Lasso(np.eye(2), [3.0, 0.5], lam=1.0).certified().solution.round(6)
            array([2., 0.])
        """

        def from_zero() -> Optimum | None:
            with np.errstate(all="ignore"):
                return self.certify(Budget(self._reference_tol), zero_start(self))

        return self.remember("certified", from_zero)

    def optimal_value(self) -> OptimalValue | None:
        """The optimum's value by the model's certified route, as closely as it can be proved.

        Returns:
            The value with its proved relative error; None if the model has no such route or
            the problem has no solution. After `with_optimum` it is that one's, with no error.
        """

        def refined() -> OptimalValue | None:
            if self._supplied is not None:
                return OptimalValue(float(self.objectives(self._supplied[None])[0]), 0.0)
            found = self.certified()
            if found is None or found.verdict:
                return None
            if FINEST_PROOF < found.optimality <= Budget().tol:
                with np.errstate(all="ignore"):
                    finer = self.certify(Budget(FINEST_PROOF, max_iter=100), found)
                if finer is not None and finer.optimality < found.optimality:
                    found = finer
            return OptimalValue(float(self.objectives(found.solution[None])[0]), found.optimality)

        return self.remember("optimal value", refined)

    def split_multiplier(self, split: Split, certificate: Array) -> Array:
        """The γ of a split, from the multipliers that `certify` gives.

        Args:
            split: one of this problem's.
            certificate: of a `Result` from `auto`.

        Returns:
            A vector. It is used only if it has an entry for each row of the split.
        """
        return certificate

    def objective_scale(self) -> float:
        """A size of the objective that follows the data's units; by default its value at zero."""
        at_zero = float(self.objectives(np.zeros((1, self._n_variables)))[0])
        return abs(at_zero) if np.isfinite(at_zero) else 0.0

    def objective_floor(self) -> float:
        """The least size by which a gap is divided."""
        return self.remember("objective floor", lambda: OBJECTIVE_FLOOR * self.objective_scale())

    def relative_gaps(self, objectives: Array, optimum: float) -> Array:
        """How far some values of the objective lie above the optimum, relative to its size.

        Args:
            objectives: of any shape.
            optimum: the optimal value. Below 10⁻⁸ of `objective_scale`, its size counts as that.

        Returns:
            The shape of `objectives`; negative below the optimum.

        Example:
            >>> import numpy as np
            >>> from admmsweep.solvers import Lasso
            >>> Lasso(np.eye(2), [3.0, 0.5]).relative_gaps(np.array([2.5, 3.0]), optimum=2.0)
            array([0.25, 0.5 ])
        """
        return relative(objectives - optimum, max(abs(optimum), self.objective_floor()))

    def optimality_errors(self, solutions: Array, multipliers: Array) -> Array | None:
        """The relative duality gap or violation of some iterates, whichever is larger.

        This is what confirms `converged`, so it must not depend on the data's units.

        Args:
            solutions: shape (runs, variables).
            multipliers: each run's γ, in whichever split it works on.

        Returns:
            Shape (runs,). None if the model has no dual; the optimality conditions of its split
            are then used.
        """
        if warning := self.remember("why the split differs", lambda: why_split_differs(self)):
            caution(warning)
            return np.full(len(solutions), np.inf)
        return None

    def infeasibility(self) -> Array | None:
        """A vector that proves that no point is feasible, if that is so.

        Returns:
            The proof, as the model describes it, or None if none was found.

        Example:
            >>> import numpy as np
            >>> from admmsweep.solvers import ConstrainedLasso
            >>> A, b = [[1.0], [-1.0]], [-1.0, -1.0]  # β ≤ −1 and β ≥ 1
            >>> ConstrainedLasso([[1.0]], [1.0], A, b).infeasibility().round(6)
            array([0.5, 0.5])
        """
        return None

    def without_solution(self) -> Optimum | None:
        """The proof that the problem is infeasible or unbounded, if there is one.

        Returns:
            An `Optimum` whose `multiplier` is the proof; or None.
        """
        proof = self.infeasibility()
        if proof is None:
            return None
        return zero_start(self)._replace(multiplier=proof, infeasible=True)

    def why_no_minimiser(self) -> str:
        """A warning, if the objective nears its infimum only as the coefficients run off.

        Returns:
            The text, which is empty for an ordinary problem. With one, no run is `converged`.
        """
        return ""


def zero_start(problem: WithOptimum) -> Optimum:
    """The start of a certified route when nothing is known: all variables zero, nothing proved."""
    size = problem.n_features + 1 if problem.has_intercept else problem.n_features
    return Optimum(np.zeros(size), optimality=np.inf)


def supplied_solution(problem: WithOptimum) -> Array | None:
    """What `with_optimum` was given, if anything."""
    return problem._supplied


def errors_against_optimum(
    problem: WithOptimum, solutions: Array, objective: float = math.nan
) -> Array:
    """What `stop = "gap"` compares with `tol`: the relative gap or violation, if larger.

    A caller that has the `objective` of a single solution spares its evaluation.
    """
    optimum = problem.optimal_value()
    if optimum is None:
        return np.full(len(solutions), np.inf)
    objectives = problem.objectives(solutions) if math.isnan(objective) else np.array([objective])
    gaps = np.abs(problem.relative_gaps(objectives, optimum.value))
    return np.maximum(gaps, problem.relative_violations(solutions))
