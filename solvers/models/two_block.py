"""The general problem, assembled by a user from parts."""

from collections.abc import Callable
from numbers import Real
from typing import Any

import numpy as np
from scipy import sparse

from ..arrays import Array, InputError, as_vector, norms
from ..formulations.split import Form, Split
from ..parts.functions import Function
from ..parts.operators import Identity, Matrix, Operator, as_operator
from ..parts.wrappers import WithStep
from ..problem import Problem

Step = Callable[[Array, float], Array]


def block_operator(name: str, value: Any, rows: int) -> Operator:
    """A multiple of the identity is recognised, since it gives exact steps."""
    if isinstance(value, Real) and float(value) != 0:
        return Identity(rows, float(value))
    operator = as_operator(name, value)
    if operator.shape[0] != rows:
        raise InputError(f"{name} has {operator.shape[0]} rows, but the constraint has {rows}")
    if isinstance(operator, Matrix) and operator.shape[1] == rows:
        data, diagonal = operator.data, operator.data.diagonal()
        entries = data.count_nonzero() if sparse.issparse(data) else np.count_nonzero(data)
        if entries == rows and diagonal[0] != 0 and (diagonal == diagonal[0]).all():
            return Identity(rows, float(diagonal[0]))
    return operator


def _with_step(f: Function, step: Step | None, name: str, operator: Operator) -> Function:
    if step is None:
        return f
    if not callable(step):
        raise InputError(f"{name} must be a function of (v, rho), not {type(step).__name__}")
    return WithStep(f, step, name, operator.shape[1])


class TwoBlock(Problem):
    """min f₁(x) + f₂(y) subject to Ax + By = b.

    A and B are dense, sparse, a SciPy `LinearOperator`, or a number for that multiple of the
    identity. `b` is zero unless given. A result's `coef` is x, and y is `result.state.y`. Its
    objective is f₁(x) + f₂(y), which lies below the optimum while the constraint is not quite met.
    A `Composite` reports the value at `coef` itself.

    Args:
        f1: a `Function` of x.
        f2: a `Function` of y.
        A: of shape (m, size of x), or a number.
        B: of shape (m, size of y), or a number.
        b: of shape (m,). It must be given if A and B are both numbers, to fix the size.
        x_step: your own solver of the x-step. `x_step(v, rho)` takes a vector of shape (m,) and a
            number, and returns argmin f₁(x) + ρ/2‖Ax − v‖². With it the exact methods can run
            whatever f₁ and A are. Quadratic functions, and any with a proximal map whose operator
            is a number, need none.
        y_step: the same for argmin f₂(y) + ρ/2‖By − v‖².

    Example:
        >>> import numpy as np
        >>> from admmsweep.solvers import L1, Squares, TwoBlock, solve
        >>> problem = TwoBlock(L1(), Squares([3.0, -2.0]), b=np.zeros(2))  # x = y
        >>> solve(problem).coef.round(4)
        array([ 2., -1.])
    """

    name = "two-block"
    constrained = True

    def __init__(
        self,
        f1: Function,
        f2: Function,
        A: Any = 1.0,
        B: Any = -1.0,
        b: Any = None,
        *,
        x_step: Step | None = None,
        y_step: Step | None = None,
    ) -> None:
        for name, part in (("f1", f1), ("f2", f2)):
            if not isinstance(part, Function):
                raise InputError(
                    f"{name} must be a Function, such as L1() or Proximal(value, prox)"
                )
        shapes = [np.shape(value) for value in (b, A, B) if np.shape(value)]
        if not shapes:
            raise InputError("A and B are both numbers, so b must be given to fix the size")
        rows = shapes[0][0]
        self.A = block_operator("A", A, rows)
        self.B = block_operator("B", B, rows)
        self.f1 = _with_step(f1, x_step, "x_step", self.A)
        self.f2 = _with_step(f2, y_step, "y_step", self.B)
        self.b = np.zeros(rows) if b is None else as_vector("b", b, rows, "constraints")
        self.n_features = self.A.shape[1]
        if not (f1.convex and f2.convex):
            self.convex = False

    def _blocks(self, solutions: Array) -> tuple[Array, Array]:
        return solutions[..., : self.n_features], solutions[..., self.n_features :]

    def objectives(self, solutions: Array) -> Array:
        x, y = self._blocks(solutions)
        return self.f1.value(x) + self.f2.value(y)

    def violations(self, solutions: Array) -> Array:
        x, y = self._blocks(solutions)
        return norms(self.A(x) + self.B(y) - self.b)

    @property
    def _n_variables(self) -> int:
        return self.n_features + self.B.shape[1]

    def pack(self, coef: Any, intercept: float = 0.0) -> Array:
        """x, and the y that comes closest to meeting the constraint.

        Args:
            coef: x, of shape (n_features,).
            intercept: ignored.

        Returns:
            One vector: x followed by y.
        """
        x = super().pack(coef)
        right = self.B.adjoint(self.b - self.A(x))[None]
        ridge = 0.0 if isinstance(self.B, Identity) else 1e-8 * self.B.gram_norm
        return np.append(x, self.B.solve_shifted(right, 1.0, ridge))

    def make_split(self, form: Form) -> Split | None:
        if form == "loss-first":
            return None
        return Split(
            self.f1,
            self.f2,
            self.A,
            self.B,
            self.b,
            read=lambda x, y: np.hstack([x, y]),
            lift=self._blocks,
        )
