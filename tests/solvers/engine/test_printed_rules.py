"""The rules that reproduce tian and lin, against plain loops."""

import numpy as np
import pytest

from admmsweep.solvers import Dantzig, InputError, Lasso, Method, Unsupported, solve, solve_many

TOLERANCES = [1e-3, 1e-6, 1e-9]


def lasso(n, d, seed=0):
    rng = np.random.default_rng(seed)
    X = rng.standard_normal((n, d))
    X /= np.linalg.norm(X, 2)
    return X, X[:, :5] @ rng.standard_normal(5) + 0.01 * rng.standard_normal(n)


def shrink(v, t):
    return np.sign(v) * np.maximum(np.abs(v) - t, 0)


def counts_of_a_loop(X, c, lam, rho, kappa):
    y, gamma, errors = np.zeros(X.shape[1]), np.zeros(X.shape[1]), []
    while not errors or errors[-1] > TOLERANCES[-1]:
        x = shrink(y + gamma / rho, lam / rho)
        errors.append(np.abs(X.T @ (X @ x - c) + rho * (y - x) + gamma).max())
        y = np.linalg.solve(X.T @ X + rho * np.eye(len(y)), X.T @ c + rho * x - gamma)
        gamma = gamma - rho * (x - y)
        if len(errors) % kappa == 0:
            rho /= np.sqrt(1 + rho)
    return [1 + int(np.argmax(np.array(errors) <= tol)) for tol in TOLERANCES]


@pytest.mark.parametrize("mode", ["always", "never"])
@pytest.mark.parametrize("shape", [(40, 120), (90, 30)])
def test_the_shrink_subgradient_rule_counts_as_a_loop_does(monkeypatch, mode, shape):
    monkeypatch.setenv("ADMMSWEEP_COMPILE", mode)
    X, c = lasso(*shape)
    problem = Lasso(X, c)
    options = {"stop": "shrink-subgradient", "milestones": TOLERANCES}
    results = solve_many(problem, "fadmm", rho=[0.3, 5], kappa=[5, 20], **options)
    for result in [*results, solve(problem, "admm", rho=1, **options)]:
        rho, kappa = result.parameters["rho"], result.parameters.get("kappa", np.inf)
        assert list(result.milestones.values()) == counts_of_a_loop(X, c, problem.lam, rho, kappa)
        assert result.compiled == (mode == "always")


@pytest.mark.parametrize("method", ["gadmm", "ista", "egadm", "inexact-admm"])
def test_it_never_passes_before_the_exact_distance(method):
    problem = Lasso(*lasso(30, 60))
    bound, exact = solve_many(problem, method, stop=["shrink-subgradient", "subgradient"], tol=1e-7)
    assert bound.status == "converged" and bound.iterations >= exact.iterations


def test_a_step_that_does_not_shrink_cannot_pass_it():
    class Idle(Method):
        form = "consensus"

        def step(self):
            self.gamma = -self.split.f2.gradient(self.x)

    result = solve(Lasso(*lasso(30, 60)), Idle, stop="shrink-subgradient", max_iter=5)
    assert result.status == "max_iter"


@pytest.mark.parametrize(
    ("model", "method", "more"),
    [(Lasso, "l-gadmm", {}), (Lasso, "admm", {"first": "loss"}), (Dantzig, "l-gadmm", {})],
)
def test_it_is_refused_where_it_is_not_defined(model, method, more):
    with pytest.raises(Unsupported, match="shrinks first"):
        solve(model(*lasso(10, 20)), method, stop="shrink-subgradient", **more)


@pytest.mark.parametrize("mode", ["always", "never"])
def test_below_target_is_strict_to_the_last_bit(monkeypatch, mode):
    monkeypatch.setenv("ADMMSWEEP_COMPILE", mode)
    for seed in range(4):
        problem = Lasso(*lasso(300, 20, seed))
        target = solve(problem, "ista", tol=0, max_iter=100).objective
        options = {"rho": [1, 0.5], "target_from": "ista:100", "max_iter": 300}
        slack = solve_many(problem, "admm", tol=0, **options)
        for strict, loose in zip(
            solve_many(problem, "admm", stop="below-target", **options), slack
        ):
            assert strict.iterations > loose.iterations
            assert strict.status == "max_iter" or strict.objective < target


def test_below_target_needs_a_target():
    with pytest.raises(InputError, match="needs target_from"):
        solve(Lasso(*lasso(10, 20)), "admm", stop="below-target")
