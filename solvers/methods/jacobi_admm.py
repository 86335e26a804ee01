"""Proximal Jacobian ADMM, which moves all N blocks at once.

Deng, Lai, Peng and Yin, "Parallel multi-block ADMM with o(1/k) convergence". With r = ΣAᵢxᵢ − b:

    xᵢ⁺ = prox fᵢ/τᵢ (xᵢ − Aᵢᵀ(ρr − γ)/τᵢ)
    γ⁺  = γ − sρr⁺

It needs τᵢ > ρN‖Aᵢ‖²/(2 − s).
"""

from typing import Any

from ..arrays import Array
from ..engine.limits import Settings
from ..engine.method import Method
from ..parameters import Parameter
from .gadmm import GADMM, RHO


class JacobiADMM(Method):
    """One proximal map for each block, and no linear system.

    Args:
        rho: the penalty; by default from the data's scale.
        stride: s, the multiplier's step over ρ, in (0, 2).
        tau_factor: each τᵢ over its bound; the theory needs more than 1.

    Example:
        >>> from admmsweep.solvers import L1, MultiBlock, Squares, solve
        >>> problem = MultiBlock([(L1(), 1), (Squares(), 1), (Squares(), 1)], [3.0])
        >>> solve(problem, "jacobi-admm", tol=1e-6).coef.round(2)
        array([1., 1., 1.])
    """

    name = "jacobi-admm"
    form = "blocks"
    lockstep = keeps_conventions = True
    per_run = ("residual",)
    needs = "a problem in blocks, with a proximal map for each"
    parameters = {
        "rho": RHO,
        "stride": Parameter(1.0, "of the move of γ", above=0, below=2),
        "tau_factor": Parameter(1.01, "τ over its bound; the theory needs more than 1", above=0),
    }
    blocks: list[Array]
    stride: Array
    tau_factor: Array

    @classmethod
    def accepts(cls, split: Any, settings: Settings) -> bool:
        return all(f.proximal for f, _ in split.terms)

    @classmethod
    def cautions(cls, settings: Settings) -> list[str]:
        return GADMM.cautions(settings)

    def setup(self) -> None:
        self.update_residual()

    def update_residual(self) -> None:
        images = [A(x) for (_, A), x in zip(self.split.terms, self.blocks)]
        self.residual = sum(images[1:], images[0]) - self.split.b

    def step(self) -> None:
        terms, pull = self.split.terms, self.rho * self.residual - self.gamma
        bound = self.rho * len(terms) / (2 - self.stride)
        self.inertia = tuple(self.tau_factor * bound * A.gram_norm for _, A in terms)
        self.blocks = [
            f.prox(x - A.adjoint(pull) / tau, 1 / tau)
            for (f, A), x, tau in zip(terms, self.blocks, self.inertia)
        ]
        self.update_residual()
        self.gamma = self.gamma - self.stride * self.rho * self.residual
