"""A loop with a line search, counted in evaluations of the loss.

FISTA with backtracking, from Beck and Teboulle, "A Fast Iterative Shrinkage-Thresholding Algorithm
for Linear Inverse Problems". Race it by `admmsweep run quickstart --with line_search.py:backtrack`.
"""

import numpy as np

from admmsweep.pipeline import run


def backtrack(problem, start, curvature=0.01, growth=2.0):
    X, y, lam = problem.X.data, problem.y, problem.lam
    x, point, t, evaluations = start, start, 1.0, 0
    while True:
        residual = X @ point - y
        gradient = X.T @ residual
        evaluations += 1
        while True:
            moved = point - gradient / curvature
            new = np.sign(moved) * np.maximum(np.abs(moved) - lam / curvature, 0)
            step = new - point
            evaluations += 1
            # For least squares, this says that the quadratic model lies above the loss.
            if np.sum((X @ step) ** 2) <= curvature * (step @ step):
                break
            curvature *= growth
        next_t = (1 + np.sqrt(1 + 4 * t**2)) / 2
        x, point, t = new, new + (t - 1) / next_t * (new - x), next_t
        yield x, {"evaluations": evaluations}


STUDY = {
    "repetitions": 3,
    "problem": [{"model": "lasso", "data": "tian-lasso", "n": 50, "d": 200}],
    "solver": [{"method": backtrack, "growth": [1.2, 2, 10], "tol": 1e-6}],
}

if __name__ == "__main__":
    store = run(STUDY, "line_search.zarr")
    print(store.compare("evaluations", best="growth").to_markdown())
    store.plot("traces", x="evaluations").savefig("line_search.png")
