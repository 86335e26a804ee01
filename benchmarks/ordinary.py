"""Ordinary Python on one core: a step with an `if`, compiled; and plain loops, interleaved.

Usage: python benchmarks/ordinary.py [step | loops]
"""

import math
from functools import partial
from itertools import islice

import numpy as np
from harness import draw, duration, header, row, timed, wanted

from admmsweep.solvers import Dantzig, Lasso, Method, solve_many

FIXED = {"tol": 0, "trace": "none"}


class Periodic(Method):
    """Linearized ADMM, whose multiplier takes a shorter step in every tenth iteration."""

    parameters = {"rho": 2.0, "stride": 1.0}
    lockstep = True

    def setup(self):
        self.count, self.Ax = 0, self.split.A(self.x)
        self.tau = 1.01 * self.rho * self.split.A.gram_norm

    def step(self):
        split, rho = self.split, self.rho
        self.count += 1
        pull = split.A.adjoint(rho * (self.Ax - self.y - split.b) - self.gamma)
        self.x = split.f1.prox(self.x - pull / self.tau, 1 / self.tau)
        self.Ax = split.A(self.x)
        self.y = split.f2.prox(self.Ax - split.b - self.gamma / rho, 1 / rho)
        stride = self.stride
        if self.count % 10 == 0:
            stride = stride * (1 - 1 / math.sqrt(self.count))
        self.gamma = self.gamma - stride * rho * (self.Ax - self.y - split.b)


def periodic(X, b, delta, tau, stride, rho=2.0):
    x = y = gamma = Ax = np.zeros(len(b))
    for count in range(1, 10**9):
        v = x - (X @ (rho * (Ax - y - b) - gamma)) @ X / tau
        x = v - np.clip(v, -1 / tau, 1 / tau)
        Ax = (X @ x) @ X
        y = np.clip(Ax - b - gamma / rho, -delta, delta)
        share = 1 - 1 / math.sqrt(count) if count % 10 == 0 else 1
        gamma = gamma - stride * share * rho * (Ax - y - b)
        yield x


def ista(problem, step=1.0):
    x = np.zeros(problem.n_features)
    while True:
        v = x - step * (problem.X.T @ (problem.X @ x - problem.y))
        x = v - np.clip(v, -step * problem.lam, step * problem.lam)
        yield x


def report(name, ours, theirs):
    ours()
    (before, results), (slow, expected) = timed(ours, 1), timed(theirs, 1)
    fast = (before + timed(ours, 1)[0]) / 2
    difference = np.abs([result.coef for result in results] - np.array(expected)).max()
    assert difference < 1e-9, difference
    row(name, duration(slow), duration(fast), f"{slow / fast:.1f}×", f"{difference:.0e}")


def step(count, iterations=2000):
    data = draw("fang-dantzig", n=720, d=2560)
    X, delta, strides = data.X, data.penalties["delta"], np.linspace(0.7, 1.5, count)

    def ours():
        problem = Dantzig(X, data.y, delta)
        return solve_many(problem, Periodic, stride=strides, rho=2.0, max_iter=iterations, **FIXED)

    def theirs():
        tau = 2.02 * np.linalg.eigvalsh(X @ X.T)[-1] ** 2
        loops = (periodic(X, data.y @ X, delta, tau, stride) for stride in strides)
        return [next(islice(loop, iterations - 1, None)) for loop in loops]

    report(f"a step with an `if`, {count} runs", ours, theirs)


def loops(n, d, iterations):
    data = draw("tian-lasso", n=n, d=d)
    problem, steps = Lasso(data.X, data.y), np.linspace(0.03, 0.11, 18)

    def theirs():
        return [next(islice(ista(problem, one), iterations - 1, None)) for one in steps]

    options = {"step": steps, "interleave": True, "max_iter": iterations, **FIXED}
    report(f"18 loops, {n} × {d}", partial(solve_many, problem, ista, **options), theirs)


if __name__ == "__main__":
    header("work", "NumPy loops", "admmsweep", "ratio", "largest difference")
    if wanted("step"):
        step(18)
        step(1)
    if wanted("loops"):
        loops(720, 2560, 300)
        loops(1440, 5120, 100)
