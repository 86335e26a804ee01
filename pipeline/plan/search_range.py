"""The values that a search may try for one parameter."""

import math
from dataclasses import dataclass

FINEST = 8
"""Two neighbours in the first grid are so many positions apart."""


@dataclass(frozen=True)
class SearchRange:
    """Its positions are whole numbers, from 0 at `low` to `last` at `high`, and beyond both."""

    low: float
    high: float
    log: bool
    first_size: int
    is_whole: bool = False

    @property
    def last(self) -> int:
        return FINEST * (self.first_size - 1)

    @property
    def first_grid(self) -> range:
        return range(0, self.last + 1, FINEST)

    def value(self, position: int) -> float:
        """Rounded as a range's values are, so that a grid which names it finds its runs."""
        share = position / self.last
        if self.log:
            low, high = math.log10(self.low), math.log10(self.high)
            value = float(f"{10 ** (low + (high - low) * share):.12g}")
        else:
            digits = 12 - math.floor(math.log10(max(abs(self.low), abs(self.high))))
            value = round(self.low + (self.high - self.low) * share, digits) + 0.0
        return round(value) if self.is_whole else value
