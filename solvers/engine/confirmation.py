"""The test that stands behind `converged` when a run names no rule.

A model's own rule has absolute floors and watches only some of the variables, so small units or a
large ρ can make it pass anywhere, and large units can keep it from passing at all. So an error
that is free of units has the last word. It costs a few matrix products, and is computed only

- when the rule passes, to confirm it; after a refusal, at eight iterations in each doubling;
- when the objective has settled while the rule is far from passing, to see if the units are in
  the rule's way. If they are, the error is watched at those same iterations.

Both schedules depend on the run's own iterates alone, never on its batch or on the clock.
"""

from collections.abc import Callable

import numpy as np

from ..arrays import Array
from .limits import ERROR, OBJECTIVE

SLACK = 500
"""The rule is believed if the error is below this many tolerances."""
LOOSEST = 0.5
"""No larger error is believed, unless the tolerance itself is larger."""
LAG = 10
"""The units are in the rule's way if its ratio is this many times the error."""
FIRST_REVIEW = 32
SETTLED = 0.05


def next_checkpoint(iteration: int, per_doubling: int) -> int:
    """The next of the iterations that cut each doubling into so many equal parts."""
    spacing = max(1, 2 ** (iteration.bit_length() - 1) // per_doubling)
    return (iteration // spacing + 1) * spacing


def is_checkpoint(iteration: int, per_doubling: int) -> bool:
    return iteration == 1 or next_checkpoint(iteration - 1, per_doubling) == iteration


class Confirmation:
    """Decides, for each run and each of its tolerances, whether the tolerance is really met."""

    def __init__(self, tolerances: Array) -> None:
        """`tolerances` has shape (runs, tolerances), and is 0 where there is none."""
        runs = len(tolerances)
        self.tolerances = tolerances
        self.refused = np.zeros(tolerances.shape, dtype=bool)
        """Where the rule passes but was not believed; it then interrupts the loop no more."""
        self.watched = np.zeros(runs, dtype=bool)
        """The runs whose units are in the rule's way."""
        self.next_review = np.zeros(runs, dtype=int)
        self.reviewed_objective = np.full(runs, np.nan)

    def block_end(self, iteration: int, alive: Array) -> int:
        """The next iteration at which to look at the runs, whatever their rule says."""
        if self.refused[alive].any() or self.watched[alive].any():
            return next_checkpoint(iteration, 8)
        return next_checkpoint(max(iteration, FIRST_REVIEW - 1), 2)

    def met(
        self,
        iteration: int,
        alive: Array,
        measures: Array,
        unmet: Array,
        errors_of: Callable[[Array], Array],
    ) -> Array:
        """Which of the `unmet` tolerances this iteration meets.

        Args:
            iteration: the one just made.
            alive: the positions of the runs that are still going.
            measures: theirs, with shape (MEASURES, alive).
            unmet: a mask with shape (alive, tolerances).
            errors_of: gives the errors of some of them, from their rows.
        """
        tolerances, ratio = self.tolerances[alive], measures[ERROR]
        passes = unmet & (ratio[:, None] < tolerances)
        checkpoint = is_checkpoint(iteration, 8)
        if checkpoint:
            self.refused[alive] &= passes
        else:
            passes &= ~self.refused[alive]
        reviewed = self._due_for_review(iteration, alive, measures) & unmet.any(axis=1)
        if checkpoint:
            reviewed |= self.watched[alive]
        rows = np.flatnonzero(passes.any(axis=1) | reviewed)
        if not len(rows):
            return passes
        errors = np.full(len(alive), np.inf)
        errors[rows] = errors_of(rows)
        believable = np.minimum(SLACK * tolerances, np.maximum(LOOSEST, tolerances))
        confirmed = passes & (errors[:, None] < believable)
        self.refused[alive] |= passes & ~confirmed
        lagging = reviewed & (ratio > LAG * errors)
        self.watched[alive[reviewed]] = lagging[reviewed]
        self.next_review[alive[reviewed]] = 2 * iteration
        return confirmed | (unmet & lagging[:, None] & (errors[:, None] < tolerances))

    def _due_for_review(self, iteration: int, alive: Array, measures: Array) -> Array:
        """The runs whose objective has settled far more than their rule would suggest."""
        if iteration < FIRST_REVIEW or not is_checkpoint(iteration, 2):
            return np.zeros(len(alive), dtype=bool)
        objective = measures[OBJECTIVE]
        change = np.abs(objective - self.reviewed_objective[alive])
        self.reviewed_objective[alive] = objective
        # Near an optimum the objective's error can be the square of the gradient's.
        share = np.clip((measures[ERROR] / LAG) ** 2, 1e-14, SETTLED)
        vanishing = np.abs(objective) < SETTLED * change  # it has no size to settle against
        settled = (change <= share * np.abs(objective)) | (vanishing & (share == SETTLED))
        return settled & (iteration >= self.next_review[alive])
