"""Symmetric ADMM.

He, Liu, Wang and Yuan, "A strictly contractive Peaceman–Rachford splitting method for convex
programming". The multiplier moves after each of the two steps, by a stride s in (0, 1):

    x⁺ = the x-step at (y, γ)
    γ½ = γ − sρ(Ax⁺ + By − b)
    y⁺ = the y-step at (x⁺, γ½)
    γ⁺ = γ½ − sρ(Ax⁺ + By⁺ − b)
"""

from ..arrays import Array
from ..engine.limits import Settings
from ..parameters import Parameter
from .alternating import LINEARIZING, Alternating
from .gadmm import RHO


class Symmetric(Alternating):
    """The strictly contractive Peaceman–Rachford method.

    Args:
        rho: the penalty; by default from the data's scale.
        stride: the length of both moves of the multiplier over ρ, in (0, 1).
        linearized: whether to linearize the x-step; by default only if it has no closed form.
        tau_factor: τ over ρ‖AᵀA‖ in a linearized x-step; the theory needs more than 1.

    Example:
        >>> import numpy as np
        >>> from admmsweep.solvers import Lasso, solve
        >>> problem = Lasso(np.eye(2), [3, 0], lam=1)
        >>> solve(problem, "symmetric", tol=1e-6).coef.round(2)
        array([2., 0.])
    """

    name = "symmetric"
    lockstep = keeps_conventions = True
    per_run = ()
    needs = "a proximal map or a closed form for the x-step, and a closed form for the y-step"
    parameters = {
        "rho": RHO,
        "stride": Parameter(0.9, "of both moves of γ; the theory needs less than 1", above=0),
        **LINEARIZING,
    }
    stride: Array

    @classmethod
    def cautions(cls, settings: Settings) -> list[str]:
        notes = super().cautions(settings)
        if settings["stride"] >= 1:
            notes.append(f"stride = {settings['stride']:g} is outside (0, 1)")
        return notes

    def step(self) -> None:
        self.x = self.x_step(self.x, self.y, self.gamma)
        self.Ax = self.split.A(self.x)
        halfway = self.gamma - self.stride * self.rho * self.residual(self.Ax, self.y)
        self.y = self.y_step(self.Ax, halfway)
        self.gamma = halfway - self.stride * self.rho * self.residual(self.Ax, self.y)
