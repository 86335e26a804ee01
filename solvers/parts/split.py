"""The form every method works on: min f₁(x) + f₂(y) subject to Ax + By = b."""

from collections.abc import Callable
from dataclasses import dataclass, field
from functools import lru_cache
from typing import Literal, NamedTuple

import numpy as np

from ..arrays import Array, Scalars, dots
from .functions import Function, LeastSquares, Squares, Zero
from .operators import Identity, Operator, dense_matrix

Form = Literal["consensus", "loss-first", "linear", "stacked", "smooth"]
"""How a model is cut into two blocks.

consensus: penalty(x) + loss(y) with x = y. loss-first: the same with the blocks swapped.
linear: the data matrix is A and B = −I, so that no step needs a factorisation.
stacked: linear, with no smooth term left in the first block.
smooth: every matrix is in B or in a smooth f₂, and f₁ only shrinks.
"""


class Point(NamedTuple):
    """Both blocks and the multiplier."""

    x: Array
    y: Array
    gamma: Array


@dataclass(frozen=True)
class Rule:
    """The residual rule. With ε = `tol`, a run stops once

        ‖Ax + By − b‖ < ε(primal_floor + max(‖Ax‖, ‖By‖, offset))  and
        dual residual < ε(dual_floor + ‖Aᵀγ‖).

    The dual residual is ‖ρAᵀBΔy‖ ("block"), that plus the proximal terms' share ("full"),
    ‖ρAᵀΔγ‖ ("image") or ‖Δγ‖ ("multiplier").
    """

    primal_floor: float
    dual_floor: float
    offset: float
    dual: Literal["full", "block", "image", "multiplier"] = "full"


@dataclass(eq=False)
class Split:
    """A problem in two blocks. `loss` is a smooth term of the first block, beside `f1`."""

    f1: Function
    f2: Function
    A: Operator
    B: Operator
    b: Array
    loss: LeastSquares | None = None
    rho: float = 1.0
    """A penalty that suits the data's scale."""
    read: Callable[[Array, Array], Array] = lambda x, y: x
    """The model's own variables, from both blocks."""
    lift: Callable[[Array], tuple[Array, Array]] | None = None
    """Both blocks from the model's variables; by default x is them and y is Ax − b."""
    rule: Rule = field(init=False)
    form: str = field(init=False, default="")

    def __post_init__(self) -> None:
        rows, columns = self.A.shape
        self.rule = Rule(np.sqrt(rows), np.sqrt(columns), float(np.linalg.norm(self.b)))

    @property
    def explicit(self) -> bool:
        """Whether the constraint reads y = Ax − b."""
        return isinstance(self.B, Identity) and self.B.scale == -1

    @property
    def consensus(self) -> bool:
        """Whether the constraint reads y = x."""
        same = isinstance(self.A, Identity) and self.A.scale == 1
        return same and self.explicit and not self.b.any()

    def lagrangian(self, x: Array, y: Array, gamma: Array) -> Array:
        value = self.f1.value(x) + self.f2.value(y) + (self.loss.value(x) if self.loss else 0.0)
        return value - dots(gamma, self.A(x) + self.B(y) - self.b)

    def point_at(self, solution: Array) -> Point:
        """A start at the model's variables, with the multiplier that they imply, if any."""
        x, y = self.lift(solution) if self.lift else (solution, self.A(solution) - self.b)
        for f, block, operator in ((self.f2, y, self.B), (self.f1, x, self.A)):
            if f.smooth and isinstance(operator, Identity):
                return Point(x, y, f.gradient(block[None])[0] / operator.scale)
        return Point(x, y, np.zeros(len(self.b)))


def is_exact(f: Function, operator: Operator) -> bool:
    """Whether `exact_step` has a closed form."""
    return isinstance(f, LeastSquares | Squares | Zero) or (
        f.proximal and isinstance(operator, Identity)
    )


def exact_step(f: Function, operator: Operator, v: Array, rho: Array) -> Array:
    """argmin f(x) + ρ/2‖operator(x) − v‖² for each row."""
    if isinstance(operator, Identity):
        return f.prox(v / operator.scale, 1 / (rho * operator.gram_norm))
    pull: Scalars = 0.0
    if isinstance(f, Squares):
        return operator.solve_shifted(f.target + rho * operator.adjoint(v), rho, 1.0)
    if isinstance(f, LeastSquares):
        pull = f.correlation
    right = pull + rho * operator.adjoint(v)
    return np.array([_inverse(f, operator, r) @ q for q, r in zip(right, rho[:, 0].tolist())])


@lru_cache(maxsize=16)
def _inverse(f: Function, operator: Operator, rho: float) -> Array:
    matrix = dense_matrix(operator)
    system = rho * matrix.T @ matrix
    if isinstance(f, LeastSquares):
        design = dense_matrix(f.X)
        system += design.T @ design
    return np.linalg.pinv(system, hermitian=True)
