"""`auto` against Clarabel on random problems, and on the data that breaks solvers."""

import numpy as np
import pytest
from oracle import TALL, WIDE, case, draw, make, optimum
from scipy import sparse
from scipy.optimize import linprog

from admmsweep.solvers import (
    L1,
    LPD,
    ConstrainedLasso,
    Dantzig,
    Lasso,
    LeastSquares,
    SparseLogistic,
    TwoBlock,
    solve,
    solve_path,
)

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
PENALTIES = ("lam", "delta", "fusion")
each_model = pytest.mark.parametrize("model", MODELS)


def agrees(model, arguments):
    result, best = solve(make(model, arguments)), optimum(model, arguments)
    if best == np.inf:
        assert result.status == "infeasible"
    else:
        assert result.status == "converged" and result.optimality <= 1e-8
        assert result.objective == pytest.approx(best, rel=2e-6, abs=1e-7)
        assert result.violation < 1e-7 * (1 + np.abs(result.coef).max())
    return result


@each_model
@pytest.mark.parametrize("seed", range(8))
def test_random_problems(model, seed):
    rng = np.random.default_rng(seed)
    arguments = draw(model, (rng.integers(6, 40), rng.integers(1, 40)), seed)
    for name in arguments.keys() & {*PENALTIES, "radius"}:
        arguments[name] *= 10 ** rng.uniform(-1.5, 1)
    agrees(model, arguments)


@each_model
@pytest.mark.parametrize("shape", [WIDE, TALL])
def test_zero_constant_and_repeated_columns(model, shape):
    arguments = draw(model, shape)
    X = arguments["X"]
    X[:, 1], X[:, 3], X[:, 5], X[:, 6] = 0, 0.3, X[:, 0], -X[:, 2]
    agrees(model, arguments)


@each_model
def test_integer_data_full_of_ties(model):
    arguments, rng = draw(model, WIDE), np.random.default_rng(1)
    for name in arguments.keys() & {"X", "y", "A"}:
        arguments[name] = rng.integers(-1, 2, arguments[name].shape).astype(float)
    agrees(model, arguments)


@each_model
def test_one_feature(model):
    agrees(model, draw(model, (12, 1), 3))


@each_model
def test_no_penalty(model):
    arguments = draw(model, (60, 4))
    if "labels" in arguments:
        arguments["labels"][::3] = "yes"  # or the classes could be separated
    agrees(model, arguments | {n: 0.0 for n in ("lam", "delta") if n in arguments})


@each_model
@pytest.mark.parametrize("scale", [1e-6, 1e6])
def test_the_units_of_the_data_do_not_matter(model, scale):
    arguments = draw(model, WIDE)
    plain = solve(make(model, arguments))
    for name in arguments.keys() & {"X", "A", *PENALTIES}:
        arguments[name] = arguments[name] * scale
    if "radius" in arguments:
        arguments["radius"] /= scale
    scaled = solve(make(model, arguments))
    assert scaled.status == "converged"
    np.testing.assert_allclose(scaled.coef * scale, plain.coef, atol=1e-5)


@each_model
@pytest.mark.parametrize("shape", [WIDE, TALL])
def test_columns_of_very_different_scales(model, shape):
    arguments = draw(model, shape)
    mild = np.random.default_rng(0).permutation(np.geomspace(1e-2, 1e2, shape[1]))
    agrees(model, arguments | {"X": arguments["X"] * mild})
    wild = solve(make(model, arguments | {"X": arguments["X"] * mild**3}))
    assert wild.status in ("converged", "infeasible")


@pytest.mark.parametrize("ratio", [0, 1e-6, 1e-3])
@pytest.mark.parametrize("seed", [4, 10, 14])
def test_nearly_equal_columns_under_little_or_no_penalty(seed, ratio):
    rng = np.random.default_rng(seed)
    X, y = rng.standard_normal((30, 50)) + 1e3, rng.standard_normal(30)
    A, b = np.vstack([np.ones(50), -np.ones(50), -np.eye(50)]), np.r_[1, -1, np.zeros(50)]
    for problem in (
        Lasso(X, y),
        Dantzig(X, y),
        ConstrainedLasso(X, y, A, b),
        *([SparseLogistic(X, y > 0)] if ratio else []),  # these classes are separable
    ):
        result = solve(problem.with_penalty(ratio * problem.penalty_max))
        assert result.status == "converged"
        if isinstance(problem, Dantzig) and ratio == 0:
            pursuit = linprog(np.ones(100), A_eq=np.hstack([X, -X]), b_eq=y).fun
            assert result.objective == pytest.approx(pursuit, rel=1e-4)


@each_model
def test_sparse_equals_dense(model):
    arguments = draw(model, TALL)
    arguments["X"] *= np.random.default_rng(0).random(TALL) < 0.5
    dense = solve(make(model, arguments))
    thin = {name: sparse.csr_array(arguments[name]) for name in arguments.keys() & {"X", "A"}}
    result = solve(make(model, arguments | thin))
    assert result.status == "converged"
    assert result.objective == pytest.approx(dense.objective, rel=1e-7)


