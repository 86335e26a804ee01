"""Runs that take turns have the numbers that they have alone."""

import random
from functools import cache

import numpy as np
import pytest

from admmsweep.solvers import Lasso, Method, solve_many

X = np.random.default_rng(0).standard_normal((400, 700)) / 45
STEPS, WORKSPACE, STREAM = [0.1, 0.3, 0.5, 0.9], np.zeros(700), np.random.default_rng(0)


def shrink(v, by):
    return v - np.clip(v, -by, by)


def ista(problem, rng, step=1.0):
    x = np.zeros(700)
    while True:
        misfit = problem.X @ x - problem.y
        x = shrink(x - step * (problem.X.T @ misfit), step * problem.lam)
        yield x + 1e-9 * rng.random()


def with_a_workspace(problem, step=1.0):
    x = np.zeros(700)
    while True:
        WORKSPACE[:] = x
        x = WORKSPACE - step * problem.X.adjoint(problem.X(x) - problem.y) + 0 * x
        yield (x := (x + WORKSPACE) / 2)


def rescaling(problem, step=1.0):
    problem.X.data *= step
    yield from ista(problem, np.random.default_rng(0), step)


def with_a_stream(problem, step=1.0):
    for x in ista(problem, np.random.default_rng(0), step):
        yield x + STREAM.random()


def with_global_draws(problem, step=1.0):
    for x in ista(problem, np.random.default_rng(0), step):
        yield x + np.random.rand() + random.random()


class Config:
    step = STEPS[-1]  # as the last run leaves it


@cache
def cached():
    return {}


def descending(problem, current_step):
    x = np.zeros(700)
    while True:
        gradient = problem.X.T @ (problem.X @ x - problem.y)
        yield (x := x - current_step() * gradient)


def by_a_global(problem, step=1.0):
    global STEP
    STEP = step
    yield from descending(problem, lambda: STEP)


def by_a_class(problem, step=1.0):
    Config.step = step
    yield from descending(problem, lambda: Config.step)


def by_a_cache(problem, step=1.0):
    cached()["step"] = step
    yield from descending(problem, lambda: cached()["step"])


def catching(problem, step=1.0):
    try:
        problem.X.data[0] *= step
    except ValueError:
        step = 0.0
    yield from descending(problem, lambda: step)


class Backtracking(Method):
    form = "consensus"
    parameters = {"step": 1.0}

    def step(self):
        f, gradient = self.split.f2, self.split.f2.gradient(self.x)
        while True:
            x = self.split.f1.prox(self.x - self.step_size * gradient, self.step_size)
            if f.value(x) <= f.value(self.x) + 1:
                break
            self.step_size = self.step_size / 2
        self.x, self.y, self.gamma = x, x, -gradient


@pytest.mark.filterwarnings("ignore::admmsweep.solvers.CompileWarning")
@pytest.mark.parametrize(
    ("method", "is_shared"),
    [
        *((one, True) for one in (ista, Backtracking)),
        *((one, False) for one in (by_a_global, by_a_class, by_a_cache, catching)),
        *((one, False) for one in (with_a_workspace, rescaling, with_a_stream, with_global_draws)),
    ],
)
def test_the_numbers_are_those_of_each_run_alone(method, is_shared):
    def results(**options):
        np.random.seed(0)
        random.seed(0)
        STREAM.bit_generator.state = np.random.default_rng(0).bit_generator.state
        problem = Lasso(X.copy(), X[:, :5].sum(axis=1))
        found = solve_many(problem, method, step=STEPS, stop="gap", max_iter=120, **options)
        assert (problem.X.data == X).all()
        return found

    for together, alone in zip(results(interleave=True), results()):
        assert together.batch_size == (4 if is_shared else 1)
        for name in ("status", "iterations", "matvecs"):
            assert getattr(together, name) == getattr(alone, name)
        np.testing.assert_allclose(together.coef, alone.coef, rtol=0, atol=1e-12)
        np.testing.assert_allclose(together.trace["objective"], alone.trace["objective"])


def failing(problem, step=1.0):
    for count, x in enumerate(with_global_draws(problem, step)):
        if step == 0.3 and count == 3:
            raise ZeroDivisionError
        yield x


def test_in_a_sweep_each_run_keeps_its_draws_and_its_error(sweep, capsys):
    problem = {"model": "lasso", "data": "tian-lasso", "n": 400, "d": 700}
    solver = {"method": failing, "step": STEPS, "tol": 0, "max_iter": 6}
    alone = sweep({"problem": [problem], "solver": [solver]}, "alone.zarr").runs()
    assert "interleave = true may make failing" in capsys.readouterr().err
    together = sweep({"problem": [problem], "solver": [solver | {"interleave": True}]}).runs()
    assert together["status"].tolist() == ["max_iter", "failed", "max_iter", "max_iter"]
    assert together["batch_size"].max() > 1
    np.testing.assert_allclose(together["objective"], alone["objective"], rtol=1e-12)


def test_a_small_problem_and_a_parameter_of_that_name_are_left_alone():
    class Mine(Backtracking):
        parameters = {"step": 0.1, "interleave": 2.5}

    small = Lasso(X[:20, :30], X[:20, 0])
    options = {"step": STEPS, "max_iter": 3, "tuned": False}
    assert solve_many(small, Backtracking, interleave=True, **options)[0].batch_size == 1
    assert solve_many(small, Mine, **options)[0].parameters["interleave"] == 2.5
