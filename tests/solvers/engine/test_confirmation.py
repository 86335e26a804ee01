"""`converged` means near the optimum, in any units and under any penalty."""

import cvxpy as cp
import numpy as np
import pytest
from oracle import TALL, WIDE, case, draw, make
from scaling import in_units, infeasibility
from support import ROOT, sampled

from admmsweep.datasets import GENERATORS, stream
from admmsweep.solvers import (
    L1,
    Box,
    ConstrainedLasso,
    Dantzig,
    InputError,
    Lasso,
    LeastSquares,
    Squares,
    TwoBlock,
    Unsupported,
    solve,
    solve_many,
)
from admmsweep.solvers.batch import check_fit, check_settings
from admmsweep.solvers.engine.recording import Recording
from admmsweep.solvers.registry import methods

MODELS = [
    "Lasso",
    "ConstrainedLasso",
    "Dantzig",
    "LPD",
    "FusedLasso",
    "FusedLogistic",
    "SparseLogistic",
    "SparseLogistic-ball",
]
NO_GUARANTEE = ("gadm", "l-gadmm-printed", "egadm-printed", "stochastic-admm")


def accepts(model, method):
    try:
        settings = check_settings(method, {}, Recording())
        check_fit(make(model, draw(model, TALL)), method, settings)
    except Unsupported:
        return False
    return method.iterative


PAIRS = [(m, name) for m in MODELS for name, method in methods().items() if accepts(m, method)]


@pytest.mark.filterwarnings("ignore::admmsweep.solvers.TheoryWarning")
@pytest.mark.parametrize(("seed", "pair"), sampled(enumerate(PAIRS), 4), ids=str)
def test_converged_is_true_in_any_units(seed, pair):
    (model, method), rng = pair, np.random.default_rng(seed)
    shape = TALL if model == "LPD" or seed % 2 else WIDE
    best = case(model, shape, seed)[1]
    step = next(name for name in ("rho", "step", "sigma") if name in methods()[method].parameters)
    scales = [(1, 1), 10.0 ** rng.choice([-6, 6], 2), 10 ** rng.uniform(-6, 6, 2), (1e-6, 1e-6)]
    limit = 500 if method in NO_GUARANTEE else 100_000
    for x_scale, y_scale in scales:
        problem, arguments, factor = in_units(model, shape, seed, x_scale, y_scale)
        results = [solve(problem, method, trace="none", max_iter=limit)]
        assert results[0].status == "converged" or method in NO_GUARANTEE
        default = solve(problem, method, max_iter=1, stop="residual").parameters[step]
        if method == "admm2":  # each of its runs may take a thousand inner steps an iteration
            options = {step: default * 10 ** rng.uniform(-3, 3), "max_iter": 10}
        else:
            options = {step: default * np.geomspace(1e-3, 1e3, 7), "max_iter": 300}
        results += solve_many(problem, method, trace="none", **options)
        for result in (result for result in results if result.status == "converged"):
            assert result.objective / factor == pytest.approx(best, rel=0.05)
            assert infeasibility(model, arguments, result) < 0.05


@pytest.mark.parametrize("model", ["Dantzig", "ConstrainedLasso"])
def test_the_first_feasible_iterate_passes_only_the_named_rule(model):
    problem, best = case(model, WIDE)
    options = {"rho": 1e4 * problem.split("linear").rho, "max_iter": 3000, "trace": "none"}
    named = solve(problem, "l-gadmm", stop="residual", **options)
    assert named.status == "converged" and named.objective > 1.05 * best
    default = solve(problem, "l-gadmm", **options)
    assert default.iterations > named.iterations
    assert default.status != "converged" or default.objective < 1.05 * best