@pytest.mark.parametrize("model", [m for m in MODELS if m != "ConstrainedLasso"])
def test_a_matrix_too_large_to_make_dense(model):
    rng, (n, d) = np.random.default_rng(0), (50_000, 200_000)
    places = rng.integers(0, n, 300_000), rng.integers(0, d, 300_000)
    X = sparse.csr_array((rng.standard_normal(300_000), places), shape=(n, d))
    y = rng.standard_normal(n)
    small = draw(model, TALL)
    data = {"y": y} if "y" in small else {"labels": y > 0}
    problem = make(model, {"X": X, **data, **{k: small[k] for k in small.keys() & {"radius"}}})
    if "radius" not in small:
        problem = problem.with_penalty(0.8 * problem.penalty_max)
    result = solve(problem)
    assert result.status == "converged" and result.coef.any()


@pytest.mark.parametrize("seed", range(4))
def test_lpd_on_either_side_of_its_smallest_feasible_penalty(seed):
    problem = make("LPD", draw("LPD", (12, 30), seed))
    F, c, ones = problem.F.data, problem.c, np.ones((30, 1))
    bounds = np.block([[F.T, -ones], [-F.T, -ones]])
    least = linprog(np.eye(13)[-1], bounds, np.append(c, -c), bounds=(None, None)).fun
    assert solve(problem.with_penalty(least * (1 + 1e-6))).status == "converged"
    result = solve(problem.with_penalty(least * (1 - 1e-6)))
    v = result.certificate
    assert result.status == "infeasible" and np.isnan(result.coef).all()
    assert np.abs(F @ v).max() < 1e-12 and c @ v > least * (1 - 1e-6) * np.abs(v).sum()


def test_a_feature_constant_within_each_class_makes_lpd_infeasible():
    X, labels = np.random.default_rng(0).standard_normal((20, 3)), np.arange(20) % 2
    X[:, 1] = 5 * labels
    assert solve(LPD(X, labels, 1.0)).certificate.tolist() == [0, 1, 0]


@pytest.mark.parametrize("slack", [-1, -1e-6, 0, 1e-6])
def test_inequalities_that_leave_little_room_or_none(slack):
    arguments = draw("ConstrainedLasso", WIDE)
    A = np.vstack([arguments["A"], -arguments["A"].sum(axis=0)])
    b = np.append(arguments["b"], slack - arguments["b"].sum())
    result = solve(ConstrainedLasso(**arguments | {"A": A, "b": b}))
    assert result.status == ("infeasible" if slack < 0 else "converged")
    if slack < 0:
        v = result.certificate
        assert v.min() >= 0 and np.abs(v @ A).max() < 1e-10 and b @ v < 0


@each_model
def test_a_budget_that_runs_out_is_not_called_converged(model):
    problem, best = case(model, (30, 45))
    assert solve(problem, time_limit=1e-9).status == "time_limit"
    result = solve(problem, max_iter=1)
    assert result.status == "max_iter" or result.objective == pytest.approx(best, rel=1e-6)
    if not problem.constrained:
        assert result.objective - best <= result.optimality * result.objective + 1e-7


@pytest.mark.parametrize("model", MODELS[:-1])
def test_a_path_equals_cold_solves_and_costs_less(model):
    problem = make(model, draw(model, (25, 40)))
    penalties = problem.penalty_max * np.array([0.3, 0.9, 0.05, 0.32, 0.6, 0.06])
    warm, cold = solve_path(problem, penalties), [solve(problem.with_penalty(p)) for p in penalties]
    assert [r.status for r in warm] == [r.status for r in cold]
    np.testing.assert_allclose([r.objective for r in warm], [r.objective for r in cold], rtol=1e-7)
    assert sum(r.iterations for r in warm) < sum(r.iterations for r in cold)


def test_a_two_block_problem_goes_to_a_general_method():
    a = draw("Lasso", WIDE)
    result = solve(TwoBlock(L1(a["lam"]), LeastSquares(a["X"], a["y"]), b=np.zeros(WIDE[1])))
    assert result.objective == pytest.approx(solve(Lasso(**a)).objective, rel=1e-6)


@each_model
def test_certified_is_what_auto_finds_and_is_computed_once(model):
    problem = make(model, draw(model, WIDE))
    found, result = problem.certified(), solve(problem)
    np.testing.assert_array_equal(problem.unpack(found.solution)[0], result.coef)
    assert found.optimality == result.optimality
    assert problem.certified() is found
    assert problem.with_penalty(0.9 * problem.penalty_max).certified() is not found


def test_a_model_without_a_route_has_no_certified_optimum():
    assert TwoBlock(L1(), L1(), b=np.zeros(2)).certified() is None
