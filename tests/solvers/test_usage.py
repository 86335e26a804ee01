"""A user's method is not trusted further than it has earned."""

import copy
import functools
import itertools
import operator
import runpy
import time

import numpy as np
import pytest
from oracle import TALL, WIDE, case, draw, make
from scipy.linalg import cho_factor, cho_solve
from support import ROOT

from admmsweep.solvers import L1, Dantzig, Method, Squares, TwoBlock, Unsupported, solve, solve_many
from admmsweep.solvers.methods.gadmm import GADMM

LongStep = runpy.run_path(ROOT / "examples/long_step.py")["LongStep"]


class Consensus(Method):
    form = "consensus"
    parameters = {"rho": None}
    lockstep = True

    def step(self):
        self.x = self.split.f1.prox(self.y + self.gamma / self.rho, 1 / self.rho)
        self.y = self.split.f2.prox(self.x - self.gamma / self.rho, 1 / self.rho)
        self.gamma = self.gamma - self.rho * (self.x - self.y)


def full_gradient(split, x):
    return split.loss.gradient(x), split.loss.lipschitz


class ScaledForm(Method):
    """It handles the loss in a helper, and keeps u = −γ/ρ as its multiplier."""

    parameters = {"rho": None}

    def step(self):
        split, rho = self.split, self.rho
        gradient, lipschitz = full_gradient(split, self.x)
        tau = 1.01 * rho * split.A.gram_norm + lipschitz
        gradient = gradient + rho * split.A.adjoint(split.A(self.x) - self.y + self.gamma)
        self.x = split.f1.prox(self.x - gradient / tau, 1 / tau)
        self.y = split.f2.prox(split.A(self.x) + self.gamma, 1 / rho)
        self.gamma = self.gamma + split.A(self.x) - self.y


def test_a_method_that_ignores_the_loss_gets_a_split_without_it():
    problem, best = case("ConstrainedLasso", WIDE)
    result = solve(problem, LongStep, tol=1e-7)
    assert (result.status, result.form) == ("converged", "stacked")
    assert result.objective == pytest.approx(best, rel=1e-4)
    assert solve(problem, "l-gadmm", max_iter=1).form == "linear"


def test_a_method_that_uses_the_loss_keeps_it_whatever_its_multiplier_means():
    problem, best = case("ConstrainedLasso", WIDE)
    result = solve(problem, ScaledForm, tol=1e-7)
    assert (result.status, result.form) == ("converged", "linear")
    assert result.objective == pytest.approx(best, rel=1e-4)


def test_a_method_that_names_the_loss_and_drops_it_does_not_converge():
    class Careless(LongStep):
        def step(self):
            assert self.split.loss is not None
            super().step()

    problem = case("ConstrainedLasso", WIDE)[0]
    assert solve(problem, Careless, stop="residual").status == "converged"
    assert solve(problem, Careless, max_iter=2000).status == "max_iter"


def test_a_method_that_assumes_x_equals_y_is_refused_elsewhere():
    class General(GADMM):
        pass

    target = np.array([3.0, -2.0])
    assert solve(TwoBlock(L1(), Squares(target), b=np.zeros(2)), Consensus).status == "converged"
    for other, part in [({"A": 2}, "A"), ({"B": 1}, "B"), ({"b": np.ones(2)}, "b")]:
        problem = TwoBlock(L1(), Squares(target), **{"b": np.zeros(2)} | other)
        with pytest.raises(Unsupported, match=f"never uses split.{part}, so it assumes x = y"):
            solve(problem, Consensus)
        assert solve(problem, General).objective == solve(problem, "gadmm", tuned=False).objective
    with pytest.raises(Unsupported, match=r"never uses split\.B"):
        solve(TwoBlock(L1(), Squares(target), B=1, b=target), LongStep)


def test_updating_in_place_changes_no_count():
    class InPlace(Consensus):
        lockstep = True

        def step(self):
            self.x[:] = self.split.f1.prox(self.y + self.gamma / self.rho, 1 / self.rho)
            self.y[:] = self.split.f2.prox(self.x - self.gamma / self.rho, 1 / self.rho)
            self.gamma -= self.rho * (self.x - self.y)

    problem, options = case("Lasso", WIDE)[0], {"rho": [0.1, 1, 10], "stop": "residual"}
    counts = [
        [r.iterations for r in solve_many(problem, m, **options)] for m in (Consensus, InPlace)
    ]
    assert counts[0] == counts[1]


@pytest.mark.parametrize("runs", [2, 3, TALL[1]])
def test_shared_arrays_survive_the_end_of_a_run(runs):
    """With 8 runs the cached factor has as many rows as the batch."""

    class Cached(Method):
        form = "consensus"
        parameters = {"stride": 1.0}
        lockstep = True

        def setup(self):
            X = self.split.f2.X.data
            self.factor = cho_factor(X.T @ X + np.eye(X.shape[1]))
            self.weights = np.ones(X.shape[1])
            self.history = [self.x.copy(), self.x.copy()]
            self.count = np.zeros(len(self.x))

        def step(self):
            self.x = self.split.f1.prox(self.y + self.gamma, 1.0) * self.weights
            right = self.split.f2.correlation + self.x - self.gamma
            self.y = cho_solve(self.factor, right.T).T
            self.gamma = self.gamma - self.stride * (self.x - self.y)
            self.history = [self.history[1], self.history[0] + self.x]
            self.count = self.count + self.stride[:, 0]

    problem, strides = case("Lasso", TALL)[0], np.linspace(0.2, 1.5, runs)
    together = solve_many(problem, Cached, stride=strides)
    assert len({result.iterations for result in together}) > 1
    for stride, result in zip(strides, together):
        alone = solve(problem, Cached, stride=stride)
        assert alone.iterations == result.iterations
        np.testing.assert_allclose(result.coef, alone.coef, atol=1e-12)


