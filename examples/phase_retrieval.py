"""How often does a random start recover a signal from its squared measurements?

The subgradient method with Polyak's step, from Davis, Drusvyatskiy and Paquette, "The nonsmooth
landscape of phase retrieval".
"""

import numpy as np

from admmsweep.pipeline import run
from admmsweep.solvers import Objective


def measurements(rng, m=200, d=20):
    X, signal = rng.standard_normal((m, d)), rng.standard_normal(d)
    return {"X": X, "y": (X @ signal) ** 2, "signal": signal}


def phase_retrieval(X, y):
    return Objective(lambda x: np.abs((X @ x) ** 2 - y).mean(), shape=X.shape[1], X=X, y=y)


def polyak(problem, start):
    x = start
    while True:
        image = problem.X @ x
        misfit = image**2 - problem.y
        subgradient = 2 * problem.X.T @ (image * np.sign(misfit)) / len(misfit)
        if subgradient.any():
            x = x - np.abs(misfit).mean() / (subgradient @ subgradient) * subgradient
        yield x


def recovered(coef, data):
    """Up to its sign. The mean of this is the success rate."""
    signal = data.extras["signal"]
    error = min(np.linalg.norm(coef - signal), np.linalg.norm(coef + signal))
    return error < 1e-4 * np.linalg.norm(signal)


recovered.maximise = True


STUDY = {
    "repetitions": 10,
    "metrics": [recovered],
    "problem": [
        {"model": phase_retrieval, "data": measurements, "m": [30, 60, 200], "same_instance": True}
    ],
    "solver": [{"method": polyak, "start": "random", "tol": 1e-7, "max_iter": 1000}],
}

if __name__ == "__main__":
    store = run(STUDY, "phase_retrieval.zarr")
    print(store.table(["recovered", "iterations"]))
    store.plot("parameter", "recovered", x="m").savefig("phase_retrieval.png")
