from collections.abc import Callable

import numpy as np
from benchopt import BaseSolver
from benchopt.stopping_criterion import NoCriterion


class Solver(BaseSolver):
    name = "gadmm"
    parameters = {"alpha": np.linspace(1, 1.95, 20).round(2).tolist()}
    stopping_criterion = NoCriterion(strategy="callback")

    def set_objective(self, X: np.ndarray, y: np.ndarray, lam: float) -> None:
        self.inverse, self.pull, self.lam = np.linalg.inv(X.T @ X + np.eye(50)), y @ X, lam

    def get_next(self, stop_val: int) -> int:
        return stop_val + 1

    def run(self, callback: Callable[[], bool]) -> None:
        z, gamma = np.zeros(50), np.zeros(50)
        self.result = {"beta": z, "primal": 0.0, "dual": 0.0}
        while callback():
            beta = z + gamma - np.clip(z + gamma, -self.lam, self.lam)
            h = self.alpha * beta + (1 - self.alpha) * z
            z, old = self.inverse @ (self.pull + h - gamma), z
            gamma = gamma - (h - z)
            residuals = {"primal": np.linalg.norm(beta - z), "dual": np.linalg.norm(z - old)}
            self.result = {"beta": beta, **residuals}

    def get_result(self) -> dict[str, object]:
        return self.result
