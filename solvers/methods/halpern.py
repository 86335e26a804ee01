"""The Halpern–Peaceman–Rachford method, with restarts.

Sun, Yuan, Zhang and Zhao, "Accelerating preconditioned ADMM via degenerate proximal point
mappings"; the restarts are those of Chen, Sun, Yuan, Zhang and Zhao, "HPR-LP: an implementation of
an HPR method for solving linear programming". From w = (x, γ), t iterations after the anchor w⁰:

    ȳ  = the y-step at (x, γ)
    γ̄  = γ − ρ(Ax + Bȳ − b)
    x̄  = the x-step at (ȳ, γ̄)
    w⁺ = (w⁰ + (t + 1)(2w̄ − w))/(t + 2)

It reports x̄, ȳ and γ̄. With Δ = w̄ − w its merit is e² = ‖Δγ − ρAΔx‖²/ρ + ‖Δx‖²_G1. It restarts at
w̄ when e falls to 0.2 of its value at t = 0; or to 0.6 and has just risen; or when t ≥ 10 is a fifth
of all iterations. Then ρ ← √(ρ‖Δγ‖/‖Δx‖), with the changes since the last anchor, and Δx in the
norm of AᵀA + G1/ρ.

A smaller ρ makes for a longer Δx, so that rule can feed on itself. A run whose ρ falls below 10⁻⁸
of both its first value and its default begins again from its start, and keeps its first ρ.
"""

import numpy as np

from ..arrays import Array
from ..parts.functions import LeastSquares
from .alternating import LINEARIZING, MAX_CHANGES, YFirst, inner, norm
from .gadmm import RHO

SUFFICIENT_DECAY, NECESSARY_DECAY = 0.2, 0.6
SHORTEST_CYCLE, LONGEST_SHARE = 10, 0.2
DEEPEST_FALL = 1e-8
NEGLIGIBLE = 1e-12
"""A change below this share of its variable is rounding error, and says nothing about ρ."""


class Halpern(YFirst):
    """Peaceman–Rachford steps, averaged with an anchor that moves up at each restart.

    Args:
        rho: the first penalty; by default from the data's scale.
        max_changes: how often ρ may change. It then stays, so that the method converges.
        linearized: whether to linearize the x-step; by default only if it has no closed form.
        tau_factor: τ over ρ‖AᵀA‖ in a linearized x-step; the theory needs more than 1.

    Example:
        >>> import numpy as np
        >>> from admmsweep.solvers import Lasso, solve
        >>> problem = Lasso(np.eye(2), [3, 0], lam=1)
        >>> solve(problem, "halpern", tol=1e-6).coef.round(2)
        array([2., 0.])
    """

    name = "halpern"
    lockstep = keeps_conventions = True
    per_run = ("w", "anchor", "origin", "first_rho", "t", "changes", "first_merit", "merit")
    needs = "a proximal map or a closed form for the x-step, and a closed form for the y-step"
    parameters = {"rho": RHO, "max_changes": MAX_CHANGES, **LINEARIZING}
    max_changes: Array

    def setup(self) -> None:
        super().setup()
        self.w = self.anchor = self.origin = (self.x, self.gamma)
        loss = self.split.loss
        self.loss_operators = [loss.X] if isinstance(loss, LeastSquares) else []
        self.count, self.first_rho = 0, self.rho
        self.t = self.changes = self.first_merit = self.merit = np.zeros_like(self.rho)

    def x_length(self, dx: Array) -> Array:
        """‖dx‖² in the norm of AᵀA + G1/ρ."""
        if self.exact:
            image = self.split.A(dx)
            return inner(image, image)
        length = self.tau * inner(dx, dx)
        for X in self.loss_operators:
            image = X(dx)
            length = length - inner(image, image)
        return length / self.rho

    def step(self) -> None:
        rho, (x, gamma) = self.rho, self.w
        Ax = self.split.A(x)
        d_Ax = self.step_from(self.split.b - Ax + gamma / rho, x) - Ax
        dx, d_gamma = self.x - x, self.gamma - gamma
        squared = inner(d_gamma - rho * d_Ax, d_gamma - rho * d_Ax) / rho
        if not self.exact:
            squared = squared + rho * np.maximum(self.x_length(dx) - inner(d_Ax, d_Ax), 0.0)
        restart = self.is_restart(np.sqrt(squared))
        self.adapt_penalty(restart)

        share = np.where(restart, 0.0, 1 / (self.t + 2))
        reflection = np.where(restart, 0.0, 1.0)
        blocks = list(zip((self.x, self.gamma), self.w, self.anchor))
        x, gamma = (
            share * w0 + (1 - share) * (bar + reflection * (bar - w)) for bar, w, w0 in blocks
        )
        self.w = (x, gamma)
        x, gamma = (np.where(restart, bar, w0) for bar, _, w0 in blocks)
        self.anchor = (x, gamma)
        self.t = np.where(restart, 0.0, self.t + 1)
        self.undo_runaway()

    def undo_runaway(self) -> None:
        again = self.rho < DEEPEST_FALL * np.minimum(self.first_rho, self.split.rho)
        self.rho = np.where(again, self.first_rho, self.rho)
        self.changes = np.where(again, self.max_changes, self.changes)
        x, gamma = (np.where(again, first, w) for first, w in zip(self.origin, self.w))
        self.w = (x, gamma)
        x, gamma = (np.where(again, first, w0) for first, w0 in zip(self.origin, self.anchor))
        self.anchor = (x, gamma)

    def is_restart(self, merit: Array) -> Array:
        self.count += 1
        self.first_merit = np.where(self.t == 0, merit, self.first_merit)
        sufficient = merit <= SUFFICIENT_DECAY * self.first_merit
        stalled = (merit <= NECESSARY_DECAY * self.first_merit) & (merit > self.merit)
        long = (self.t >= SHORTEST_CYCLE) & (self.t >= LONGEST_SHARE * self.count)
        self.merit = merit
        return sufficient | stalled | long

    def adapt_penalty(self, restart: Array) -> None:
        x_anchor, gamma_anchor = self.anchor
        dx, d_gamma = np.sqrt(self.x_length(self.x - x_anchor)), norm(self.gamma - gamma_anchor)
        has_moved = dx > NEGLIGIBLE * np.sqrt(self.x_length(self.x))
        has_moved = has_moved & (d_gamma > NEGLIGIBLE * norm(self.gamma))
        change = restart & has_moved & (self.changes < self.max_changes)
        self.rho = np.where(change, np.sqrt(self.rho * d_gamma / dx), self.rho)
        self.changes = self.changes + change
