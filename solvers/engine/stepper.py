"""What the loop drives: anything that makes iterations for a batch of runs."""

import math

from ..arrays import Array
from ..formulations.base import State
from ..problem import Problem
from .limits import Limits


class Redo(Exception):
    """The batch's unfinished runs must be made again from their start, in a slower way.

    Attributes:
        reason: what to tell the user, if anything.
        alone: whether each must run alone. Otherwise it is enough not to compile them.
        stepwise: whether they must be looked at after every step.
    """

    def __init__(self, reason: str = "", alone: bool = False, stepwise: bool = False) -> None:
        super().__init__(reason)
        self.reason, self.alone, self.stepwise = reason, alone, stepwise


class Stepper:
    """Rows and masks refer to the runs that are still going, in their order.

    Attributes:
        problem: what is being solved.
        name: the method's.
        form: the split that its states belong to, if any.
        compiled: whether compiled code has made any of the iterations.
        why_plain: what keeps the step from being compiled, if that was tried.
        has_ended: whether it can make no more iterations. The runs are judged where they stand.
    """

    problem: Problem
    name: str
    form = ""
    compiled = False
    why_plain = ""
    has_ended = False

    @property
    def width(self) -> int:
        """Among how many runs an iteration's time is shared."""
        return 1

    @property
    def matvecs(self) -> int | None:
        """The products with a data matrix so far, if they are known."""
        return None

    def advance(self, measures: Array, limits: Limits, every: bool) -> int:
        """As `Method.advance`. It may raise `Redo`, or find that it has ended and return 0."""
        raise NotImplementedError

    def solutions(self, rows: Array) -> Array:
        """The model's variables, in a row for each of these runs."""
        raise NotImplementedError

    def answers(self, rows: Array) -> tuple[Array, list[State | None]]:
        """`solutions`, and for each of these runs what a warm start would need."""
        return self.solutions(rows), [None] * len(rows)

    def counted(self, iterations: int) -> dict[str, Array]:
        """The traces of the user's counters over the last block, of shape (runs, iterations)."""
        return {}

    def counts(self, row: int) -> dict[str, float]:
        """The last value of each, for one run."""
        return {}

    def remember_first(self) -> None:
        """Note the first iterate, which gives `optimality_errors` its scale."""

    def optimality_errors(self, rows: Array) -> Array:
        """How far these runs are from optimal, in numbers that have no unit."""
        raise NotImplementedError

    @property
    def vouched_until(self) -> float:
        """The iteration up to which its numbers have been checked, if they need that."""
        return math.inf

    def vouch(self) -> None:
        """Check them up to the present iteration. It may raise `Redo`."""

    def keep(self, mask: Array) -> None:
        """Go on with only these runs."""
