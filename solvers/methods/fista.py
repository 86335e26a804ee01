"""The accelerated proximal gradient method.

Beck and Teboulle, "A fast iterative shrinkage-thresholding algorithm for linear inverse problems":

    x⁺ = prox s·f₁ (z − s∇f₂(z))
    t⁺ = (1 + √(1 + 4t²))/2
    z⁺ = x⁺ + (t − 1)/t⁺·(x⁺ − x)

With `restart`, t⁺ = 1 and z⁺ = x⁺ whenever (z − x⁺)·(x⁺ − x) > 0, after O'Donoghue and Candès,
"Adaptive restart for accelerated gradient schemes".
"""

import numpy as np

from ..arrays import Array, Scalars, dots
from ..formulations.split import Point
from ..parameters import Parameter
from .ista import ISTA


def next_weight(t: Array) -> Array:
    """Nesterov's sequence."""
    return (1 + np.sqrt(1 + 4 * t * t)) / 2


class FISTA(ISTA):
    """`ista` from an extrapolated point z. Its residuals are ‖x⁺ − z‖, and that over s.

    Args:
        step: the step; by default the one that the theory gives.
        restart: whether to drop the momentum when it points uphill.

    Example:
        >>> import numpy as np
        >>> from admmsweep.solvers import Lasso, solve
        >>> problem = Lasso(np.eye(2), [3, 0], lam=1)
        >>> solve(problem, "fista", tol=1e-6).coef.round(2)
        array([2., 0.])
    """

    name = "fista"
    lockstep = keeps_conventions = True
    per_run = ("z", "last_z", "t")
    parameters = {
        "step": Parameter(None, "by default 1/L, the most that the theory allows", above=0),
        "restart": Parameter(False, "whether to drop the momentum when it points uphill", bool),
    }
    restart: bool

    def data_cautions(self, row: int) -> list[str]:
        step = float(self.step_size[row, 0])
        if step * self.split.f2.lipschitz > 1 + 1e-9:
            return [f"the step {step:g} is above 1/L"]
        return []

    def setup(self) -> None:
        super().setup()
        self.z = self.last_z = self.x
        self.t = np.ones_like(self.rho)

    def step(self) -> None:
        x, z = self.x, self.z
        self.gamma = -self.split.f2.gradient(z)
        self.x = self.y = self.split.f1.prox(z + self.step_size * self.gamma, self.step_size)
        t = next_weight(self.t)
        momentum = (self.t - 1) / t
        if self.restart:
            uphill = dots(z - self.x, self.x - x)[:, None] > 0
            t, momentum = np.where(uphill, 1.0, t), np.where(uphill, 0.0, momentum)
        self.t, self.last_z, self.z = t, z, self.x + momentum * (self.x - x)

    def shrink_subgradient(self, old: Point, rho: Array) -> Array:
        return super().shrink_subgradient(old._replace(x=self.last_z), rho)

    def measure(self, row: Array, old: Point, rho: Array, tol: Scalars) -> None:
        super().measure(row, old._replace(x=self.last_z), rho, tol)
