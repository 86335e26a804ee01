"""The proximal gradient method."""

from ..arrays import Array, Scalars, norms
from ..engine.limits import DUAL, ERROR, PRIMAL, PRIMAL_ERROR, Settings
from ..engine.method import Method, fill
from ..formulations.split import Point, Split
from ..parameters import Parameter


class ISTA(Method):
    """x⁺ = prox s·f₁ (x − s∇f₂(x)). Its residuals are ‖x⁺ − x‖, and that over s.

    Args:
        step: the step; by default the one that the theory gives.

    Example:
        >>> import numpy as np
        >>> from admmsweep.solvers import Lasso, solve
        >>> problem = Lasso(np.eye(2), [3, 0], lam=1)
        >>> solve(problem, "ista", tol=1e-6).coef.round(2)
        array([2., 0.])
    """

    name = "ista"
    lockstep = keeps_conventions = True
    per_run: tuple[str, ...] = ()
    needs = "a smooth term plus a term with a proximal map, and no constraint"
    form = "consensus"
    parameters = {"step": Parameter(None, "by default 1/L; the theory needs below 2/L", above=0)}

    @classmethod
    def accepts(cls, split: Split, settings: Settings) -> bool:
        return split.consensus and split.f1.proximal and split.f2.smooth

    def data_cautions(self, row: int) -> list[str]:
        step = float(self.step_size[row, 0])
        if step * self.split.f2.lipschitz >= 2:
            return [f"the step {step:g} is not below 2/L"]
        return []

    def setup(self) -> None:
        self.step_size = fill(self.step_size, 1 / (self.split.f2.lipschitz or 1.0))
        self.rho = 1 / self.step_size

    def step(self) -> None:
        self.gamma = -self.split.f2.gradient(self.x)
        self.x = self.y = self.split.f1.prox(self.x + self.step_size * self.gamma, self.step_size)

    def shrink_subgradient(self, old: Point, rho: Array) -> Array:
        return rho * (old.x - self.x) + self.gamma

    def measure(self, row: Array, old: Point, rho: Array, tol: Scalars) -> None:
        floor = self.split.rule.dual_floor
        row[PRIMAL], row[PRIMAL_ERROR] = norms(self.x - old.x), 0.0
        row[DUAL] = row[PRIMAL] * rho[:, 0]
        row[ERROR] = row[DUAL] / (floor + norms(self.gamma))
        if self.stop == "subgradient":
            row[ERROR] = self.problem.subgradient_distances(self.x)
