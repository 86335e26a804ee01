"""ADMM with residual balancing.

He, Yang and Wang, "Alternating direction method with self-adaptive penalty parameters for
monotone variational inequalities". After each iteration of ADMM, with r = Ax⁺ + By⁺ − b and
s = ρAᵀB(y⁺ − y),

    ρ ← 2ρ   if ‖r‖ > μ‖s‖,
    ρ ← ρ/2  if ‖s‖ > μ‖r‖.
"""

import numpy as np

from ..arrays import Array
from ..parameters import Parameter
from .alternating import LINEARIZING, MAX_CHANGES, Alternating, norm
from .gadmm import RHO


class Balanced(Alternating):
    """The penalty keeps the two residuals within a factor of each other.

    Args:
        rho: the first penalty; by default from the data's scale.
        mu: the factor μ.
        max_changes: how often ρ may change. It then stays, so that the method converges.
        linearized: whether to linearize the x-step; by default only if it has no closed form.
        tau_factor: τ over ρ‖AᵀA‖ in a linearized x-step; the theory needs more than 1.

    Example:
        >>> import numpy as np
        >>> from admmsweep.solvers import Lasso, solve
        >>> problem = Lasso(np.eye(2), [3, 0], lam=1)
        >>> solve(problem, "balanced", tol=1e-6).coef.round(2)
        array([2., 0.])
    """

    name = "balanced"
    lockstep = keeps_conventions = True
    per_run = ("changes",)
    needs = "a proximal map or a closed form for the x-step, and a closed form for the y-step"
    parameters = {
        "rho": RHO,
        "mu": Parameter(10.0, "the imbalance of the residuals that changes ρ", above=1),
        "max_changes": MAX_CHANGES,
        **LINEARIZING,
    }
    needs_unit_scale = True  # it compares two residuals whose units differ
    mu: Array
    max_changes: Array

    def setup(self) -> None:
        super().setup()
        self.changes = np.zeros_like(self.rho)

    def step(self) -> None:
        split, y = self.split, self.y
        primal = norm(self.admm_step(y, self.gamma))
        dual = self.rho * norm(split.A.adjoint(split.B(self.y - y)))
        may_change = self.changes < self.max_changes
        up = may_change & (primal > self.mu * dual)
        down = may_change & (dual > self.mu * primal)
        self.rho = self.rho * np.where(up, 2.0, np.where(down, 0.5, 1.0))
        self.changes = self.changes + (up | down)
