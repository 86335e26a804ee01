"""The stopping rules. Each says which error of an iteration is compared with `tol`."""

from typing import Any

import numpy as np

from ..arrays import Array, InputError, Scalars
from ..formulations.split import Split
from ..problem import (
    Problem,
    Unsupported,
    errors_against_optimum,
    has_rule,
    supplied_solution,
    zero_start,
)
from ..result import Status
from .limits import DUAL, ERROR, EVERY_MEASURE, PRIMAL_ERROR


class Rule:
    """This one leaves the error to the method's `measure`. Its hooks are traced with the step."""

    waits_for_primal = False
    """Whether the error is never below the primal one, and so need not be measured before that."""
    is_imposed = False
    """Whether it takes no notice of the error that a method measures."""
    strictly_below = False
    """Whether an objective must be below a target to the last bit."""

    def check(self, problem: Problem, split: Any, method_name: str) -> None:
        """Raise `Unsupported` if the rule cannot judge this method on this problem."""

    def prepare(self, problem: Problem, tol: float) -> None:
        """Compute what the rule needs to judge this tolerance, before the clock starts."""

    def propose(self, method: Any, row: Array, has_dual: bool) -> None:
        """Set the error in `Method.measure`. A method with residuals of its own replaces that."""

    def impose(self, method: Any, row: Array, old: tuple[Any, Array], tol: Scalars) -> None:
        """Set the error afterwards, whatever the method has measured."""


class Residual(Rule):
    """Both residuals, each over its scale."""

    waits_for_primal = True

    def propose(self, method: Any, row: Array, has_dual: bool) -> None:
        if has_dual:
            row[ERROR] = np.maximum(row[ERROR], row[DUAL] / method.split.dual_scale(method.point()))


class Subgradient(Rule):
    """The distance from 0 to the objective's subdifferential."""

    def check(self, problem: Problem, split: Any, method_name: str) -> None:
        problem.subgradient_distances(zero_start(problem).solution[None])

    def propose(self, method: Any, row: Array, has_dual: bool) -> None:
        row[ERROR] = method.problem.subgradient_distances(method.split.solutions(method.point()))


class ShrinkSubgradient(Rule):
    """The size of the subgradient that the shrinking step yields, which bounds that distance."""

    waits_for_primal = is_imposed = True

    def check(self, problem: Problem, split: Any, method_name: str) -> None:
        if not (isinstance(split, Split) and split.consensus and split.f2.smooth):
            raise Unsupported(
                'stop = "shrink-subgradient" needs a method that shrinks first and works on x = y, '
                f"such as admm on a lasso, which {method_name} does not do on {problem.name} with "
                'these settings. Use stop = "subgradient" or "gap"'
            )
        Subgradient().check(problem, split, method_name)

    def impose(self, method: Any, row: Array, old: tuple[Any, Array], tol: Scalars) -> None:
        # The true distance is cheaper, and must pass first. It also guards against a user's
        # first step that is not ADMM's, and so yields no subgradient.
        shrunk, (_, (loss, _)) = method.point()[0], method.split.terms
        row[ERROR] = row[PRIMAL_ERROR] = method.problem.subgradient_distances(shrunk)
        if tol is EVERY_MEASURE or (row[PRIMAL_ERROR] < tol).any():
            subgradient = loss.gradient(shrunk) + method.shrink_subgradient(*old)
            row[ERROR] = np.maximum(row[PRIMAL_ERROR], np.abs(subgradient).max(axis=1))


class Gap(Rule):
    """The relative gap to the optimum, or the relative violation if that is larger."""

    is_imposed = True

    def check(self, problem: Problem, split: Any, method_name: str) -> None:
        if not has_rule(problem, "certify") and supplied_solution(problem) is None:
            raise Unsupported(
                f'stop = "gap" needs a certified optimum, and {problem.name} has no route to one. '
                "Leave stop unset, or supply the optimum: by the key reference, or `with_optimum`"
            )

    def prepare(self, problem: Problem, tol: float) -> None:
        optimum = problem.optimal_value()
        if optimum is None:
            found = problem.certified()
            verdict = (found and found.verdict) or Status.INFEASIBLE
            raise InputError(f'stop = "gap" needs an optimum, and this {problem.name} is {verdict}')
        if not optimum.error <= tol:
            raise InputError(
                f'stop = "gap" cannot judge tol = {tol:g}: the optimum of this {problem.name} '
                f"could be certified only to {optimum.error:.1g}"
                + (". It may be infeasible" if optimum.error > 1 and problem.constrained else "")
            )

    def impose(self, method: Any, row: Array, old: tuple[Any, Array], tol: Scalars) -> None:
        row[ERROR] = errors_against_optimum(method.problem, method.split.solutions(method.point()))


class BelowTarget(Rule):
    """No error ends the run, only an objective strictly below its target."""

    is_imposed = strictly_below = True

    def impose(self, method: Any, row: Array, old: tuple[Any, Array], tol: Scalars) -> None:
        row[ERROR] = np.inf


class Change(Rule):
    """The iterate has come to rest. The stepper sets that error, since it needs a history."""

    is_imposed = True

    def impose(self, method: Any, row: Array, old: tuple[Any, Array], tol: Scalars) -> None:
        row[ERROR] = np.inf


_RULES = {
    "change": Change(),
    "residual": Residual(),
    "subgradient": Subgradient(),
    "shrink-subgradient": ShrinkSubgradient(),
    "gap": Gap(),
    "below-target": BelowTarget(),
}
_THE_METHODS_OWN = Rule()


def rule_named(stop: str | None) -> Rule:
    """The rule that a value of `stop` stands for."""
    return _RULES.get(stop or "", _THE_METHODS_OWN)
