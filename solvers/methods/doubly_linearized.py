"""Generalized ADMM with both steps linearized (Fang, He, Liu and Yuan, appendix)."""

from ..arrays import Array, dots
from ..engine.limits import Settings
from ..formulations.split import Split
from ..parameters import Parameter
from .gadmm import LinearizedGADMM


class DoublyLinearizedGADMM(LinearizedGADMM):
    """As `l-gadmm`, with G2 = τ₂I − ρBᵀB and τ₂ = tau2_factor·ρ‖BᵀB‖.

    Args:
        rho: the penalty; by default from the data's scale.
        alpha: the relaxation, in (0, 2).
        tau_factor: τ over ρ‖AᵀA‖ in a linearized x-step; the theory needs more than 1.
        tau2_factor: τ₂ over ρ‖BᵀB‖; the theory needs more than 1.

    Example:
        >>> import numpy as np
        >>> from admmsweep.solvers import Lasso, solve
        >>> problem = Lasso(np.eye(2), [3, 0], lam=1)
        >>> solve(problem, "dl-gadmm", tol=1e-6).coef.round(2)
        array([2., 0.])
    """

    name = "dl-gadmm"
    lockstep = keeps_conventions = True
    per_run = ()
    needs = "proximal maps of f₁ and f₂"
    parameters = {
        **LinearizedGADMM.parameters,
        "tau2_factor": Parameter(1.01, "τ₂ over ρ‖BᵀB‖; the theory needs more than 1", above=0),
    }
    tau2_factor: Array

    @classmethod
    def accepts(cls, split: Split, settings: Settings) -> bool:
        return split.f1.proximal and split.f2.proximal

    @property
    def tau2(self) -> Array:
        return self.tau2_factor * self.rho * self.split.B.gram_norm

    def y_step(self, v: Array) -> Array:
        B, tau = self.split.B, self.tau2
        x_inertia, _ = self.inertia
        self.inertia = (x_inertia, tau)
        return self.split.f2.prox(self.y - self.rho / tau * B.adjoint(B(self.y) - v), 1 / tau)

    def y_energy(self, dy: Array) -> Array:
        image = self.split.B(dy)
        return self.tau2[:, 0] * dots(dy, dy) - self.rho[:, 0] * dots(image, image)
