"""ADMM with a spectral penalty.

Xu, Figueiredo and Goldstein, "Adaptive ADMM with spectral penalty parameter selection". Beside
ADMM's iterates it keeps γ̂ = γ − ρ(Ax⁺ + By − b). Every second iteration it takes two pairs of
changes since the last time, (p, q) = (Δγ̂, AΔx) and (Δγ, BΔy). A pair with p·q > 0.2‖p‖‖q‖ gives

    S = p·p/p·q,  G = p·q/q·q,  and the estimate G if 2G > S, else S − G/2.

ρ becomes the geometric mean of the estimates that there are.
"""

import numpy as np

from ..arrays import Array
from .alternating import MAX_CHANGES, Alternating, inner
from .gadmm import RHO

LEAST_CORRELATION = 0.2


def curvature(p: Array, q: Array) -> tuple[Array, Array]:
    """Whether a pair of changes gives an estimate; and the estimate, or else 1."""
    pp, pq, qq = inner(p, p), inner(p, q), inner(q, q)
    credible = (pq > LEAST_CORRELATION * np.sqrt(pp) * np.sqrt(qq)) & (pp > 0) & (qq > 0)
    steepest, minimal = pp / pq, pq / qq
    estimate = np.where(2 * minimal > steepest, minimal, steepest - minimal / 2)
    return credible, np.where(credible, estimate, 1.0)


class Spectral(Alternating):
    """The penalty follows Barzilai and Borwein's estimates of the two blocks' curvatures.

    Args:
        rho: the first penalty; by default from the data's scale.
        max_changes: how often ρ may change. It then stays, so that the method converges.

    Example:
        >>> import numpy as np
        >>> from admmsweep.solvers import Lasso, solve
        >>> problem = Lasso(np.eye(2), [3, 0], lam=1)
        >>> solve(problem, "spectral", tol=1e-6).coef.round(2)
        array([2., 0.])
    """

    name = "spectral"
    lockstep = keeps_conventions = True
    per_run = ("changes", "last")
    parameters = {"rho": RHO, "max_changes": MAX_CHANGES}
    max_changes: Array

    def setup(self) -> None:
        super().setup()
        self.count = 0
        self.changes = np.zeros_like(self.rho)
        self.last = [self.gamma, self.split.A(self.x), self.gamma, self.split.B(self.y)]

    def step(self) -> None:
        y, gamma = self.y, self.gamma
        self.admm_step(y, gamma)
        assert self.Ax is not None
        gamma_hat = gamma - self.rho * self.residual(self.Ax, y)
        now = [gamma_hat, self.Ax, self.gamma, self.split.B(self.y)]
        d_gamma_hat, d_Ax, d_gamma, d_By = (new - old for new, old in zip(now, self.last))
        has_first, first = curvature(d_gamma_hat, d_Ax)
        has_second, second = curvature(d_gamma, d_By)
        mean = np.where(has_first & has_second, np.sqrt(first * second), first * second)

        self.count += 1
        is_due = self.count % 2 == 0
        change = is_due & (has_first | has_second) & (self.changes < self.max_changes)
        self.rho = np.where(change, mean, self.rho)
        self.changes = self.changes + change
        self.last = [np.where(is_due, new, old) for new, old in zip(now, self.last)]
