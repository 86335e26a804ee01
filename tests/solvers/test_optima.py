"""Every method on every model that it accepts, against an independent solver."""

import pytest
from oracle import TALL, WIDE, case, draw, make

from admmsweep.solvers import Unsupported, solve
from admmsweep.solvers.registry import methods

MODELS = ["Lasso", "ConstrainedLasso", "Dantzig", "LPD"]
VARIANTS = [(name, {}) for name in methods()]
VARIANTS += [("gadmm", {"first": "loss"})]


def accepted(model, method, options):
    try:
        solve(make(model, draw(model, TALL)), method, **options, **probe(method))
    except Unsupported:
        return False
    return True


def probe(method):
    return {"max_iter": 1, "tuned": False}


PAIRS = [(model, *variant) for model in MODELS for variant in VARIANTS if accepted(model, *variant)]


@pytest.mark.parametrize("shape", [WIDE, TALL])
@pytest.mark.parametrize(("model", "method", "options"), PAIRS, ids=str)
def test_reaches_the_optimum(model, method, options, shape):
    problem, best = case(model, shape)
    result = solve(problem, method, tol=1e-9, max_iter=400_000, trace="none", **options)
    assert result.status == "converged"
    assert result.objective == pytest.approx(best, rel=1e-6)
    assert result.violation < 1e-6
