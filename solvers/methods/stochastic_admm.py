"""Stochastic ADMM, for a finite sum f(x) + g(x) + h(Ax).

Ouyang, He, Tran and Gray, "Stochastic alternating direction method of multipliers". With ĝ the
gradient of a minibatch that is drawn with replacement, η = `step`/√k and t = η/(1 + ηρ‖A‖²):

    y⁺ = prox h/ρ (Ax − γ/ρ)
    x⁺ = prox tg (x − t(ĝ + Aᵀ(ρ(Ax − y⁺) − γ)))
    γ⁺ = γ − ρ(Ax⁺ − y⁺)
"""

from typing import Any

from ..arrays import Array
from ..engine.limits import Settings
from ..engine.method import Method, fill
from ..formulations.split import Split
from ..formulations.terms import with_finite_sum
from ..parameters import Parameter
from ..problem import Problem, Unsupported
from .gadmm import RHO


class StochasticADMM(Method):
    """It records `epochs`, the gradients of single samples so far over their number.

    Args:
        rho: the penalty; by default from the data's scale.
        step: by default 1/ℓ, with ℓ the largest Lipschitz constant of one sample.
        minibatch: how many samples an iteration draws.

    Example:
        >>> import numpy as np
        >>> from admmsweep.solvers import GeneralisedLasso, solve
        >>> problem = GeneralisedLasso(np.eye(2), [0, 4], lam=1)
        >>> solve(problem, "stochastic-admm", minibatch=1, tol=0, max_iter=10).counters
        {'epochs': 5.0}
    """

    name = "stochastic-admm"
    lockstep = keeps_conventions = shared_draws = True
    per_run: tuple[str, ...] = ()
    batched_by = ("minibatch",)
    needs = "a loss that is a sum over the rows of a matrix, and proximal maps of the rest"
    parameters = {
        "rho": RHO,
        "step": Parameter(None, "by default one over a sample's largest curvature", above=0),
        "minibatch": Parameter(20, "how many samples an iteration draws", int, least=1),
    }
    Ax: Array

    @classmethod
    def choose_split(cls, problem: Problem, settings: Settings) -> Split:
        split = problem.remember("finite sum", lambda: with_finite_sum(problem.split))
        if split is None:
            raise Unsupported(f"{cls.name} cannot solve {problem.name}: it needs {cls.needs}")
        return split

    def setup(self) -> None:
        loss: Any = self.split.loss
        self.loss = loss
        self.step_size = fill(self.step_size, 1 / (loss.sample_lipschitz or 1.0))
        self.size, self.gain = int(self.settings["minibatch"]), self.split.A.gram_norm
        self.count = self.gradients = 0
        self.Ax = self.split.A(self.x)

    def estimate(self, rows: Array) -> tuple[Array, Array]:
        """ĝ and η."""
        self.gradients += len(rows)
        return self.loss.gradient(self.x, rows), self.step_size / self.count**0.5

    def step(self) -> None:
        split, rho = self.split, self.rho
        self.count += 1
        gradient, eta = self.estimate(self.rng.integers(self.loss.samples, size=self.size))
        v = self.Ax - self.gamma / rho
        self.y = split.f2.prox(v, 1 / rho)
        t = eta / (1 + eta * rho * self.gain)
        self.x = split.f1.prox(self.x - t * (gradient + rho * split.A.adjoint(v - self.y)), t)
        self.Ax, self.inertia = split.A(self.x), (1 / t, 0.0)
        self.gamma = self.gamma - rho * (self.Ax - self.y)
        self.record(epochs=self.gradients / self.loss.samples)
