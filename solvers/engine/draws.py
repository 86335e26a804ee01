"""The random streams of a run. They depend on the seed and the repetition alone."""

import random
from typing import NamedTuple

import numpy as np

from .limits import Settings

DRAWS = "the draws"
"""The key under which a run's settings hold its `Draws`. No parameter can have this name."""
_OF_THE_START, _OF_THE_RUN, _OF_THE_DATA = 1, 2, 3


class Draws(NamedTuple):
    """Every call makes its generator afresh, so a run that is made again draws the same."""

    seed: int = 0
    repetition: int = 0
    seeds_globals: bool = False
    """Whether a run starts by seeding NumPy's and Python's global generators."""

    def rng(self) -> np.random.Generator:
        """The method's own. In repetition 0 it is `np.random.default_rng(seed)`."""
        return np.random.default_rng([self.seed, self.repetition])

    def start_rng(self) -> np.random.Generator:
        return np.random.default_rng([self.seed, self.repetition, _OF_THE_START])

    def seed_for_a_run(self) -> None:
        if self.seeds_globals:
            self._seed_globals(_OF_THE_RUN)

    def seed_for_the_data(self) -> None:
        self._seed_globals(_OF_THE_DATA)

    def _seed_globals(self, purpose: int) -> None:
        words = np.random.SeedSequence([self.seed, self.repetition, purpose]).generate_state(8)
        np.random.seed(words[:4])
        random.seed(words[4:].tobytes())


def draws_of(settings: Settings) -> Draws:
    return settings.get(DRAWS, Draws())


def without_draws(settings: Settings) -> dict[str, object]:
    """The settings as a result states them."""
    return {name: value for name, value in settings.items() if name != DRAWS}
