"""A portfolio of least variance that reaches a given return, with its optimum from CVXPY.

The loop is that of Davis and Yin, "A Three-Operator Splitting Scheme and its Optimization
Applications": a gradient step, and projections on the simplex and on a half-space.
"""

import cvxpy as cp
import numpy as np

from admmsweep.pipeline import run
from admmsweep.solvers import Objective


def market(rng, assets=30):
    factors = rng.standard_normal((assets, assets)) / np.sqrt(assets)
    return {"risk": factors @ factors.T + 0.1 * np.eye(assets), "returns": rng.random(assets)}


def portfolio(risk, returns, goal=0.7):
    def violation(x):
        return max(goal - returns @ x, abs(x.sum() - 1), -x.min())

    data = {"risk": risk, "returns": returns, "goal": goal}
    return Objective(lambda x: x @ risk @ x / 2, len(returns), violation, **data)


def by_cvxpy(problem):
    x = cp.Variable(problem.shape, nonneg=True)
    constraints = [cp.sum(x) == 1, problem.returns @ x >= problem.goal]
    program = cp.Problem(cp.Minimize(cp.quad_form(x, problem.risk)), constraints)
    program.solve(cp.CLARABEL, tol_gap_abs=1e-11, tol_gap_rel=1e-11)
    return x.value


def on_simplex(v):
    thresholds = (np.cumsum(np.sort(v)[::-1]) - 1) / np.arange(1, len(v) + 1)
    return np.maximum(v - thresholds.max(), 0)


def davis_yin(problem, start, share=1.0):
    step, normal, z = share / np.linalg.norm(problem.risk, 2), problem.returns, start
    while True:
        x = on_simplex(z)
        reflected = 2 * x - z - step * problem.risk @ x
        shortfall = max(problem.goal - normal @ reflected, 0)
        z = z + reflected + shortfall / (normal @ normal) * normal - x
        yield x


STUDY = {
    "repetitions": 3,
    "problem": [{"model": portfolio, "data": market, "reference": by_cvxpy}],
    "solver": [{"method": davis_yin, "share": [0.5, 1, 1.9], "tol": 1e-6}],
}

if __name__ == "__main__":
    store = run(STUDY, "portfolio.zarr")
    print(store.table(["iterations", "relative_gap", "violation"]))
    store.plot("traces").savefig("portfolio.png")
