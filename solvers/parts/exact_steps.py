"""argmin f(x) + ρ/2‖Ax − v‖², where that has a closed form."""

from ..arrays import Array
from .functions import Function, LeastSquares, Squares, Zero
from .normal_equations import normal_equations
from .operators import Identity, Operator
from .quadratics import Quadratic
from .wrappers import WithStep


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