@pytest.mark.parametrize("seed", range(3))
def test_the_papers_counts_are_those_of_their_rules(seed):
    def drawn(name, **options):
        return GENERATORS[name](stream(seed, name, options, 0), **options)

    dantzig, lasso = drawn("fang-dantzig", n=180, d=640), drawn("tian-lasso", n=150, d=500)
    classo = drawn("fang-classo")
    for problem, method, rule, options in [
        (
            Dantzig(dantzig.X, dantzig.y, **dantzig.penalties),
            "l-gadmm",
            "residual",
            {"rho": 0.1, "tau_factor": 1.25, "alpha": [1, 1.9]},
        ),
        (
            ConstrainedLasso(classo.X, classo.y, **classo.extras, lam=1),
            "l-gadmm",
            "residual",
            {"rho": 1e-3, "tau_factor": 20_000, "alpha": 1.9},
        ),
        (
            Lasso(lasso.X, lasso.y),
            "fadmm",
            "subgradient",
            {"rho": [1, 10, 1000], "kappa": [5, 20], "milestones": [1e-4, 1e-6]},
        ),
    ]:
        named, default = (solve_many(problem, method, stop=s, **options) for s in (rule, None))
        assert [(r.iterations, r.milestones) for r in default] == [
            (r.iterations, r.milestones) for r in named
        ]


@pytest.mark.parametrize("scale", [1e-6, 1e6])
@pytest.mark.parametrize("model", ["Lasso", "LPD"])
def test_milestones_and_batches_change_no_count(model, scale):
    problem = in_units(model, TALL, 0, scale, scale)[0]
    tolerances, alphas = [1e-4, 1e-6, 1e-8], [0.6, 1.0, 1.8]
    together = solve_many(problem, "l-gadmm", alpha=alphas, milestones=tolerances)
    for alpha, result in zip(alphas, together):
        alone = [solve(problem, "l-gadmm", alpha=alpha, tol=tol) for tol in tolerances]
        assert list(result.milestones.values()) == [one.iterations for one in alone]


@pytest.mark.parametrize("lam", [0, 1e-12])
@pytest.mark.parametrize("shape", [WIDE, TALL])
def test_least_squares_converges_without_a_penalty(shape, lam):
    X, y, _ = draw("Lasso", shape).values()
    result = solve(Lasso(1e-5 * X, 1e-5 * y, 1e-10 * lam), "admm")
    least = np.sum((X @ np.linalg.lstsq(X, y)[0] - y) ** 2) / 2
    assert result.status == "converged"
    assert 1e10 * result.objective == pytest.approx(least, rel=0.05, abs=1e-9)


@pytest.mark.parametrize("method", ["l-gadmm", "admm2", "pdhg"])
def test_a_penalty_that_makes_every_coefficient_zero(method):
    for model in ("Lasso", "Dantzig", "SparseLogistic"):
        problem = in_units(model, TALL, 0, 1e-4, 1e-4)[0]
        result = solve(problem.with_penalty(2 * problem.penalty_max), method)
        assert result.status == "converged" and not result.coef.any()


@pytest.mark.parametrize("seed", range(8))
def test_a_general_problem_is_confirmed_by_its_optimality_conditions(seed):
    rng = np.random.default_rng(seed)
    A, target = rng.standard_normal((12, 8)), rng.standard_normal(12)
    x = cp.Variable(8)
    misfit = cp.sum_squares(A @ x - target) / 2
    least, sparse = (
        cp.Problem(cp.Minimize(misfit), [x >= 0]).solve(cp.CLARABEL),
        cp.Problem(cp.Minimize(misfit + cp.norm1(x))).solve(cp.CLARABEL),
    )
    for scale in (1e-6, 1.0, 1e6):
        for problem, best in [
            (TwoBlock(Box(lower=0), Squares(scale * target), A=A), least),
            (TwoBlock(L1(scale), LeastSquares(A, scale * target), b=np.zeros(8)), sparse),
        ]:
            rhos = [1, *np.geomspace(1e-3, 1e3, 6)]
            results = solve_many(problem, "l-gadmm", rho=rhos, max_iter=1000, trace="none")
            assert results[0].status == "converged"
            for result in (result for result in results if result.status == "converged"):
                assert result.objective / scale**2 == pytest.approx(best, rel=0.05)


