"""ADMM with a decreasing penalty.

Tian and Yuan, "An alternating direction method of multipliers with a worst-case O(1/n²)
convergence rate". After every κ-th iteration of ADMM, with L the Lipschitz constant of ∇f₂,

    ρ ← ρ/√(1 + ρ/L).

The multiplier is kept unscaled, and a linearized step's τ follows the current ρ.
"""

from contextlib import suppress

import numpy as np

from ..arrays import Array
from ..engine.limits import Settings
from ..formulations.split import Form, Split
from ..parameters import Parameter
from ..parts.exact_steps import is_exact
from ..problem import Problem, Unsupported
from .gadmm import GADMM, RHO, TAU_FACTOR, LinearizedGADMM


def decreased(penalty: Array, lipschitz: float, iteration: int, kappa: Array) -> Array:
    """The penalty after the given iteration. An unset κ never decreases it."""
    return np.where(iteration % kappa == 0, penalty / np.sqrt(1 + penalty / lipschitz), penalty)


class FADMM(LinearizedGADMM):
    """Exact where both steps have a closed form, and linearized otherwise or on request.

    Args:
        rho: the penalty; by default from the data's scale.
        kappa: the iterations between decreases of the penalty.
        linearized: whether to linearize the x-step; by default only if it has no closed form.
        tau_factor: τ over ρ‖AᵀA‖ in a linearized x-step; the theory needs more than 1.

    Example:
        >>> import numpy as np
        >>> from admmsweep.solvers import Lasso, solve
        >>> problem = Lasso(np.eye(2), [3, 0], lam=1)
        >>> solve(problem, "fadmm", tol=1e-6).coef.round(2)
        array([2., 0.])
    """

    name = "fadmm"
    lockstep = keeps_conventions = True
    per_run = ("first_rho", "last_rho")
    needs = "a smooth f₂ with a closed form for its step"
    parameters = {
        "rho": RHO,
        "kappa": Parameter(10, "iterations between decreases of ρ", int, least=1),
        "linearized": Parameter(None, "by default only where the exact step is missing", bool),
        "tau_factor": TAU_FACTOR,
    }
    step_bound = None  # type: ignore[assignment]
    kappa: Array

    @classmethod
    def choose_form(cls, settings: Settings) -> Form:
        return "linear" if settings["linearized"] else "consensus"

    @classmethod
    def accepts(cls, split: Split, settings: Settings) -> bool:
        first = split.f1.proximal if settings["linearized"] else is_exact(split.f1, split.A)
        return first and split.f2.smooth and is_exact(split.f2, split.B)

    @classmethod
    def choose_split(cls, problem: Problem, settings: Settings) -> Split:
        if settings["linearized"] is None:
            with suppress(Unsupported):
                return super().choose_split(problem, settings)
            settings = {**settings, "linearized": True}
        return super().choose_split(problem, settings)

    def setup(self) -> None:
        super().setup()
        self.exact = not self.settings["linearized"] and is_exact(self.split.f1, self.split.A)
        self.count = 0
        self.first_rho = self.last_rho = self.rho
        self.lipschitz = self.split.f2.lipschitz or np.inf

    def step(self) -> None:
        super().step()
        self.count += 1
        self.last_rho = self.rho
        self.rho = decreased(self.rho, self.lipschitz, self.count, self.kappa)

    def x_step(self, v: Array) -> Array:
        return GADMM.x_step(self, v) if self.exact else super().x_step(v)

    def x_energy(self, dx: Array) -> Array:
        return GADMM.x_energy(self, dx) if self.exact else super().x_energy(dx)

    def ergodic_term(self) -> tuple[float, Array, Array | None]:
        """Theorem 4.1 weights iterate i by ρ₀/ρᵢ, and averages x alone."""
        return (self.first_rho / self.last_rho)[0, 0], self.x, None
