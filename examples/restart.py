"""A Halpern average of linearized ADMM, whose anchor moves up once the residual has halved."""

import numpy as np

from admmsweep.solvers import Method, Parameter


class Restarted(Method):
    parameters = {"rho": None, "alpha": Parameter(1.5, "relaxation", above=0)}
    lockstep = True

    def setup(self) -> None:
        self.anchor = (self.x, self.y, self.gamma)
        self.age, self.goal = np.zeros_like(self.rho), np.full_like(self.rho, np.inf)

    def step(self) -> None:
        split, rho = self.split, self.rho
        tau = 1.01 * rho * split.A.gram_norm
        excess = split.A(self.x) - self.y - split.b - self.gamma / rho
        x = split.f1.prox(self.x - rho / tau * split.A.adjoint(excess), 1 / tau)
        image = split.A(x) - split.b
        v = self.alpha * image + (1 - self.alpha) * self.y - self.gamma / rho
        y = split.f2.prox(v, 1 / rho)

        residual = np.linalg.norm(image - y, axis=1, keepdims=True)
        restart = (residual < self.goal) | (self.age >= 20)  # one answer for each run
        weight = np.where(restart, 0.0, 1 / (self.age + 2))
        new = [w + weight * (w0 - w) for w, w0 in zip((x, y, rho * (y - v)), self.anchor)]
        self.x, self.y, self.gamma = new
        self.anchor = tuple(np.where(restart, w, w0) for w, w0 in zip(new, self.anchor))
        self.age = np.where(restart, 0.0, self.age + 1)
        self.goal = np.where(restart, residual / 2, self.goal)
