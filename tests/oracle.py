"""Small random problems, and their optima from Clarabel, written out from the definitions."""

from functools import cache

import cvxpy as cp
import numpy as np

from admmsweep import solvers

WIDE, TALL = (14, 22), (30, 8)


def draw(model, shape, seed=0):
    """The arguments of a model's class."""
    rng, (n, d) = np.random.default_rng(seed), shape
    X = rng.standard_normal((n, d))
    beta = np.repeat(rng.standard_normal(d) * (rng.random(d) < 0.5), 2)[:d]
    y = X @ beta + 0.5 * rng.standard_normal(n)
    labels = np.where(y > np.median(y), "yes", "no")
    if model.endswith("Lasso"):  # the gradient methods tie their penalty to 1/‖X‖²
        X, y = X / np.linalg.norm(X, 2), y / np.linalg.norm(X, 2)
    top = np.abs(X.T @ y).max()
    difference = np.abs(X[labels == "yes"].mean(0) - X[labels == "no"].mean(0)).max()
    A = rng.standard_normal((6, d))
    b = A @ (0.3 * rng.standard_normal(d)) + 0.1 * rng.random(6)
    return {
        "Lasso": {"X": X, "y": y, "lam": 0.1 * top},
        "ConstrainedLasso": {"X": X, "y": y, "A": A, "b": b, "lam": 0.1 * top},
        "Dantzig": {"X": X, "y": y, "delta": 0.1 * top},
        "LPD": {"X": X, "labels": labels, "lam": 0.6 * difference},
        "FusedLasso": {"X": X, "y": y, "lam": 0.05 * top, "fusion": 0.05 * top},
        "FusedLogistic": {"X": X, "labels": labels, "lam": 0.03, "fusion": 0.03},
        "SparseLogistic": {"X": X, "labels": labels, "lam": 0.05},
        "SparseLogistic-ball": {"X": X, "labels": labels, "radius": 1.5},
    }[model]


def make(model, arguments):
    return getattr(solvers, model.removesuffix("-ball"))(**arguments)


def optimum(model, arguments):
    """The optimal value, or infinity if the problem is infeasible."""
    a, X = arguments, arguments["X"]
    n, d = X.shape
    beta, intercept = cp.Variable(d), cp.Variable()
    size, constraints = cp.norm1(beta), []
    if model == "Dantzig":
        value, constraints = size, [cp.abs(X.T @ X @ beta - X.T @ a["y"]) <= a["delta"]]
    elif model == "LPD":
        first, second = X[a["labels"] == "no"], X[a["labels"] == "yes"]
        Z = np.vstack([first - first.mean(0), second - second.mean(0)])
        misfit = Z.T @ Z / n @ beta - second.mean(0) + first.mean(0)
        value, constraints = size, [cp.abs(misfit) <= a["lam"]]
    else:
        if "y" in a:
            value = cp.sum_squares(X @ beta - a["y"]) / 2
        else:
            signs = np.where(a["labels"] == "yes", 1, -1)
            value = cp.sum(cp.logistic(-cp.multiply(signs, X @ beta + intercept))) / n
        value += a.get("lam", 0) * size
        if "fusion" in a and d > 1:
            value += a["fusion"] * cp.norm1(cp.diff(beta))
        constraints += [a["A"] @ beta <= a["b"]] if "A" in a else []
        constraints += [size <= a["radius"]] if "radius" in a else []
    return cp.Problem(cp.Minimize(value), constraints).solve(cp.CLARABEL)


@cache
def case(model, shape, seed=0):
    arguments = draw(model, shape, seed)
    return make(model, arguments), optimum(model, arguments)