def test_a_general_problem_whose_solution_or_multiplier_vanishes():
    A = np.random.default_rng(0).standard_normal((12, 8))
    exact_fit = TwoBlock(Box(lower=0), Squares(A @ np.ones(8)), A=A)
    all_zero = TwoBlock(L1(100), Squares(np.ones(12)), A=A)
    for problem, coef in [(exact_fit, 1), (all_zero, 0)]:
        result = solve(problem, "l-gadmm", max_iter=5000)
        assert result.status == "converged" and np.allclose(result.coef, coef, atol=1e-3)


def test_an_infeasible_iterate_in_small_units_does_not_meet_a_target():
    problem, _, factor = in_units("Dantzig", TALL, 0, 1e-6, 1e-6)
    best = factor * case("Dantzig", TALL)[1]
    rho = problem.split("linear").rho
    result = solve(problem, "l-gadmm", rho=rho, target_objective=1.01 * best)
    assert result.status == "converged" and result.objective == pytest.approx(best, rel=0.05)


@pytest.mark.parametrize("model", MODELS)
def test_the_gap_rule_stops_at_the_first_iterate_within_its_tolerance(model):
    problem, arguments, factor = in_units(model, TALL, 1, 0.6, 1e-3)
    best, rho = factor * case(model, TALL, 1)[1], problem.split("linear").rho
    result = solve(problem, "l-gadmm", rho=rho, stop="gap", milestones=[1e-2, 1e-4])

    def error(iterations):
        early = solve(problem, "l-gadmm", rho=rho, tol=0, max_iter=iterations)
        solution = problem.pack(early.coef, early.intercept)[None]
        relative = problem.relative_violations(solution)[0]
        assert relative <= infeasibility(model, arguments, early) * (1 + 1e-9)
        return max(abs(early.objective / best - 1), relative)

    assert (result.status, result.iterations) == ("converged", result.milestones[1e-4])
    for tolerance, count in result.milestones.items():
        assert error(count) < tolerance
        assert all(error(earlier) >= tolerance for earlier in range(max(1, count - 20), count))


def test_the_gap_rule_needs_a_certified_optimum():
    with pytest.raises(Unsupported, match="needs a certified optimum"):
        solve(TwoBlock(L1(), Squares([1.0]), b=[0.0]), "admm", stop="gap")
    infeasible = ConstrainedLasso([[1.0]], [1.0], [[1.0], [-1.0]], [-1.0, -1.0])
    with pytest.raises(InputError, match="is infeasible"):
        solve(infeasible, "l-gadmm", stop="gap")


def test_a_subclass_with_another_penalty_inherits_no_proof():
    class NonNegative(Lasso):
        regulariser = Box(lower=0)
        default_stop = "residual"

    X, y, _ = draw("Lasso", TALL).values()
    x = cp.Variable(X.shape[1])
    best = cp.Problem(cp.Minimize(cp.sum_squares(X @ x - y) / 2), [x >= 0]).solve(cp.CLARABEL)
    for method in ("auto", "admm"):
        result = solve(NonNegative(X, y), method)
        assert result.status == "converged" and result.objective == pytest.approx(best, rel=1e-3)


def test_a_lasso_in_small_units_does_not_stop_at_zero():
    table = np.loadtxt(ROOT / "tests/cases/small_units.csv", delimiter=",", skiprows=1)
    problem = Lasso(table[:, :3], table[:, 3])
    assert not solve(problem, "admm", stop="subgradient").coef.any()
    result = solve(problem, "admm")
    assert result.status == "converged" and result.objective == pytest.approx(2.2423e-5, rel=1e-3)
    np.testing.assert_allclose(result.coef, [1.816, 0, -0.3], atol=0.01)
