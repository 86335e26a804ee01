"""argmin f(x) + ρ/2‖Ax − v‖², where that has a closed form."""

import numpy as np

from ..arrays import Array
from .functions import Function, LeastSquares, Separable, Squares, Zero
from .normal_equations import normal_equations
from .operators import Identity, Operator
from .quadratics import Quadratic
from .structure import BlockDiagonal
from .wrappers import WithStep


def is_exact(f: Function, operator: Operator) -> bool:
    """Whether `exact_step` has a closed form."""
    if isinstance(f, LeastSquares | Squares | Zero | Quadratic | WithStep):
        return True
    if isinstance(f, Separable) and isinstance(operator, BlockDiagonal):
        return all(is_exact(part, block) for (part, _), block in zip(f.pieces, operator.blocks))
    return f.proximal and isinstance(operator, Identity)


def exact_step(f: Function, operator: Operator, v: Array, rho: Array) -> Array:
    """argmin f(x) + ρ/2‖operator(x) − v‖² for each row."""
    if isinstance(f, WithStep):
        return f.step(v, rho)
    if isinstance(f, Separable) and isinstance(operator, BlockDiagonal):
        blocks = zip(f.pieces, operator.blocks, operator.rows)
        return np.hstack([exact_step(part, A, v[:, rows], rho) for (part, _), A, rows in blocks])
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
