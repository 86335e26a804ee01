"""A generator function as a method, against the same function run bare."""

import functools
import itertools
import random

import numpy as np
import pytest

from admmsweep.solvers import (
    InputError,
    Lasso,
    Method,
    Objective,
    SparseLogistic,
    TheoryWarning,
    Unsupported,
    check_method,
    solve,
    solve_many,
)

RNG = np.random.default_rng(5)
X, Y = RNG.standard_normal((30, 8)), RNG.standard_normal(30)
BEST = np.linalg.lstsq(X, Y, rcond=None)[0]


def loss(x):
    return np.sum((X @ x - Y) ** 2) / 2


def squares(**more):
    return Objective(loss, 8, X=X, y=Y, **more)


def descent(problem, start, step=0.01):
    while True:
        start -= step * problem.X.T @ (problem.X @ start - problem.y)
        yield start


def minibatch(problem, start, rng, size=4):
    for k in itertools.count(1):
        rows = rng.integers(30, size=size)
        start -= 0.02 / k**0.5 * problem.X[rows].T @ (problem.X[rows] @ start - problem.y[rows])
        yield start, {"epochs": size * k / 30} | ({"checks": k // 7} if k % 7 == 0 else {})


def ista(problem, start):
    X, y = problem.X.data, problem.y
    step = 1 / np.linalg.norm(X, 2) ** 2
    while True:
        v = start - step * X.T @ (X @ start - y)
        start = np.sign(v) * np.maximum(np.abs(v) - step * problem.lam, 0)
        yield start


@pytest.mark.parametrize(
    ("seed", "length", "trace"), [(0, 1, "all"), (1, 50, "all"), (2, 1500, "default")]
)
def test_iterates_objectives_and_counters_are_those_of_the_bare_loop(seed, length, trace):
    bare = minibatch(squares(), np.zeros(8), np.random.default_rng(seed))
    steps = [(x.copy(), counts) for x, counts in itertools.islice(bare, length)]
    result = solve(squares(), minibatch, seed=seed, tol=0, max_iter=length, trace=trace)
    traced = [steps[k - 1] for k in result.trace.iteration]
    assert result.coef.tobytes() == steps[-1][0].tobytes()
    assert result.objective == loss(steps[-1][0])
    assert result.trace.objective.tolist() == [loss(x) for x, _ in traced]
    assert result.trace.epochs.tolist() == [counts["epochs"] for _, counts in traced]
    if length > 7:
        checks = [counts.get("checks", np.nan) for _, counts in traced]
        np.testing.assert_array_equal(result.trace.checks, checks)
        assert result.counters == {"epochs": 4 * length / 30, "checks": length // 7}
    assert "primal_residual" not in result.trace


def test_the_gap_rule_stops_at_the_first_iterate_within_tol():
    gaps = (loss(x) / loss(BEST) - 1 for x in descent(squares(), np.zeros(8)))
    gaps = np.array(list(itertools.islice(gaps, 500)))
    result = solve(squares().with_optimum(BEST), descent, tol=1e-9, milestones=[1e-3])
    assert (result.status, result.parameters["stop"]) == ("converged", "gap")
    assert result.iterations == 1 + np.argmax(gaps < 1e-9)
    assert result.milestones == {1e-3: 1 + np.argmax(gaps < 1e-3)}


def test_a_built_in_model_holds_a_loop_to_its_certified_optimum():
    problem = Lasso(X, Y, lam=2.0)
    result = solve(problem, ista, tol=1e-8)
    assert result.status == "converged"
    assert result.objective == pytest.approx(solve(problem).objective, rel=2e-8)
    report = check_method(ista)
    assert report.findings["lasso"]["optimum"].ok
    assert "two-block" in report.refused


@pytest.mark.parametrize("step", [0.01, 0.0005])
def test_a_stationary_run_has_stayed_within_tol_for_its_last_tenth(step):
    result = solve(squares(), descent, step=step, tol=1e-5)
    bare = descent(squares(), np.zeros(8), step)
    iterates = np.array([x.copy() for x in itertools.islice(bare, result.iterations)])
    window = iterates[-1 - max(20, result.iterations // 10) :]
    assert result.status == "stationary"
    assert np.linalg.norm(window - result.coef, axis=1).max() <= 1.001e-5 * np.linalg.norm(BEST)


def test_idle_steps_prove_nothing():
    def idle(problem):
        for k in itertools.count():
            yield np.full(8, 1.0 + k // 15)

    assert solve(squares(), idle, max_iter=200).status == "max_iter"


@pytest.mark.parametrize("length", [1, 2, 9, 73])
def test_a_loop_that_ends_is_judged_at_what_it_last_yielded(length):
    def short(problem):
        x = np.zeros(8)
        for _ in range(length):
            x += 1
            yield x
        x[:] = -1
        return x

    with pytest.warns(TheoryWarning) as caught:
        result = solve(squares(), short)
    assert (result.status, result.iterations, result.coef[0]) == ("max_iter", length, length)
    assert len(result.trace.objective) == length
    assert ["ended by itself" in str(one.message) for one in caught] == [True, False]


def test_a_loop_cannot_harm_the_data():
    y = Y.copy()

    def vandal(problem, start):
        problem.X[:] = 0
        problem.target()[:] = 0
        start += 1
        yield start

    problem, start = Objective(loss, 8, X=X.copy(), target=lambda: y, module=np), np.zeros(8)
    solve(problem, vandal, tol=0, start=start)
    assert (problem.X == X).all() and (y == Y).all() and not start.any()


def test_seconds_hold_the_set_up_and_none_of_the_measuring(monkeypatch):
    clock = [0.0]
    for module in ("own_loop", "engine.loop", "parts.factorisations"):
        monkeypatch.setattr(f"admmsweep.solvers.{module}.perf_counter", lambda: clock[0])

    def slow_value(x):
        clock[0] += 100
        return 1.0

    def timed(problem):
        clock[0] += 10
        for k in itertools.count(1):
            clock[0] += k
            yield np.zeros(1)

    result = solve(Objective(slow_value, 1), timed, tol=0, time_limit=19, traces=["seconds"])
    assert (result.status, result.seconds) == ("time_limit", 20)
    assert result.trace.seconds.tolist() == [11, 13, 16, 20]


@pytest.mark.parametrize(
    ("yielded", "message"),
    [
        (np.zeros(5), "must yield 6 coefficients"),
        (np.zeros((3, 2)), r"of shape \(2, 3\), not shape \(3, 2\)"),
        (None, "not NoneType"),
        ((np.zeros((2, 3)), np.zeros((2, 3))), "not tuple"),
        (np.zeros((2, 3), complex) + 1j, "complex"),
        ((np.zeros((2, 3)), {"epochs": "many"}), "one number"),
        ((np.zeros((2, 3)), {"objective": 1}), "rename the counter"),
    ],
)
def test_a_wrong_yield_is_named_with_its_line(yielded, message):
    def wrong(problem):
        yield yielded

    line = wrong.__code__.co_firstlineno + 1
    with pytest.raises(InputError, match=f"{message}.*line {line} of test_own_loop.py"):
        solve(Objective(np.sum, (2, 3)), wrong)


def test_a_nan_an_exception_and_an_empty_loop_name_their_line():
    def faulty(problem, fault):
        if fault == "empty":
            return
        yield np.ones(8)
        yield np.full(8, np.nan) if fault == "nan" else np.linalg.inv(np.zeros((8, 8)))

    first = faulty.__code__.co_firstlineno
    with pytest.warns(TheoryWarning, match=f"not finite .line {first + 4} "):
        result = solve(squares(), faulty, fault="nan", tol=0)
    assert (result.status, result.iterations) == ("diverged", 2)
    with pytest.raises(np.linalg.LinAlgError, match=f"in faulty, line {first + 4} "):
        solve(squares(), faulty, fault="raise")
    with pytest.raises(InputError, match=f"without yielding an iterate .line {first} "):
        solve(squares(), faulty, fault="empty")


def test_wrapped_loops_and_intercepts():
    class Callable:
        def __call__(self, problem):
            yield np.ones(8), 2.0, {"calls": 1}

    result = solve(SparseLogistic(X, Y > 0), Callable(), tol=0)
    assert (result.intercept, result.counters) == (2.0, {"calls": 1})
    partial = solve(squares(), functools.partial(descent, step=0.002), tol=0, max_iter=3)
    assert (partial.coef == solve(squares(), descent, step=0.002, tol=0, max_iter=3).coef).all()


def test_what_needs_a_split_or_an_optimum_is_refused():
    with pytest.raises(Unsupported, match="admm cannot solve objective"):
        solve(squares(), "admm")
    with pytest.raises(Unsupported, match="with_optimum"):
        solve(squares(), descent, stop="gap")
    with pytest.raises(InputError, match="not finite"):
        squares().with_optimum(np.full(8, np.nan))


def test_a_run_that_beats_the_supplied_optimum_says_so():
    with pytest.warns(TheoryWarning, match="below the supplied optimum"):
        result = solve(squares().with_optimum(BEST + 0.05), descent, tol=1e-12, max_iter=300)
    assert result.status == "max_iter"


def test_a_supplied_optimum_serves_a_rescaled_method_and_no_other_penalty():
    problem = Lasso(1e3 * X, Y, lam=2e3)
    supplied = problem.with_optimum(solve(problem).coef)
    assert (
        solve(supplied, "admm", stop="gap").iterations
        == solve(problem, "admm", stop="gap").iterations
    )
    other = supplied.with_penalty(1e3)
    assert other.optimal_value() == problem.with_penalty(1e3).optimal_value()


class Plain(Method):
    form = "consensus"
    parameters = {"rho": None}
    lockstep = True

    def step(self):
        self.x = self.split.f1.prox(self.y + self.gamma / self.rho, 1 / self.rho)
        self.y = self.split.f2.prox(self.x - self.gamma / self.rho, 1 / self.rho)
        self.gamma = self.gamma - self.rho * (self.x - self.y)


class Noisy(Plain):
    lockstep = True

    def step(self):
        Plain.step(self)
        self.y = self.y + 1e-3 * self.rng.standard_normal(self.y.shape[1])


class SharedNoise(Noisy):
    lockstep = shared_draws = True


class Counting(Plain):
    lockstep = True
    per_run = ("work",)

    def setup(self):
        self.work = 0 * self.rho

    def step(self):
        Plain.step(self)
        self.work = self.work + self.rho
        self.record(work=self.work, ones=1)


@pytest.mark.filterwarnings("ignore::admmsweep.solvers.CompileWarning")
@pytest.mark.parametrize(("method", "batch_size"), [(Noisy, 1), (SharedNoise, 3)])
def test_a_methods_draws_do_not_depend_on_its_batch(method, batch_size):
    problem, options = Lasso(X, Y, lam=2.0), {"tol": 0, "max_iter": 3000, "seed": 3}
    results = solve_many(problem, method, rho=[1, 5, 20], **options)
    for result in results:
        run = Plain(problem, [result.parameters], problem.split("consensus").zero_point(1))
        run.rng = np.random.default_rng(3)
        for _ in range(3000):
            Noisy.step(run)
        np.testing.assert_allclose(result.state.y, run.y[0], rtol=1e-10)
        assert result.batch_size == batch_size


def test_a_method_may_keep_the_new_names_for_itself():
    class Own(Plain):
        parameters = {"rho": None, "record": 2.0, "seed": 7}

        def step(self):
            if not hasattr(self, "rng"):
                self.rng = np.random.default_rng(int(self.seed[0, 0]))
            Plain.step(self)
            self.y = self.record * self.rng.random(self.y.shape)

    result = solve(Lasso(X, Y), Own, seed=9, tol=0, max_iter=1, tuned=False)
    assert (result.state.y == 2 * np.random.default_rng(9).random(8)).all()


def test_a_method_records_a_counter_for_each_run():
    problem, options = Lasso(X, Y, lam=2.0), {"rho": [1, 5, 20], "stop": "gap"}
    for result, plain in zip(*(solve_many(problem, one, **options) for one in (Counting, Plain))):
        rho = result.parameters["rho"]
        assert (result.iterations, result.batch_size) == (plain.iterations, 3)
        assert result.counters == {"work": rho * result.iterations, "ones": 1}
        assert (result.trace.work == rho * result.trace.iteration).all()


def test_a_method_comes_to_rest_as_it_would_alone():
    problem = Lasso(X, Y, lam=2.0)
    for result in solve_many(problem, "admm", rho=[1, 20], stop="change", tol=1e-8):
        alone = solve(problem, "admm", rho=result.parameters["rho"], stop="change", tol=1e-8)
        assert (result.status, result.iterations) == ("stationary", alone.iterations)
        assert result.objective == pytest.approx(solve(problem).objective, rel=1e-7)


def test_on_a_problem_that_is_not_convex_no_run_converges():
    problem = Lasso(X, Y, lam=2.0)
    problem.convex = False
    assert solve(problem, "admm").status == "stationary"
    assert solve(problem, "admm", stop="gap").status == "stationary"


def test_every_method_gets_the_same_random_start_and_the_global_generators_are_left_alone():
    def stay(problem, start):
        yield start

    class Stay(Plain):
        def step(self):
            Plain.step(copy := type(self)(self.problem, [self.settings], self.point()))
            assert copy is not self

    before = np.random.get_state()[1].copy(), random.getstate()
    options = {"start": "random", "tol": 0, "max_iter": 1, "seed": 4}
    first = solve(Lasso(X, Y), stay, **options).coef
    assert (first == solve(Lasso(X, Y), Stay, tuned=False, **options).coef).all()
    assert (first != solve(Lasso(X, Y), stay, **options | {"seed": 5}).coef).all()
    assert (before[0] == np.random.get_state()[1]).all() and before[1] == random.getstate()
