"""Exact ADMM from an extrapolated point: state from the iteration before, and a counter."""

import numpy as np

from admmsweep.solvers import Method, Parameter


class Momentum(Method):
    form = "consensus"  # min f₁(x) + f₂(y) subject to x = y
    parameters = {"rho": None, "most": Parameter(0.3, "the largest momentum", least=0)}
    lockstep = True

    def setup(self) -> None:
        self.count, self.last_y, self.last_gamma = 0, self.y, self.gamma

    def step(self) -> None:
        split, rho = self.split, self.rho
        self.count += 1
        weight = np.minimum((self.count - 1) / (self.count + 2), self.most)
        y = self.y + weight * (self.y - self.last_y)
        gamma = self.gamma + weight * (self.gamma - self.last_gamma)
        self.last_y, self.last_gamma = self.y, self.gamma
        self.x = split.f1.prox(y + gamma / rho, 1 / rho)
        self.y = split.f2.prox(self.x - gamma / rho, 1 / rho)
        self.gamma = gamma - rho * (self.x - self.y)
