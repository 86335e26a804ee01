"""A user's methods, outside solver, metric, model and generator."""

import numpy as np

from admmsweep.datasets import Dataset
from admmsweep.solvers import Box, Method, Parameter, Squares, TwoBlock


class LongStep(Method):
    """Linearized ADMM whose multiplier takes a longer step. Its runs are made one by one."""

    parameters = {"rho": None, "stride": Parameter(1.2, above=0)}

    def step(self):
        split, rho = self.split, self.rho
        tau = 1.01 * rho * split.A.gram_norm
        excess = split.A(self.x) - self.y - split.b - self.gamma / rho
        self.x = split.f1.prox(self.x - rho / tau * split.A.adjoint(excess), 1 / tau)
        image = split.A(self.x) - split.b
        self.y = split.f2.prox(image - self.gamma / rho, 1 / rho)
        self.gamma = self.gamma - self.stride * rho * (image - self.y)


class Together(LongStep):
    lockstep = True


def ridge(problem, weight=0.1):
    X = problem.X.data
    return np.linalg.solve(X.T @ X + weight * np.eye(X.shape[1]), X.T @ problem.y)


def largest(coef, data):
    return np.abs(coef - data.truth).max()


def non_negative(X, y, lower: float = 0.0):
    return TwoBlock(Box(lower=lower), Squares(y), A=X)


def planted(rng, n: int = 12, d: int = 5):
    X, truth = rng.standard_normal((n, d)) / np.sqrt(n), np.arange(d) % 2.0
    return Dataset(X, X @ truth + 0.1 * rng.standard_normal(n), truth=truth)
