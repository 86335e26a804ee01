"""A problem in any number of blocks: min Σfᵢ(xᵢ) subject to ΣAᵢxᵢ = b."""

from collections.abc import Iterable, Sequence
from functools import reduce
from typing import Any

import numpy as np

from ..arrays import Array, Scalars, norms
from .base import Formulation, Path, State, Term


class BlockPoint(tuple[Array, ...]):
    """The blocks, and then the multiplier."""

    @property
    def blocks(self) -> list[Array]:
        return list(self[:-1])

    @property
    def gamma(self) -> Array:
        return self[-1]


class Blocks(Formulation):
    """What a method with `form = "blocks"` finds in `self.split`.

    It keeps the list `self.blocks` and the multiplier `self.gamma`. The model's variables are the
    blocks, one after another.

    Args:
        terms: each block's function and operator.
        b: the constraint's right side.
        rho: a penalty that suits the data's scale.
    """

    loss = None

    def __init__(self, terms: Sequence[Term], b: Array, rho: float = 1.0) -> None:
        self._terms, self.b, self.rho, self.form = list(terms), b, rho, ""

    @property
    def terms(self) -> Sequence[Term]:
        return self._terms

    @property
    def paths(self) -> Sequence[Path]:
        return [*(("blocks", at) for at in range(len(self.terms))), ("gamma",)]

    def as_point(self, arrays: Iterable[Array]) -> BlockPoint:
        return BlockPoint(arrays)

    def point_at(self, solution: Array) -> State:
        ends = np.cumsum(self.sizes[:-2])
        return BlockPoint([*np.split(solution, ends), np.zeros(len(self.b))])

    def point_of(self, method: Any) -> State:
        return BlockPoint([*method.blocks, method.gamma])

    def place(self, method: Any, point: State) -> None:
        *method.blocks, method.gamma = point

    def solutions(self, point: State) -> Array:
        return np.concatenate(point[:-1], axis=1)

    def primal_residual(self, point: State, first_image: Array | None) -> tuple[Array, Array]:
        images = [operator(block) for (_, operator), block in zip(self.terms, point)]
        size = np.maximum(reduce(np.maximum, map(norms, images)), np.linalg.norm(self.b))
        return norms(sum(images) - self.b), np.sqrt(len(self.b)) + size

    def dual_residual(
        self, point: State, old: State, rho: Array, inertia: Sequence[Scalars]
    ) -> Array:
        """ρΣ‖Aᵢ‖‖Δ‖, with Δ the moves Aⱼ(xⱼ⁺ − xⱼ) of all the blocks, and the proximal terms.

        It bounds each block's distance from optimality, in whatever order they were updated.
        """
        changes = [new - before for new, before in zip(point[:-1], old)]
        moves = sum(norms(operator(change)) for (_, operator), change in zip(self.terms, changes))
        gain = np.sqrt(max(operator.gram_norm for _, operator in self.terms))
        pulls = sum(norms(tau * change) for tau, change in zip(inertia, changes))
        return rho[:, 0] * gain * moves + pulls

    def dual_scale(self, point: State) -> Array:
        sizes = [norms(operator.adjoint(point[-1])) for _, operator in self.terms]
        return np.sqrt(sum(self.sizes[:-1])) + reduce(np.maximum, sizes)

    def essential_parts(self) -> dict[str, Any]:
        return {"terms": self.terms} | ({"b": self.b} if self.b.any() else {})
