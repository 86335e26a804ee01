"""A notebook's cell, whose sweep holds a method and a data set as objects."""

import numpy as np

from admmsweep.datasets import Dataset
from admmsweep.solvers import Method


class Classical(Method):
    form = "consensus"
    parameters = {"rho": None}

    def step(self):
        self.x = self.split.f1.prox(self.y + self.gamma / self.rho, 1 / self.rho)
        self.y = self.split.f2.prox(self.x - self.gamma / self.rho, 1 / self.rho)
        self.gamma = self.gamma - self.rho * (self.x - self.y)


# These numbers are exact, so the data has the same content on every machine.
X, truth = (np.arange(40).reshape(10, 4) ** 2 % 11 - 5) / 8, np.array([1.0, 0.0, -2.0, 0.0])
race = {"rho": 1.0, "stop": "gap", "max_iter": 60}
sweep = {
    "name": "notebook",
    "reference": True,
    "problem": [{"model": "lasso", "data": Dataset(X, X @ truth, truth=truth), "label": "mine"}],
    "solver": [{"method": Classical, "label": "object", **race}, {"method": "admm", **race}],
}
