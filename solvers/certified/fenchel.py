"""A lower bound on Σφₖ(Aₖx): it is −Σφₖ*(uₖ), for any uₖ with ΣAₖᵀuₖ = 0.

A run's own subgradients nearly have that sum. The least change removes what is left, and one factor
then brings them all into the conjugates' domains.
"""

from collections.abc import Sequence
from functools import reduce
from typing import NamedTuple

import numpy as np

from ..arrays import Array, norms
from ..parts.conjugates import Conjugate
from ..parts.factorisations import Account, charged_to
from ..parts.functions import Function, LeastSquares, Zero
from ..parts.normal_equations import NormalEquations
from ..parts.operators import Operator, Stacked

BALANCED = 1e-11
"""ΣAₖᵀuₖ counts as zero below this share of its terms."""
MOST_ROUNDS = 8
SHARES = (1.0, 1e-2, 1e-4)
"""How much of the change falls on the terms that are not smooth. Each gives a bound."""


class DualTerm(NamedTuple):
    function: Function
    operator: Operator
    conjugate: Conjugate


class Balance:
    """The linear system of the least change, which depends on the operators alone."""

    def __init__(self, smooth: Sequence[Operator], others: Sequence[Operator]) -> None:
        first: Function = Zero()
        self.weight = 1.0
        if smooth and others:
            X = reduce(Stacked, smooth)
            first = LeastSquares(X, np.zeros(X.shape[0]))
            self.weight = sum(A.gram_norm for A in smooth) / sum(A.gram_norm for A in others)
        self.system = NormalEquations(first, reduce(Stacked, others or smooth))
        is_direct = self.system.fourier or self.system.is_sparse or self.system.is_diagonalised
        self.shares = SHARES if smooth and others and is_direct else SHARES[:1]


def is_changed(term: DualTerm) -> bool:
    """A subgradient that lies on the boundary of a cone must stay there."""
    return term.function.smooth or term.conjugate.project is None


def balance_of(terms: Sequence[DualTerm]) -> Balance:
    changed = [term for term in terms if is_changed(term)]
    smooth = [term.operator for term in changed if term.function.smooth]
    return Balance(smooth, [term.operator for term in changed if not term.function.smooth])


def lower_bounds(terms: Sequence[DualTerm], balance: Balance, duals: Sequence[Array]) -> Array:
    """For each row of the terms' subgradients; −∞ where they cannot be balanced."""
    inner = Account()
    with charged_to(inner):
        bounds = [_bounds(terms, balance, duals, share) for share in balance.shares]
        inner.cautions.clear()  # a solve that falls short gives no bound, and harms no step
    return np.max(bounds, axis=0)


def _bounds(
    terms: Sequence[DualTerm], balance: Balance, given: Sequence[Array], share: float
) -> Array:
    duals, weight = list(given), share * balance.weight
    weights = np.full((len(duals[0]), 1), weight)
    for _ in range(MOST_ROUNDS):
        for at, term in enumerate(terms):
            if term.conjugate.project:
                duals[at] = term.conjugate.project(duals[at])
        excess = reduce(np.add, (term.operator.adjoint(u) for term, u in zip(terms, duals)))
        size = sum(np.sqrt(term.operator.gram_norm) * norms(u) for term, u in zip(terms, duals))
        is_balanced = norms(excess) <= BALANCED * size
        if is_balanced.all() or not np.isfinite(size).any():
            break
        change = balance.system.solve(np.nan_to_num(excess), weights)
        change[is_balanced] = 0.0
        for at, term in enumerate(terms):
            if is_changed(term):
                factor = 1.0 if term.function.smooth else weight
                duals[at] = duals[at] - factor * term.operator(change)
    return np.where(
        is_balanced, -scaled_conjugates([t.conjugate for t in terms], duals)[0], -np.inf
    )


def scaled_conjugates(
    conjugates: Sequence[Conjugate], duals: Sequence[Array]
) -> tuple[Array, Array]:
    """Σφₖ*(tuₖ), and the largest t ≤ 1 at which that is finite."""
    gauges = [conjugate.gauge(u) for conjugate, u in zip(conjugates, duals)]
    scale = 1 / np.max(gauges, axis=0, initial=1.0)
    values = [conjugate.value(scale[:, None] * u) for conjugate, u in zip(conjugates, duals)]
    return np.sum(values, axis=0), scale
