"""ADMM with Gaussian back substitution.

He, Tao and Yuan, "Alternating direction method with Gaussian back substitution for separable convex
programming". One cyclic pass gives x̃ and γ̃. Then x₁⁺ = x̃₁, and from the last block to the second

    xᵢ⁺ = xᵢ + α(x̃ᵢ − xᵢ) − (AᵢᵀAᵢ)⁻¹Aᵢᵀ Σ_{j>i} Aⱼ(xⱼ⁺ − xⱼ)
    γ⁺  = γ + α(γ̃ − γ)
"""

from typing import Any

import numpy as np

from ..arrays import Array
from ..engine.limits import Settings
from ..parameters import Parameter
from ..parts.exact_steps import exact_step
from ..parts.functions import Zero
from ..parts.normal_equations import has_full_column_rank
from .gadmm import RHO
from .multi_admm import MultiADMM

NO_FUNCTION = Zero()


class BackSubstitution(MultiADMM):
    """The cyclic pass, with a correction that makes it converge for any number of blocks.

    Args:
        rho: the penalty; by default from the data's scale.
        alpha: the length of the correction, in (0, 1).

    Example:
        >>> from admmsweep.solvers import L1, MultiBlock, Squares, solve
        >>> problem = MultiBlock([(L1(), 1), (Squares(), 1), (Squares(), 1)], [3.0])
        >>> solve(problem, "admm-gbs", tol=1e-6).coef.round(2)
        array([1., 1., 1.])
    """

    name = "admm-gbs"
    lockstep = keeps_conventions = True
    per_run = ("images",)
    needs = f"{MultiADMM.needs}, and full column rank in every operator but the first"
    parameters = {"rho": RHO, "alpha": Parameter(0.9, "the theory needs less than 1", above=0)}
    alpha: Array

    @classmethod
    def accepts(cls, split: Any, settings: Settings) -> bool:
        later = (has_full_column_rank(NO_FUNCTION, A) for _, A in split.terms[1:])
        return super().accepts(split, settings) and all(later)

    @classmethod
    def cautions(cls, settings: Settings) -> list[str]:
        return [f"alpha = {settings['alpha']:g} is outside (0, 1)"] * (settings["alpha"] >= 1)

    def step(self) -> None:
        blocks, images, gamma = self.blocks, self.images, self.gamma
        last, moved = len(blocks) - 1, np.zeros_like(gamma)
        self.pass_over(range(last + 1))
        for at in range(last, 0, -1):
            _, A = self.split.terms[at]
            change = self.alpha * (self.blocks[at] - blocks[at])
            move = self.alpha * (self.images[at] - images[at])
            if at < last:
                back = exact_step(NO_FUNCTION, A, moved, np.ones_like(self.rho))
                change, move = change - back, move - A(back)
            self.blocks[at], self.images[at] = blocks[at] + change, images[at] + move
            moved = moved + move
        self.gamma = gamma + self.alpha * (self.gamma - gamma)
