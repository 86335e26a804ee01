import pytest
from oracle import WIDE, case

from admmsweep.solvers import (
    solve,
)


@pytest.mark.parametrize(("tol", "tightened"), [(1e-4, False), (1e-9, True)])
def test_admm2_is_the_papers_at_the_papers_tolerances(tol, tightened, monkeypatch):
    problem = case("Dantzig", WIDE)[0]
    options = {"tol": tol, "max_iter": 3000, "stop": "residual"}
    ours = solve(problem, "admm2", **options)
    monkeypatch.setattr("admmsweep.solvers.methods.admm2.LEAST_PATIENCE", 1)
    assert (solve(problem, "admm2", **options).matvecs != ours.matvecs) == tightened
