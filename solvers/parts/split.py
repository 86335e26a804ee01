"""The form every method works on: min f₁(x) + f₂(y) subject to Ax + By = b."""

from collections.abc import Callable
from dataclasses import dataclass, field
from typing import Literal, NamedTuple

import numpy as np

from ..arrays import Array, dots
from .functions import Function, LeastSquares, Squares, Zero
from .normal_equations import normal_equations
from .operators import Identity, Operator
from .quadratics import Quadratic
from .wrappers import WithStep

Form = Literal["consensus", "loss-first", "linear", "stacked", "smooth"]
"""How a model is cut into two blocks; `Split` describes each form."""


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
class Split:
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
        loss: a least-squares term of the first block, beside `f1`.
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
    loss: LeastSquares | None = None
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

    def zero_point(self, *runs: int) -> "Point":
        """Both blocks and the multiplier at zero: vectors, or with a count, that many rows."""
        sizes = (self.A.shape[1], self.B.shape[1], len(self.b))
        return Point(*(np.zeros((*runs, size)) for size in sizes))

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


def consensus_split(f1: Function, f2: Function, size: int, rho: float, form: Form) -> Split | None:
    """min f₁(x) + f₂(y) with x = y, where both have a proximal map. The answer is f₁'s block."""
    A, B, b = Identity(size), Identity(size, -1), np.zeros(size)
    if form == "loss-first":
        return Split(f2, f1, A, B, b, rho=rho, read=lambda x, y: y)
    return None if form == "smooth" else Split(f1, f2, A, B, b, rho=rho)


def is_exact(f: Function, operator: Operator) -> bool:
    """Whether `exact_step` has a closed form."""
    if isinstance(f, LeastSquares | Squares | Zero | Quadratic | WithStep):
        return True
    return f.proximal and isinstance(operator, Identity)


def exact_step(f: Function, operator: Operator, v: Array, rho: Array) -> Array:
    """argmin f(x) + ρ/2‖operator(x) − v‖² for each row."""
    if isinstance(f, WithStep):
        return f.step(v, rho)
    if isinstance(operator, Identity):
        return f.prox(v / operator.scale, 1 / (rho * operator.gram_norm))
    right = rho * operator.adjoint(v)
    if isinstance(f, Squares):
        return operator.solve_shifted(f.target + right, rho, 1.0)
    if isinstance(f, LeastSquares):
        right = right + f.correlation
    elif isinstance(f, Quadratic):
        right = right - f.q
    return normal_equations(f, operator).solve(right, rho)
