"""What running a user's loop through `solve` adds to each of its iterations."""

import itertools
import time

import numpy as np

from admmsweep.solvers import Objective, solve

ITERATIONS, REPEATS = 20_000, 5
CASES = {
    "tol = 0, no trace": {"tol": 0, "trace": "none"},
    "tol = 0, the default trace": {"tol": 0},
    "the gap rule, the default trace": {"tol": 1e-12, "stop": "gap"},
    "the change rule, the default trace": {"tol": 1e-12, "stop": "change"},
}


def descent(problem, start):
    x = start
    while True:
        x = x - 1e-4 * (x - problem.y)
        yield x


def seconds(work, *arguments, **options):
    began = time.perf_counter()
    work(*arguments, **options)
    return time.perf_counter() - began


def bare(problem):
    for _ in itertools.islice(descent(problem, np.zeros(problem.shape)), ITERATIONS):
        pass


def report(size):
    y = np.random.default_rng(0).standard_normal(size)
    problem = Objective(lambda x: 1 + (x - y) @ (x - y), size, y=y).with_optimum(y)
    for name, options in CASES.items():
        pairs = [
            (
                seconds(bare, problem),
                seconds(solve, problem, descent, max_iter=ITERATIONS, **options),
            )
            for _ in range(REPEATS)
        ]
        alone, ours = 1e6 * np.median(pairs, axis=0) / ITERATIONS
        print(f"{size} variables, {name}: {alone:.1f} µs bare, {ours - alone:.1f} µs added")


if __name__ == "__main__":
    for size in (100, 10_000):
        report(size)
