"""The primal-dual method for three terms, f(x) + g(x) + h(Lx).

Condat, "A primal-dual splitting method for convex optimization involving Lipschitzian, proximable
and linear composite terms"; Vũ, "A splitting algorithm for dual monotone inclusions involving
cocoercive operators". With τ = `step`, σ = `rho` and u = −γ:

    x⁺ = prox τg (x − τ(∇f(x) + Lᵀu))
    u⁺ = prox σh* (u + σL(2x⁺ − x))

It needs 1/τ − σ‖L‖² ≥ ℓ/2, where ℓ is the Lipschitz constant of ∇f.
"""

import numpy as np

from ..arrays import Array
from ..engine.limits import Settings
from ..engine.method import Method, fill
from ..formulations.split import Split
from ..parameters import Parameter


class CondatVu(Method):
    """A gradient step and two proximal maps, with no linear system.

    Args:
        step: τ; by default nearly the largest that the theory allows.
        rho: σ; by default from the step, or from the data's scale.

    Example:
        >>> import numpy as np
        >>> from admmsweep.solvers import GeneralisedLasso, solve
        >>> solve(GeneralisedLasso(np.eye(2), [0, 4], lam=1), "condat-vu", tol=1e-6).coef.round(2)
        array([1., 3.])
    """

    name = "condat-vu"
    lockstep = keeps_conventions = True
    per_run: tuple[str, ...] = ()
    needs = "a smooth term and two proximal maps"
    parameters = {
        "step": Parameter(None, "τ; by default nearly the largest that is safe", above=0),
        "rho": Parameter(None, "σ; by default from the step or the data's scale", above=0),
    }
    Ax: Array

    @classmethod
    def accepts(cls, split: Split, settings: Settings) -> bool:
        return split.f1.proximal and split.f2.proximal and split.explicit

    def default_rho(self) -> float:
        return np.nan

    def setup(self) -> None:
        split = self.split
        self.curvature = split.loss.lipschitz if split.loss else 0.0
        self.choose_steps(self.curvature, 1.01 * split.A.gram_norm)
        self.Ax = split.A(self.x)

    def choose_steps(self, curvature: float, gain: float) -> None:
        room = 1 / self.step_size - curvature / 2
        self.rho = fill(self.rho, np.where(room > 0, room / gain, self.split.rho / 2))
        self.step_size = fill(self.step_size, 1 / (0.505 * curvature + self.rho * gain))

    def data_cautions(self, row: int) -> list[str]:
        load = self.step_size * (self.curvature / 2 + self.rho * self.split.A.gram_norm)
        return (
            [f"τ(ℓ/2 + σ‖L‖²) = {load[row, 0]:.3g} is above 1"] if load[row, 0] > 1 + 1e-9 else []
        )

    def step(self) -> None:
        loss, Ax = self.split.loss, self.Ax
        self.primal_step(loss.gradient(self.x) if loss else 0.0)
        self.Ax = self.split.A(self.x)
        self.dual_step(2 * self.Ax - Ax)

    def primal_step(self, gradient: Array | float) -> None:
        split, tau = self.split, self.step_size
        self.x = split.f1.prox(self.x - tau * (gradient - split.A.adjoint(self.gamma)), tau)
        self.inertia = (1 / tau, 0.0)

    def dual_step(self, image: Array) -> None:
        """The proximal map of h* by Moreau's identity, whose by-product is y."""
        v = image - self.split.b - self.gamma / self.rho
        self.y = self.split.f2.prox(v, 1 / self.rho)
        self.gamma = self.rho * (self.y - v)
