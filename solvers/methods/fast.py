"""Fast ADMM with restart.

Goldstein, O'Donoghue, Setzer and Baraniuk, "Fast alternating direction optimization methods",
Algorithm 8. Each iteration is ADMM's from an extrapolated (ŷ, γ̂), and has the combined residual

    c = ‖γ⁺ − γ̂‖²/ρ + ρ‖B(y⁺ − ŷ)‖².

If c is below η times the last c, then t⁺ = (1 + √(1 + 4t²))/2 and

    (ŷ, γ̂) = (y⁺, γ⁺) + (t − 1)/t⁺·(y⁺ − y, γ⁺ − γ).

Otherwise it restarts: t⁺ = 1, (ŷ, γ̂) = (y, γ), and c is taken to be the last c over η.
"""

import numpy as np

from ..arrays import Array
from ..formulations.split import Point
from ..parameters import Parameter
from .alternating import Alternating, inner
from .fista import next_weight
from .gadmm import RHO


class Fast(Alternating):
    """Nesterov's extrapolation of y and γ, restarted whenever the residual fails to fall.

    Args:
        rho: the penalty; by default from the data's scale.
        eta: the share η of the last combined residual that the next must stay below.

    Example:
        >>> import numpy as np
        >>> from admmsweep.solvers import Lasso, solve
        >>> problem = Lasso(np.eye(2), [3, 0], lam=1)
        >>> solve(problem, "fast", tol=1e-6).coef.round(2)
        array([2., 0.])
    """

    name = "fast"
    lockstep = keeps_conventions = True
    per_run = ("y_hat", "last_y_hat", "gamma_hat", "t", "combined")
    parameters = {
        "rho": RHO,
        "eta": Parameter(0.999, "the decrease that avoids a restart", above=0, below=1),
    }
    eta: Array

    def setup(self) -> None:
        super().setup()
        self.y_hat = self.last_y_hat = self.y
        self.gamma_hat = self.gamma
        self.t = np.ones_like(self.rho)
        self.combined = np.full_like(self.rho, np.inf)

    def step(self) -> None:
        y, gamma = self.y, self.gamma
        residual = self.admm_step(self.y_hat, self.gamma_hat)
        move = self.split.B(self.y - self.y_hat)
        combined = self.rho * (inner(residual, residual) + inner(move, move))
        has_fallen = combined < self.eta * self.combined
        t = np.where(has_fallen, next_weight(self.t), 1.0)
        momentum = np.where(has_fallen, (self.t - 1) / t, -1.0)  # −1 leads back to (y, γ)
        self.last_y_hat = self.y_hat
        self.y_hat = self.y + momentum * (self.y - y)
        self.gamma_hat = self.gamma + momentum * (self.gamma - gamma)
        self.t, self.combined = t, np.where(has_fallen, combined, self.combined / self.eta)

    def _extrapolated(self, old: Point, rho: Array) -> Point:
        """The point that the last step started from."""
        gamma_hat = self.gamma + rho * self.residual(self.split.A(self.x), self.y)
        return Point(old.x, self.last_y_hat, gamma_hat)

    def shrink_subgradient(self, old: Point, rho: Array) -> Array:
        return super().shrink_subgradient(self._extrapolated(old, rho), rho)

    def dual_residual(self, old: Point, rho: Array) -> Array:
        return super().dual_residual(self._extrapolated(old, rho), rho)
