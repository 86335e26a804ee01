"""The tiny sweep of scale.py, written for benchopt."""

import numpy as np
from benchopt import BaseObjective


class Objective(BaseObjective):
    name = "lasso"

    def set_data(self, X: np.ndarray, y: np.ndarray) -> None:
        self.X, self.y, self.lam = X, y, 0.1 * np.abs(y @ X).max()

    def get_objective(self) -> dict[str, object]:
        return {"X": self.X, "y": self.y, "lam": self.lam}

    def get_one_result(self) -> dict[str, object]:
        return {"beta": np.zeros(self.X.shape[1]), "primal": 0.0, "dual": 0.0}

    def evaluate_result(self, beta: np.ndarray, primal: float, dual: float) -> dict[str, float]:
        residual = self.X @ beta - self.y
        value = residual @ residual / 2 + self.lam * np.abs(beta).sum()
        return {"value": value, "primal": primal, "dual": dual}
