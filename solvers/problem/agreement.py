"""Whether a subclass that states another objective or constraint may keep its parent's split."""

from typing import Any

import numpy as np

from ..arrays import Array
from .objective import WithObjective

MAKE_THE_SPLIT = {"make_split", "split", "regulariser"}
PROBE_SIZES = 10.0 ** np.arange(-6, 5)
AGREEMENT = 1e-9


def why_split_differs(problem: WithObjective) -> str:
    """A warning, if the inherited split is seen to be that of another problem; else empty.

    Methods minimise the split, whatever `objectives` and `violations` say. So these are compared,
    at a few points, with those of the class that last shaped the split.
    """
    model = type(problem)
    author: Any = next(cls for cls in model.__mro__ if MAKE_THE_SPLIT & vars(cls).keys())
    if not issubclass(author, WithObjective) or MAKE_THE_SPLIT & vars(problem).keys():
        return ""
    if author.objectives is WithObjective.objectives:
        return ""
    for name, agree in (("objectives", _rank_alike), ("violations", _allow_alike)):
        if name not in vars(problem) and getattr(model, name) is getattr(author, name):
            continue
        probes = _probes(problem)
        with np.errstate(all="ignore"):
            own = np.asarray(getattr(problem, name)(probes))
            if not agree(own, getattr(author, name)(problem, probes)):
                return (
                    f"{model.__name__} overrides {name}, but its runs solve its parent's split, so "
                    "none is confirmed. Override make_split too. If the minimisers are the same, "
                    "it may return super().make_split(form)"
                )
    return ""


def _probes(problem: WithObjective) -> Array:
    """Points of every size: of mixed signs, of one sign, and for a square matrix a definite one."""
    points = np.random.default_rng(0).standard_normal((2, problem._n_variables))
    points = np.vstack([points, np.abs(points[0]), -np.abs(points[1])])
    if problem.coef_shape == 2 * problem.coef_shape[:1]:
        root = points[0, : problem.n_features].reshape(problem.coef_shape)
        points[0, : problem.n_features] = (root @ root.T + np.eye(len(root))).ravel()
    return np.vstack([size * points for size in PROBE_SIZES])


def _rank_alike(own: Array, parents: Array) -> bool:
    """Whether one objective is the other, but for a constant and a positive factor."""
    finite = np.isfinite(parents)
    if (np.isfinite(own) != finite).any():
        return False
    if not finite.any() or not np.ptp(parents[finite]):
        return True
    own, parents = own[finite], parents[finite]
    low, high = parents.argmin(), parents.argmax()
    factor = (own[high] - own[low]) / (parents[high] - parents[low])
    misfit = np.abs(own - own[low] - factor * (parents - parents[low]))
    sizes = np.abs(own) + abs(own[low]) + factor * (np.abs(parents) + abs(parents[low]))
    return bool(factor > 0 and (misfit <= AGREEMENT * sizes).all())


def _allow_alike(own: Array, parents: Array) -> bool:
    return bool(((own > 0) == (parents > 0)).all())
