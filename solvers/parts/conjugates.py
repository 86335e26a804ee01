"""The conjugates of our convex functions, from which duality gaps are made.

They are known by a function's exact class, since a subclass may be another function.
"""

from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np
from scipy.special import entr

from ..arrays import Array, dots
from .functions import L1, Box, Function, Squares, Zero, is_composed
from .losses import Logistic
from .penalties import L21, ElasticL1, GroupL2, L1Ball, L1Distance, Nuclear, finite_matrices


def _zeros(u: Array) -> Array:
    return np.zeros(len(u))


class Conjugate(NamedTuple):
    """Each of its functions takes a vector in each row.

    Attributes:
        value: on its domain.
        gauge: the least number by which a vector must be divided to lie in the domain.
        project: on the domain, if no such number need exist because zero lies on its boundary.
    """

    value: Callable[[Array], Array] = _zeros
    gauge: Callable[[Array], Array] = _zeros
    project: Callable[[Array], Array] | None = None


def _of_l1(weight: Any, value: Callable[[Array], Array] = _zeros) -> Conjugate:
    if np.all(weight > 0):
        return Conjugate(value, lambda u: (np.abs(u) / weight).max(axis=1))
    return Conjugate(value, project=lambda u: np.clip(u, -weight, weight))


def _of_norm(weight: float, dual_norm: Callable[[Array], Array]) -> Conjugate:
    return Conjugate(gauge=lambda u: dual_norm(u) / weight) if weight else _of_l1(0.0)


def _of_box(f: Box) -> Conjugate:
    lower, upper = (np.where(np.isfinite(bound), bound, 0.0) for bound in (f.lower, f.upper))
    least = np.where(np.isfinite(f.lower), -np.inf, 0.0)
    most = np.where(np.isfinite(f.upper), np.inf, 0.0)
    return Conjugate(
        lambda u: np.where(u > 0, upper * u, lower * u).sum(axis=1),
        project=None if least.all() and most.all() else lambda u: np.clip(u, least, most),
    )


def _of_logistic(f: Logistic) -> Conjugate:
    def errors(u: Array) -> Array:
        return np.clip(-u * f.signs * f.divisors, 0.0, 1.0)

    return Conjugate(
        lambda u: -((entr(errors(u)) + entr(1 - errors(u))) / f.divisors).sum(axis=1),
        project=lambda u: -errors(u) / f.signs / f.divisors,
    )


def _of_elastic(f: ElasticL1) -> Conjugate:
    if not f.ridge:
        return _of_l1(f.weight)
    return Conjugate(lambda u: (np.maximum(np.abs(u) - f.weight, 0) ** 2).sum(axis=1) / 2 / f.ridge)


def _of_nuclear(f: Nuclear) -> Conjugate:
    return _of_norm(f.weight, lambda u: np.linalg.svdvals(finite_matrices(u, f.shape)[0])[:, 0])


def _of_groups(f: L21 | GroupL2) -> Conjugate:
    return _of_norm(f.weight, lambda u: f.lengths(u).max(axis=1))


_CONJUGATES: dict[type, Callable[[Any], Conjugate]] = {
    Zero: lambda f: _of_l1(0.0),
    L1: lambda f: _of_l1(np.asarray(f.weight)),
    L1Distance: lambda f: _of_l1(f.weight, lambda u: u @ f.centre),
    L1Ball: lambda f: Conjugate(lambda u: f.radius * np.abs(u).max(axis=1)),
    L21: _of_groups,
    GroupL2: _of_groups,
    Nuclear: _of_nuclear,
    ElasticL1: _of_elastic,
    Box: _of_box,
    Squares: lambda f: Conjugate(lambda u: dots(u, u / 2 + f.target)),
    Logistic: _of_logistic,
}


def conjugate_of(f: Function) -> Conjugate | None:
    """None if it is not known."""
    return _CONJUGATES[type(f)](f) if type(f) in _CONJUGATES else None


def is_known_convex(f: Function) -> bool:
    """Whether it is one of ours that is convex. A user's function may not be, though it says so."""
    return conjugate_of(f.outer if is_composed(f) else f) is not None
