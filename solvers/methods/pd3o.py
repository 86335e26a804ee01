"""The primal-dual three-operator splitting for f(x) + g(x) + h(Lx).

Yan, "A new primal-dual algorithm for minimizing the sum of three functions with a linear operator".
With τ = `step`, σ = `rho` and u = −γ:

    x⁺ = prox τg (x − τ(∇f(x) + Lᵀu))
    u⁺ = prox σh* (u + σL(2x⁺ − x + τ(∇f(x) − ∇f(x⁺))))

It needs τ < 2/ℓ and στ‖L‖² ≤ 1, where ℓ is the Lipschitz constant of ∇f.
"""

import numpy as np

from ..engine.method import fill
from .condat_vu import CondatVu


class PD3O(CondatVu):
    """`condat-vu` with a correction that allows longer steps, at the same cost.

    Args:
        step: τ; by default 1/ℓ, or less if `rho` needs that.
        rho: σ; by default nearly the largest that the theory allows.

    Example:
        >>> import numpy as np
        >>> from admmsweep.solvers import GeneralisedLasso, solve
        >>> solve(GeneralisedLasso(np.eye(2), [0, 4], lam=1), "pd3o", tol=1e-6).coef.round(2)
        array([1., 3.])
    """

    name = "pd3o"
    lockstep = keeps_conventions = True
    per_run = ("gradient",)

    def setup(self) -> None:
        super().setup()
        self.gradient = self.split.loss.gradient(self.x) if self.split.loss else 0 * self.x

    def choose_steps(self, curvature: float, gain: float) -> None:
        self.rho = fill(self.rho, fill(1 / (self.step_size * gain), self.split.rho))
        self.step_size = fill(self.step_size, 1 / np.maximum(curvature, self.rho * gain))

    def data_cautions(self, row: int) -> list[str]:
        tau, sigma = float(self.step_size[row, 0]), float(self.rho[row, 0])
        product = tau * sigma * self.split.A.gram_norm
        notes = [f"στ‖L‖² = {product:.3g} is above 1"] if product > 1 + 1e-9 else []
        return notes + ([f"the step {tau:g} is not below 2/ℓ"] if tau * self.curvature >= 2 else [])

    def step(self) -> None:
        split, x, gradient = self.split, self.x, self.gradient
        self.primal_step(gradient)
        if split.loss:
            self.gradient = split.loss.gradient(self.x)
        self.Ax = split.A(self.x)
        self.dual_step(self.Ax + split.A(self.x - x + self.step_size * (gradient - self.gradient)))
