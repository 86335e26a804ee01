"""A problem that a user's function may overwrite."""

import copy
from collections.abc import Iterator
from contextlib import contextmanager, suppress

import numpy as np

from .parts.factorisations import untimed
from .problem import Problem
from .watching.reach import Reach


@contextmanager
def own_copy(problem: Problem) -> Iterator[Problem]:
    """A deep copy. The arrays that it still shares, through a closure, are put back afterwards."""
    with untimed():
        copied = _deep_copy(problem)
        ours = {id(array) for array in Reach([problem]).arrays}
        shared = [array for array in Reach([copied]).arrays if id(array) in ours]
        kept = [(array, array.copy()) for array in shared if array.flags.writeable]
    try:
        yield copied
    finally:
        for array, values in kept:
            np.copyto(array, values)


def _deep_copy(problem: Problem) -> Problem:
    """What cannot be copied, such as a module or a sparse factorisation, is shared."""
    with suppress(Exception):
        return copy.deepcopy(problem)
    copied = copy.copy(problem)
    for name, value in vars(copied).items():
        with suppress(Exception):
            vars(copied)[name] = copy.deepcopy(value)
    return copied
