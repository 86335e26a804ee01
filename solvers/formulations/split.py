"""A problem in two blocks: min f₁(x) + f₂(y) subject to Ax + By = b."""

import copy
from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass, field
from typing import Any, Literal, NamedTuple

import numpy as np

from ..arrays import Array, Scalars, dots, norms
from ..parts.functions import Function
from ..parts.least_squares import for_fixed_step
from ..parts.operators import Identity, Operator
from ..parts.structure import Copies
from .base import Formulation, Path, State, Term

Form = Literal["consensus", "loss-first", "linear", "stacked", "smooth", "blocks"]
"""How a model is cut into blocks. `Split` describes the forms with two."""


class Point(NamedTuple):
    """Both blocks and the multiplier.

    Each is a vector in `Result.state` and in a `start`; inside a method it has a row for each run.

    Attributes:
        x: the first block, with an entry for each column of the split's A.
        y: the second block, with an entry for each column of B.
        gamma: the multiplier, with an entry for each row of the constraint.

    Example:
        >>> import numpy as np
        >>> from admmsweep.solvers import Lasso, Point, solve
        >>> start = Point(x=np.ones(2), y=np.ones(2), gamma=np.zeros(2))
        >>> solve(Lasso(np.eye(2), [3.0, 0.5]), "gadmm", start=start).state.gamma.shape
        (2,)
    """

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
class Split(Formulation):
    """A problem in two blocks: min f₁(x) + loss(x) + f₂(y) subject to Ax + By = b.

    A method finds the one that it works on in `self.split`. A model can offer five forms:

    - "consensus": penalty(x) + loss(y) with x = y.
    - "loss-first": the same with the blocks swapped.
    - "linear": the data matrix is A and B = −I, so that no step needs a factorisation.
    - "stacked": linear, with no smooth term left in the first block.
    - "smooth": every matrix is in B or in a smooth f₂, and f₁ only shrinks.

    Args:
        f1: the function of the first block.
        f2: the function of the second block.
        A: an operator of shape (m, size of x). `A(x)` and `A.adjoint(v)` act on each row.
        B: an operator of shape (m, size of y).
        b: shape (m,).
        loss: a smooth term of the first block, beside `f1`: least squares, but in a `Composite`.
        rho: a penalty that suits the data's scale.
        read: gives the model's variables from batches of x and y; by default they are x.
        lift: gives x and y from one vector of the model's variables; by default x is that
            vector and y is Ax − b.

    Attributes:
        rule: the scales of the residual stopping rule.
        form: the form under which `Problem.split` made it.

    Example:
        >>> import numpy as np
        >>> from admmsweep.solvers import Lasso
        >>> split = Lasso(np.ones((3, 2)), np.ones(3)).split("linear")
        >>> split.A.shape, split.explicit, split.consensus
        ((3, 2), True, False)
    """

    f1: Function
    f2: Function
    A: Operator
    B: Operator
    b: Array
    loss: Function | None = None
    rho: float = 1.0
    read: Callable[[Array, Array], Array] = lambda x, y: x
    lift: Callable[[Array], tuple[Array, Array]] | None = None
    rule: Rule = field(init=False)
    form: str = field(init=False, default="")

    def __post_init__(self) -> None:
        rows, columns = self.A.shape
        self.rule = Rule(
            primal_floor=np.sqrt(rows),
            dual_floor=np.sqrt(columns),
            offset=float(np.linalg.norm(self.b)),
        )

    @property
    def terms(self) -> Sequence[Term]:
        return [(self.f1, self.A), (self.f2, self.B)]

    @property
    def paths(self) -> Sequence[Path]:
        return [(name,) for name in Point._fields]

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
        """The objective less γᵀ(Ax + By − b), without indicator functions.

        Args:
            x: shape (runs, columns of A).
            y: shape (runs, columns of B).
            gamma: shape (runs, m).

        Returns:
            Shape (runs,).
        """
        value = self.f1.value(x) + self.f2.value(y) + (self.loss.value(x) if self.loss else 0.0)
        return value - dots(gamma, self.A(x) + self.B(y) - self.b)

    def point_at(self, solution: Array) -> Point:
        """A start at the model's variables, with the multiplier that they imply, if any.

        Args:
            solution: one vector of the model's variables, as `Problem.pack` gives it.

        Returns:
            A point of three vectors. Its multiplier is zero unless some block has a smooth
            function and a multiple of the identity as its operator.
        """
        if self.lift:
            x, y = self.lift(solution)
        else:
            x, y = solution, self.A(solution) - self.b
        for f, block, operator in ((self.f2, y, self.B), (self.f1, x, self.A)):
            if f.smooth and isinstance(operator, Identity):
                return Point(x, y, f.gradient(block[None])[0] / operator.scale)
        return Point(x, y, np.zeros(len(self.b)))

    def as_point(self, arrays: Iterable[Array]) -> Point:
        return Point(*arrays)

    def point_of(self, method: Any) -> Point:
        return Point(method.x, method.y, method.gamma)

    def place(self, method: Any, point: State) -> None:
        method.x, method.y, method.gamma = point

    def solutions(self, point: State) -> Array:
        x, y, _ = point
        return self.read(x, y)

    def primal_residual(self, point: State, first_image: Array | None) -> tuple[Array, Array]:
        x, y, _ = point
        Ax = self.A(x) if first_image is None else first_image
        By = self.B(y)
        size = np.maximum(np.maximum(norms(Ax), norms(By)), self.rule.offset)
        return norms(Ax + By - self.b), self.rule.primal_floor + size

    def dual_residual(
        self, point: State, old: State, rho: Array, inertia: Sequence[Scalars]
    ) -> Array:
        (x, y, gamma), (old_x, old_y, old_gamma) = point, old
        if self.rule.dual == "multiplier":
            return norms(gamma - old_gamma)
        if self.rule.dual == "image":
            return norms(rho * self.A.adjoint(gamma - old_gamma))
        residual = norms(rho * self.A.adjoint(self.B(y - old_y)))
        if self.rule.dual == "full":
            x_inertia, y_inertia = inertia
            residual += norms(x_inertia * (x - old_x))
            residual += norms(y_inertia * (y - old_y))
        return residual

    def dual_scale(self, point: State) -> Array:
        return self.rule.dual_floor + norms(self.A.adjoint(point[-1]))

    def shrink_subgradient(self, point: State, old: State, rho: Array) -> Array:
        """The subgradient of f₁ at x that the shrinking step from `old` yields, if x = y."""
        (x, _, _), (_, old_y, old_gamma) = point, old
        return rho * (old_y - x) + old_gamma

    def essential_parts(self) -> dict[str, Any]:
        is_essential = {
            "A": not (isinstance(self.A, Identity) and self.A.scale == 1),
            "B": not self.explicit,
            "b": self.b.any(),
            "loss": self.loss is not None,
        }
        return {name: getattr(self, name) for name in is_essential if is_essential[name]}


def consensus_split(f1: Function, f2: Function, size: int, rho: float, form: Form) -> Split | None:
    """min f₁(x) + f₂(y) with x = y, where both have a proximal map. The answer is f₁'s block."""
    A, B, b = Identity(size), Identity(size, -1), np.zeros(size)
    if form == "loss-first":
        return Split(f2, f1, A, B, b, rho=rho, read=lambda x, y: y)
    return None if form == "smooth" else Split(f1, f2, A, B, b, rho=rho)


def smooth_split(penalty: Function, loss: Function, copies: Copies) -> Split:
    """The split of Lin, Ma and Zhang: y holds the variables, and x the copies that are shrunk."""
    rows, d = copies.shape[0], copies.features
    return Split(
        penalty,
        loss,
        Identity(rows),
        copies,
        np.zeros(rows),
        read=lambda x, y: np.concatenate([x[:, :d], y[:, d:]], axis=1),
        lift=lambda solution: (-copies(solution), solution),
    )


def with_fixed_step(split: Split, step: float) -> Split:
    """The same split, for a run whose proximal maps all take this step."""
    other = copy.copy(split)
    other.f1, other.f2 = for_fixed_step(split.f1, step), for_fixed_step(split.f2, step)
    return other
