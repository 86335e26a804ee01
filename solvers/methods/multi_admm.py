"""The direct extension of ADMM to any number of blocks.

Each block in turn minimises the augmented Lagrangian at the newest values of the others, and then

    γ⁺ = γ − ρ(ΣAᵢxᵢ⁺ − b)

In a fixed order this can diverge: Chen, He, Ye and Yuan, "The direct extension of ADMM for
multi-block convex minimization problems is not necessarily convergent". For a fresh order in each
iteration, see Sun, Luo and Ye, "On the efficiency of random permutation for ADMM and coordinate
descent".
"""

from collections.abc import Iterable
from typing import Any

from ..arrays import Array
from ..engine.limits import Settings
from ..engine.method import Method
from ..parameters import Parameter
from ..parts.exact_steps import exact_step, is_exact
from .gadmm import RHO


class MultiADMM(Method):
    """One pass over the blocks, and then the multiplier.

    Args:
        rho: the penalty; by default from the data's scale.
        order: "cyclic", which has no guarantee beyond two blocks, or "random".

    Example:
        >>> from admmsweep.solvers import L1, MultiBlock, Squares, solve
        >>> problem = MultiBlock([(L1(), 1), (Squares(), 1), (Squares(), 1)], [3.0])
        >>> solve(problem, "multi-admm", order="random", tol=1e-6).coef.round(2)
        array([1., 1., 1.])
    """

    name = "multi-admm"
    form = "blocks"
    lockstep = keeps_conventions = shared_draws = True
    per_run = ("images",)
    needs = "a problem in blocks, each quadratic or behind a number, unlike jacobi-admm"
    parameters = {
        "rho": RHO,
        "order": Parameter("cyclic", "of the blocks", str, choices=("cyclic", "random")),
    }
    blocks: list[Array]
    order: str

    @classmethod
    def accepts(cls, split: Any, settings: Settings) -> bool:
        return all(is_exact(f, A) for f, A in split.terms)

    def data_cautions(self, row: int) -> list[str]:
        is_unproved = self.settings.get("order") == "cyclic" and len(self.blocks) > 2
        return ["the cyclic order has no guarantee beyond two blocks"] if is_unproved else []

    def setup(self) -> None:
        self.images = [A(x) for (_, A), x in zip(self.split.terms, self.blocks)]

    def step(self) -> None:
        count = len(self.blocks)
        self.pass_over(self.rng.permutation(count) if self.order == "random" else range(count))

    def pass_over(self, order: Iterable[int]) -> None:
        terms, blocks, images = self.split.terms, list(self.blocks), list(self.images)
        residual = sum(images[1:], images[0]) - self.split.b
        for at in order:
            f, A = terms[at]
            others = residual - images[at]
            blocks[at] = exact_step(f, A, self.gamma / self.rho - others, self.rho)
            images[at] = A(blocks[at])
            residual = others + images[at]
        self.blocks, self.images, self.gamma = blocks, images, self.gamma - self.rho * residual
