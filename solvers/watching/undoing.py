"""Keeping one run from leaving its mark on the next."""

import random
from collections.abc import Callable, Iterator
from contextlib import contextmanager

import numpy as np

from ..formulations.base import Formulation
from ..problem import Problem
from .kinds import PARTS, is_known_class
from .reach import Reach
from .snapshot import Snapshot


@contextmanager
def unharmed(problem: Problem, split: Formulation) -> Iterator[None]:
    """Afterwards our own parts have their weights and vectors back, whatever a step did to them."""
    holders = Reach([problem, split]).holders
    parts = [part for part in holders if isinstance(part, PARTS) and is_known_class(type(part))]
    values = (value for part in parts for value in vars(part).values())
    vectors = [value for value in values if type(value) is np.ndarray and value.ndim == 1]
    snapshot = Snapshot(parts, vectors)
    try:
        yield
    finally:
        snapshot.restore()


def rewinder() -> Callable[[], None]:
    """A function that puts NumPy's and Python's global generators back to where they are now."""
    of_numpy, of_python = np.random.get_state(), random.getstate()

    def rewind() -> None:
        np.random.set_state(of_numpy)
        random.setstate(of_python)

    return rewind


@contextmanager
def undone(problem: Problem, split: Formulation) -> Iterator[None]:
    """For steps that count for nothing: they leave the problem and the global generators alone."""
    rewind = rewinder()
    try:
        with unharmed(problem, split):
            yield
    finally:
        rewind()
