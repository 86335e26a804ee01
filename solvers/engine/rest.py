"""Whether an iterate has come to rest: what `stop = "change"` asks."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, field

import numpy as np

from ..arrays import Array

FEWEST_ITERATIONS, SHARE_OF_ITERATIONS = 20, 0.1


def _norm(vector: Array) -> float:
    return math.sqrt(vector @ vector)


@dataclass
class _Stay:
    """The iterates since `since` lie within half the tolerance of `centres`.

    So they lie within the tolerance of each other, and no history need be kept.
    """

    tol: float
    since: int = 0
    centres: Sequence[Array] = field(default_factory=list)
    radii: Sequence[float] = field(default_factory=list)

    def holds(self, vectors: Sequence[Array]) -> bool:
        balls = zip(vectors, self.centres, self.radii)
        return bool(self.since) and all(_norm(v - centre) <= radius for v, centre, radius in balls)


class Rest:
    """Follows one run."""

    def __init__(self, tolerances: Sequence[float]) -> None:
        self.stays = [_Stay(tol) for tol in sorted(set(tolerances)) if tol > 0]
        self.iteration = 0
        self.floors: list[float] = []
        """The least sizes that count, so that an iterate can come to rest at zero."""

    def error(self, *vectors: Array) -> float:
        """Take the next iterate's parts, which must not change afterwards.

        Returns:
            Just under the least tolerance at which they all are at rest; or infinity.
        """
        self.iteration += 1
        self.floors = self.floors or [np.finfo(float).eps * _norm(one) for one in vectors]
        long_enough = max(FEWEST_ITERATIONS, SHARE_OF_ITERATIONS * self.iteration)
        least = math.inf
        for stay in self.stays:
            if not stay.holds(vectors):
                sizes = np.maximum([_norm(one) for one in vectors], self.floors)
                stay.since, stay.centres = self.iteration, vectors
                stay.radii = np.where(sizes < np.inf, stay.tol / 2 * sizes, np.nan).tolist()
            elif self.iteration - stay.since >= long_enough:
                least = min(least, math.nextafter(stay.tol, 0))
        return least
