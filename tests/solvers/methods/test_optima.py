"""Every method on every model that it accepts, against an independent solver."""

import pytest
from oracle import TALL, WIDE, case, draw, make
from support import sampled

from admmsweep.solvers import Unsupported, solve, solve_many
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
NEVER_EXACT = ("l-gadmm-printed", "stochastic-admm")
VARIANTS = [(name, {}) for name in methods() if name not in NEVER_EXACT]
VARIANTS += [
    ("gadmm", {"first": "loss"}),
    ("fadmm", {"linearized": True}),
    ("pdhg", {"order": "dual-first"}),
    ("pdhg", {"kappa": 50}),
]


def accepted(model, method, options):
    try:
        solve(
            make(model, draw(model, TALL)),
            method,
            **options,
            max_iter=1,
            **({} if method == "auto" else {"tuned": False}),
        )
    except Unsupported:
        return False
    return True


PAIRS = [(model, *variant) for model in MODELS for variant in VARIANTS if accepted(model, *variant)]


CASES = [(*pair, shape) for pair in PAIRS for shape in (WIDE, TALL)]


@pytest.mark.parametrize(("model", "method", "options", "shape"), sampled(CASES, 5), ids=str)
def test_reaches_the_optimum(model, method, options, shape):
    problem, best = case(model, shape)
    # Where the loss is flat, nothing damps gadm's residual, though its objective settles.
    undamped = method == "gadm" and shape == WIDE and model.startswith("SparseLogistic")
    most = 10_000 if undamped else 400_000
    if undamped:
        options = options | {"stop": "residual"}
    result = solve(problem, method, tol=1e-9, max_iter=most, trace="none", **options)
    assert result.status == ("max_iter" if undamped else "converged")
    assert result.objective == pytest.approx(best, rel=1e-6)
    assert result.violation < 1e-6


def test_the_printed_update_misses_the_optimum_by_more_as_tau_falls():
    problem, best = case("ConstrainedLasso", WIDE)
    factors = [1.01, 10, 100]
    options = {"tau_factor": factors, "stop": "residual", "tol": 1e-9, "trace": "none"}
    results = solve_many(problem, "l-gadmm-printed", **options)
    assert all(result.status == "converged" for result in results)
    gaps = [result.objective / best - 1 for result in results]
    assert gaps[0] > gaps[1] > gaps[2] > 1e-4
    assert all(result.coef.all() and result.violation < 1e-6 for result in results)
