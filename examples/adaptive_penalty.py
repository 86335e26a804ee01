"""Linearized ADMM whose penalty keeps the primal and the dual residual within a factor."""

import numpy as np

from admmsweep.solvers import Method, Parameter


class Adaptive(Method):
    parameters = {"rho": None, "factor": Parameter(10.0, "the imbalance allowed", above=1)}
    lockstep = True

    def setup(self) -> None:
        self.count = 0

    def step(self) -> None:
        split, rho, old_y = self.split, self.rho, self.y
        tau = 1.01 * rho * split.A.gram_norm
        excess = split.A(self.x) - self.y - split.b - self.gamma / rho
        self.x = split.f1.prox(self.x - rho / tau * split.A.adjoint(excess), 1 / tau)
        image = split.A(self.x) - split.b
        self.y = split.f2.prox(image - self.gamma / rho, 1 / rho)
        self.gamma = self.gamma - rho * (image - self.y)

        self.count += 1
        primal = np.linalg.norm(image - self.y, axis=1, keepdims=True)
        dual = rho * np.linalg.norm(split.A.adjoint(self.y - old_y), axis=1, keepdims=True)
        change = np.where(
            primal > self.factor * dual, 2, np.where(dual > self.factor * primal, 0.5, 1)
        )
        self.rho = np.where((self.count % 10 == 0) & (self.count <= 100), change * rho, rho)
