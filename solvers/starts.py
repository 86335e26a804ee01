"""A start that is drawn, or made by a user's function."""

from collections.abc import Callable, Sequence
from typing import Any

import numpy as np

from .arrays import InputError
from .engine.draws import Draws
from .formulations.split import Point
from .own_data import own_copy
from .problem import Problem
from .result import Result

Start = Result | Point | Sequence[float] | np.ndarray[Any, Any] | None
AnyStart = Start | str | Callable[[Problem, np.random.Generator], Any]


def made_start(problem: Problem, start: AnyStart, draws: Draws) -> Start:
    """The same for every method in one repetition. "random" is standard normal."""
    if isinstance(start, str):
        if start != "random":
            raise InputError(
                f'start must be "random", a function of (problem, rng) or an array, not {start!r}'
            )
        return draws.start_rng().standard_normal(problem.coef_shape)
    if not callable(start):
        return start
    draws.seed_for_a_run()
    with own_copy(problem) as copied:
        made = start(copied, draws.start_rng())
        if made is None:
            raise InputError("the function that is given as start must return coefficients")
        return made.copy() if isinstance(made, np.ndarray) else made
