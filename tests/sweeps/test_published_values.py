"""The papers' schemes at full size, against the values that they are known to give."""

import pytest

from admmsweep.pipeline import load_sweep
from admmsweep.pipeline.plan import make_plan
from admmsweep.sweeps import built_in


@pytest.mark.parametrize("name", built_in())
def test_built_in_sweeps_are_valid(name):
    from admmsweep.datasets import DataUnavailable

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
