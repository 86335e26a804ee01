"""Choosing a penalty by held-out errors, on a grid that grows while the best is on its edge."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from .arrays import Array, InputError
from .problem import Problem

RATIOS = np.geomspace(1, 0.01, 25)[1:]
"""The penalties that cross-validation tries first, as shares of the one that makes β zero."""
LEAST_RATIO = 1e-8


class Choice(NamedTuple):
    ratio: float
    ratios: Array
    """All that were tried."""
    errors: Array
    """A row for each fold."""
    warning: str
    """Empty unless the choice is on the grid's edge."""


def choose_ratio(problem: Problem, ratios: Array, errors: Array) -> float:
    """The ratio of least mean error over the folds, which are the rows; a tie goes to the larger.

    An error is NaN where the fold had no solution. Such ratios are passed over, and so is one that
    is infeasible on the whole problem.
    """
    means = np.mean(errors, axis=0)
    largest = np.nanmax([*means, 0]) or 1
    rounded = np.round(means / largest, 12)  # so that a tie is not decided by rounding
    for at in np.lexsort((-ratios, rounded)):
        if np.isfinite(means[at]):
            chosen = problem.with_penalty(ratios[at] * problem.penalty_max)
            if chosen.infeasibility() is None:
                return float(ratios[at])
    raise InputError("cross-validation found no penalty that can be solved on every fold")


def _edge_warning(ratio: float, ratios: Array) -> str:
    if ratio >= 1:
        return "cross-validation chose the penalty that makes every coefficient zero"
    if len(set(ratios)) < 3 or ratios.min() < ratio < ratios.max():
        return ""
    edge, beyond = ("least", "smaller") if ratio == ratios.min() else ("largest", "larger")
    return (
        f"cross-validation chose the {edge} penalty on its grid, {ratio:.3g} of the one that makes "
        f"β zero; a {beyond} one beyond that edge may be better"
    )


def choose_penalty(
    problem: Problem, ratios: Array, errors: Array, score: Callable[[Array], Array] | None
) -> Choice:
    """The best of the ratios, with further ones on whichever side it lies at the edge.

    Args:
        problem: on all the training samples.
        ratios: those tried so far.
        errors: theirs, with a row for each fold.
        score: gives such errors for further ratios. None keeps the grid as it is.
    """
    ratio = choose_ratio(problem, ratios, errors)
    while score is not None:
        if ratio == ratios.max() < 1:
            ratios, errors = np.append(1.0, ratios), np.hstack([score(np.ones(1)), errors])
        elif ratio == ratios.min() > 1.01 * LEAST_RATIO:
            smaller = ratio * RATIOS
            ratios, errors = np.append(ratios, smaller), np.hstack([errors, score(smaller)])
        else:
            break
        ratio = choose_ratio(problem, ratios, errors)
    return Choice(ratio, ratios, errors, _edge_warning(ratio, ratios))


def check_classes_can_be_folded(labels: Array) -> None:
    """Every fold must train on both classes."""
    classes, counts = np.unique(labels, return_counts=True)
    if len(classes) == 2 and counts.min() < 2:
        raise InputError(
            f"the class {classes.tolist()[counts.argmin()]!r} has only 1 sample, too few for the "
            "folds of cross-validation: the fold that holds it out would train on one class"
        )
