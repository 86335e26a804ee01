"""A problem that a user's function may overwrite."""

import copy
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from typing import Any

import numpy as np

from .parts.factorisations import active, untimed
from .problem import Problem
from .watching.reach import Reach


@contextmanager
def own_copy(problem: Problem, turns: Any = None) -> Iterator[Problem]:
    """A deep copy. The arrays that it still shares, through a closure, are put back afterwards.

    Runs that take `turns`, as the present one may, share their large matrices read-only.
    """
    turns = turns or active.turns
    with untimed():
        copied = _deep_copy(problem, turns)
        ours = {id(array) for array in Reach([problem]).arrays}
        shared = [array for array in Reach([copied]).arrays if id(array) in ours]
        kept = [(array, array.copy()) for array in shared if array.flags.writeable]
    try:
        yield copied
    finally:
        for array, values in kept:
            np.copyto(array, values)


def _deep_copy(problem: Problem, turns: Any) -> Problem:
    """What cannot be copied, such as a module or a sparse factorisation, is shared."""
    memo: dict[Any, Any] = {"turns": turns}
    with suppress(Exception):
        return copy.deepcopy(problem, dict(memo))
    copied = copy.copy(problem)
    for name, value in vars(copied).items():
        with suppress(Exception):
            vars(copied)[name] = copy.deepcopy(value, dict(memo))
    return copied
