"""The seven rivals against plain loops, and what is expected of them."""

from itertools import islice

import numpy as np
import pytest
from oracle import WIDE, case, draw
from rival_loops import LassoLoops

from admmsweep.datasets import GENERATORS
from admmsweep.solvers import LPD, Lasso, solve, solve_many

ADAPTIVE = ["balanced", "spectral", "halpern"]
SPLITTING = [*ADAPTIVE, "symmetric", "fast", "anderson"]


@pytest.mark.parametrize("tuned", [False, True])
@pytest.mark.parametrize("name", SPLITTING)
def test_a_batch_makes_the_iterates_of_a_plain_loop(name, tuned, always_compile):
    data, rhos = draw("Lasso", WIDE), [0.003, 0.1, 5.0]
    results = solve_many(Lasso(**data), name, rho=rhos, tol=0, max_iter=25, tuned=tuned)
    for rho, result in zip(rhos, results):
        iterates = np.array(list(islice(getattr(LassoLoops(*data.values()), name)(rho), 25)))
        assert result.compiled == tuned
        np.testing.assert_allclose(result.coef, iterates[-1], atol=1e-6)
        np.testing.assert_allclose(result.trace.objective, Lasso(**data).objectives(iterates), 1e-6)


@pytest.mark.parametrize("restart", [False, True])
def test_fista_makes_the_iterates_of_a_plain_loop(restart, always_compile):
    data = draw("Lasso", WIDE)
    result = solve(Lasso(**data), "fista", step=0.9, restart=restart, tol=0, max_iter=60)
    *_, expected = islice(LassoLoops(*data.values()).fista(0.9, restart), 60)
    assert result.compiled
    np.testing.assert_allclose(result.coef, expected, atol=1e-10)


def test_fista_keeps_the_bound_of_its_theorem():
    problem, best = case("Lasso", WIDE)
    trace = solve(problem, "fista", tol=0, max_iter=200).trace
    bound = 2 * problem.X.gram_norm * np.sum(solve(problem).coef ** 2) / (trace.iteration + 1) ** 2
    assert (trace.objective - best <= bound).all()


@pytest.mark.parametrize("name", ["balanced", "symmetric", "halpern", "anderson"])
def test_a_linearized_step_compiles_to_the_same_iterates(name, always_compile):
    problem, _ = case("Dantzig", WIDE)
    options = {"linearized": True, "rho": [0.001, 0.1], "tol": 0, "max_iter": 40}
    for plain, compiled in zip(
        *(solve_many(problem, name, tuned=t, **options) for t in (False, True))
    ):
        assert compiled.compiled
        np.testing.assert_allclose(compiled.coef, plain.coef, atol=1e-7)


@pytest.mark.parametrize("name", ADAPTIVE)
def test_an_adaptive_penalty_recovers_from_a_start_that_defeats_admm(name):
    data = GENERATORS["tian-lasso"](np.random.default_rng(0), n=100, d=300, s=10)
    problem = Lasso(data.X / np.linalg.norm(data.X, axis=0), data.y)
    race = {"rho": [1e-3, 1e3], "stop": "gap", "tol": 1e-6, "max_iter": 1000}
    assert {result.status for result in solve_many(problem, name, **race)} == {"converged"}
    assert {result.status for result in solve_many(problem, "admm", **race)} == {"max_iter"}


@pytest.mark.parametrize("name", ADAPTIVE)
def test_the_penalty_stops_changing(name):
    problem, _ = case("Lasso", WIDE)
    result = solve(problem, name, rho=1e4, max_changes=2, tol=0, max_iter=200, traces=["penalty"])
    assert np.sum(np.abs(np.diff(np.log([1e4, *result.trace.penalty]))) > 1e-9) == 2


def test_halpern_needs_under_half_the_iterations_of_l_gadmm_on_lpd():
    data = GENERATORS["fang-lpd"](np.random.default_rng(0), scheme=2, n=150, d=100)
    problem, race = LPD(data.X, data.y, 0.15), {"stop": "gap", "tol": 1e-3, "trace": "none"}
    halpern = solve(problem, "halpern", linearized=True, **race)
    assert halpern.status == "converged"
    assert solve(problem, "l-gadmm", max_iter=2 * halpern.iterations, **race).status == "max_iter"


@pytest.mark.parametrize("name", [*SPLITTING, "fista"])
def test_the_shrinking_rule_bounds_the_subgradient(name):
    problem, _ = case("Lasso", WIDE)
    result = solve(problem, name, stop="shrink-subgradient", tol=1e-5)
    assert result.status == "converged"
    assert problem.subgradient_distances(result.coef[None])[0] <= 1e-5
