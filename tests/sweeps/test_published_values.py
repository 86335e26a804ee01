"""The papers' schemes at full size, against the values that they are known to give."""

import pytest

from admmsweep.datasets import GENERATORS, DataUnavailable, stream
from admmsweep.pipeline import load_sweep
from admmsweep.pipeline.plan.planner import make_plan
from admmsweep.solvers import Lasso, solve_many
from admmsweep.sweeps import built_in


@pytest.mark.parametrize("name", built_in())
def test_built_in_sweeps_are_valid(name):
    try:
        assert len(make_plan(load_sweep(name))) > 0
    except DataUnavailable as error:
        pytest.skip(str(error).split(". ")[0])


@pytest.mark.parametrize(
    ("model", "data", "rho", "tau_factor", "objective", "within"),
    [
        ("constrained-lasso", "fang-classo", 1e-3, 20_000, 5.47, 0.1),
        ("dantzig", "fang-dantzig", 0.1, 1.25, 61, 5),
    ],
)
def test_fang_scheme_1(sweep, model, data, rho, tau_factor, objective, within):
    solver = {"method": "l-gadmm", "alpha": [1, 1.9], "rho": rho, "tau_factor": tau_factor}
    problem = {"model": model, "data": data}
    table = sweep({"repetitions": 10, "problem": [problem], "solver": [solver]}).table()
    assert table["objective"].tolist() == pytest.approx([objective] * 2, abs=within)
    assert table["iterations"][1] < table["iterations"][0]


def test_tian_iteration_counts():
    """The counts that a NumPy prototype measured on another instance, to within 15%."""
    data = GENERATORS["tian-lasso"](stream(0, "tian-lasso", {}, 0))
    problem, options = Lasso(data.X, data.y), {"milestones": [1e-4, 1e-6, 1e-8]}
    results = solve_many(problem, "admm", rho=[1, 10], **options)
    results += solve_many(problem, "fadmm", rho=10, kappa=[10, 20], **options)
    expected = [[40, 74, 110], [141, 211, 282], [55, 72, 87], [77, 95, 109]]
    for result, counts in zip(results, expected):
        assert list(result.milestones.values()) == pytest.approx(counts, rel=0.15, abs=12)


@pytest.mark.filterwarnings("ignore::admmsweep.solvers.TheoryWarning")
def test_lin_iteration_counts():
    data = GENERATORS["lin-lasso"](stream(0, "lin-lasso", {}, 0))
    problem, steps = Lasso(data.X, data.y, 0.1), [1, 0.8, 0.5, 0.1]
    options = {"tol": 0, "max_iter": 1000, "target_from": "ista:100"}
    egadm = [r.iterations for r in solve_many(problem, "egadm", step=steps, **options)]
    admm = [r.iterations for r in solve_many(problem, "admm", rho=steps, **options)]
    assert egadm == pytest.approx([102, 127, 203, 1000], abs=3)
    assert admm[:3] == pytest.approx([102, 82, 51], abs=3) and 10 <= admm[3] <= 40