def test_a_copy_of_a_built_in_method_ties_with_it_under_the_gap_rule():
    problem, options = case("FusedLasso", WIDE)[0], {"stop": "gap", "tol": 1e-6}
    ours = solve(problem, "l-gadmm", alpha=1, **options)
    assert solve(problem, LongStep, stride=1, **options).iterations == ours.iterations


@pytest.mark.parametrize("tuned", [True, False])
def test_every_run_is_charged_for_the_factorisation_that_it_uses(tuned, monkeypatch):
    from scipy import linalg

    eigh = linalg.eigh
    monkeypatch.setattr(linalg, "eigh", lambda *a, **k: time.sleep(0.5) or eigh(*a, **k))
    problem = make("Lasso", draw("Lasso", WIDE))
    first, second = (solve(problem, "admm", max_iter=2, tuned=tuned) for _ in range(2))
    assert min(first.setup_seconds, second.setup_seconds) >= 0.5 > first.seconds
    assert solve(problem, "l-gadmm", max_iter=2, tuned=tuned).setup_seconds < 0.5


class Reader:
    def __call__(self, split, name):
        return getattr(split, name)


@functools.cache
def correlation_of(problem):
    return problem.X.T @ problem.y


DANTZIG = case("Dantzig", TALL)[0]
CORRELATION = DANTZIG.X.T @ DANTZIG.y
WAYS_TO_B = {
    "a helper object": lambda run, read=Reader(): read(run.split, "b"),  # noqa: B008
    "attrgetter": operator.attrgetter("split.b"),
    "vars": lambda run: vars(run.split)["b"],
    "a copy": lambda run: copy.copy(run.split).b,
    "the data": lambda run: run.problem.X.T @ run.problem.y,
    "a table of types": lambda run: {Dantzig: lambda p: p.c}[type(run.problem)](run.problem),
    "the script's own array": lambda run: CORRELATION,
    "a cache": lambda run: correlation_of(run.problem),
    "only later": lambda run: run.split.b if run.count > 10 else 0.0,
}
NO_WAYS_TO_B = {
    "the penalty": lambda run: 0 * run.problem.delta * run.problem.penalty_max,
    "the design": lambda run: 0 * run.problem.X.shape[0],
    "dead code": lambda run: run.split.b if run.count < 0 else 0.0,
}


def linearized(way_to_b):
    class Linearized(Method):
        parameters = {"rho": None}
        count = 0

        def step(self):
            self.count += 1
            split, rho, b = self.split, self.rho, way_to_b(self)
            tau = 1.01 * rho * split.A.gram_norm
            excess = split.A(self.x) - self.y - b - self.gamma / rho
            self.x = split.f1.prox(self.x - rho / tau * split.A.adjoint(excess), 1 / tau)
            self.y = split.f2.prox(split.A(self.x) - b - self.gamma / rho, 1 / rho)
            self.gamma = self.gamma - rho * (split.A(self.x) - b - self.y)

    return Linearized


@pytest.mark.parametrize("way", WAYS_TO_B)
def test_a_part_may_be_read_in_any_way(way):
    for _ in range(2):
        result = solve(DANTZIG, linearized(WAYS_TO_B[way]), stop="gap", tuned=False)
    assert result.objective == pytest.approx(case("Dantzig", TALL)[1], rel=2e-4)


@pytest.mark.parametrize("way", NO_WAYS_TO_B)
def test_a_method_that_reads_neither_a_part_nor_its_data_is_refused(way):
    with pytest.raises(Unsupported, match=r"never uses split\.b,"):
        solve(DANTZIG, linearized(NO_WAYS_TO_B[way]), tuned=False)


def test_watching_adds_no_step_to_a_run():
    steps = itertools.count()
    counting = linearized(lambda run: run.split.b + 0 * next(steps))
    assert solve(DANTZIG, counting, max_iter=7).iterations == next(steps) == 7


def test_an_error_of_the_step_is_not_taken_for_a_misfit():
    class Assuming(Consensus):
        form = "linear"

    problem = case("Lasso", WIDE)[0]
    with pytest.raises(Unsupported, match=r"never uses split\.A"):
        solve(problem, Assuming)
    with pytest.raises(ZeroDivisionError):
        solve(problem, linearized(lambda run: 1 / 0))


@pytest.mark.parametrize("declares", [True, False])
def test_finished_runs_leave_a_batch_only_if_its_rows_are_declared(declares):
    sizes = []

    class Weighted(Consensus):
        lockstep = True
        per_run = ["weights"] if declares else "means something else"

        def setup(self):
            self.weights, self.shared = [1.0] * len(self.x), np.ones(3)

        def step(self):
            assert len(self.weights) == len(self.x) and len(self.shared) == 3
            sizes.append(len(self.x))
            super().step()

    solve_many(case("Lasso", WIDE)[0], Weighted, tol=0, max_iter=[1, 2, 3], tuned=False)
    assert sizes[-3:] == ([3, 2, 1] if declares else [3, 3, 3])


def test_a_finished_run_that_makes_its_batch_raise_harms_no_other():
    class Fragile(Consensus):
        parameters = {"rho": None, "growth": 1.0}
        lockstep = True

        def step(self):
            super().step()
            self.y = self.growth * np.asarray_chkfinite(self.y)

    problem, options = case("Lasso", WIDE)[0], {"tol": 0, "max_iter": 200, "tuned": False}
    wild, tame = solve_many(problem, Fragile, growth=[1e9, 1.0], **options)
    assert wild.status == "diverged"
    assert np.array_equal(tame.coef, solve(problem, Fragile, **options).coef)
