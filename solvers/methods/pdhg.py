"""The primal-dual hybrid gradient method for min f(x) + g(Ax − b), with λ = −γ.

Tian and Yuan, section 5. With primal step τ and dual step σ:

    order "x-first" (5.1)               order "dual-first" (1.9)
    x⁺ = prox τf (x − τAᵀλ̃)             λ⁺ = prox σg* (λ + σ(Ax̃ − b))
    λ⁺ = prox σg* (λ + σ(Ax⁺ − b))      x⁺ = prox τf (x − τAᵀλ⁺)
    λ̃  = λ⁺ + (σ⁺/σ)(λ⁺ − λ)            x̃  = x⁺ + (τ⁺/τ)(x⁺ − x)

The first is linearized ADMM with penalty σ, and the second is the same on the dual problem with
penalty τ. With `kappa`, that penalty decreases as in `fadmm` and the product τσ stays fixed.
"""

import numpy as np

from ..arrays import Array
from ..engine.limits import Settings
from ..engine.method import Method, fill
from ..formulations.split import Split
from ..parameters import Parameter
from .fadmm import decreased


class PDHG(Method):
    """Either order of this module's docstring, with constant steps unless `kappa` is given.

    Args:
        order: "x-first" or "dual-first".
        sigma: the dual step; by default from the data's scale.
        tau: the primal step; by default 1/(1.01σ‖AᵀA‖).
        kappa: the iterations between decreases of the penalty.

    Example:
        >>> import numpy as np
        >>> from admmsweep.solvers import Lasso, solve
        >>> problem = Lasso(np.eye(2), [3, 0], lam=1)
        >>> solve(problem, "pdhg", tol=1e-6).coef.round(2)
        array([2., 0.])
    """

    name = "pdhg"
    lockstep = keeps_conventions = True
    per_run = ("extrapolated",)
    needs = "two proximal maps; with kappa, a smooth g (x-first) or strongly convex f (dual-first)"
    form = "stacked"
    parameters = {
        "order": Parameter("x-first", "which step leads", str, choices=("x-first", "dual-first")),
        "sigma": Parameter(None, "the dual step; by default from the data's scale", above=0),
        "tau": Parameter(None, "the primal step; by default 1/(1.01σ‖AᵀA‖)", above=0),
        "kappa": Parameter(None, "iterations between changes of the steps", int, least=1),
    }
    order: str
    sigma: Array
    tau: Array
    kappa: Array
    Ax: Array

    @classmethod
    def accepts(cls, split: Split, settings: Settings) -> bool:
        curved = split.f2.smooth if settings["order"] == "x-first" else split.f1.convexity > 0
        parts = split.f1.proximal and split.f2.proximal and split.explicit
        return parts and (curved or settings["kappa"] is None)

    def data_cautions(self, row: int) -> list[str]:
        product = float(self.tau[row, 0] * self.sigma[row, 0]) * self.split.A.gram_norm
        if product > 1 + 1e-9:
            return [f"τσ‖AᵀA‖ = {product:.3g} is above 1"]
        return []

    def setup(self) -> None:
        split = self.split
        self.count = 0
        step_product = 1 / (1.01 * split.A.gram_norm)
        self.rho = self.sigma = fill(self.sigma, fill(step_product / self.tau, split.rho))
        self.tau = fill(self.tau, step_product / self.sigma)
        self.Ax = split.A(self.x)
        # λ̃ or Ax̃. This first λ̃ is the one that linearized ADMM has at the same start.
        lead = self.sigma * (self.Ax - split.b - self.y) - self.gamma
        self.extrapolated = lead if self.order == "x-first" else self.Ax

    def step(self) -> None:
        lam, Ax, sigma, tau = -self.gamma, self.Ax, self.sigma, self.tau
        self.count += 1
        self.inertia = (1 / tau, 0.0)
        if self.order == "x-first":
            self.primal_step(self.extrapolated)
            self.dual_step(self.Ax)
            if self.split.f2.smooth:
                self.sigma = decreased(
                    sigma, self.split.f2.lipschitz or np.inf, self.count, self.kappa
                )
                self.tau = tau * (sigma / self.sigma)
            self.extrapolated = -self.gamma + self.sigma / sigma * (-self.gamma - lam)
        else:
            self.dual_step(self.extrapolated)
            self.primal_step(-self.gamma)
            if self.split.f1.convexity:
                self.tau = decreased(tau, 1 / self.split.f1.convexity, self.count, self.kappa)
                self.sigma = sigma * (tau / self.tau)
            self.extrapolated = self.Ax + self.tau / tau * (self.Ax - Ax)
        self.rho = self.sigma

    def primal_step(self, lam: Array) -> None:
        self.x = self.split.f1.prox(self.x - self.tau * self.split.A.adjoint(lam), self.tau)
        self.Ax = self.split.A(self.x)

    def dual_step(self, image: Array) -> None:
        """The proximal map of g* by Moreau's identity, whose by-product is y."""
        v = image - self.split.b - self.gamma / self.sigma
        self.y = self.split.f2.prox(v, 1 / self.sigma)
        self.gamma = self.sigma * (self.y - v)
