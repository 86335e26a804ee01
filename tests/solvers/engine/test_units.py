"""A method that works in other units reports in the user's."""

import numpy as np
import pytest
from oracle import TALL, case
from scaling import in_units

from admmsweep.solvers import solve

CASES = [
    ("Lasso", "egadm"),
    ("FusedLasso", "inexact-admm"),
    ("FusedLogistic", "egadm"),
    ("SparseLogistic", "ista"),
    ("SparseLogistic-ball", "l-gadmm"),
    ("ConstrainedLasso", "pdhg"),
    ("ConstrainedLasso", "admm2"),
    ("Dantzig", "l-gadmm"),
    ("LPD", "admm2"),
]


@pytest.mark.parametrize(("model", "method"), CASES)
def test_the_state_and_the_trace_are_in_the_users_units(model, method):
    problem, _, factor = in_units(model, TALL, 0, 1e-3, 1e-2)
    result = solve(problem, method, tol=1e-9, trace="all")
    assert result.rescaled and result.status == "converged"
    assert result.objective == pytest.approx(factor * case(model, TALL)[1], rel=1e-6)
    assert result.trace.objective[-1] == pytest.approx(result.objective, rel=1e-9)
    # At a saddle point the constraint holds, and the Lagrangian is stationary in y.
    split, (x, y, gamma) = problem.split(result.form), (block[None] for block in result.state)
    assert np.linalg.norm(split.A(x) + split.B(y) - split.b) < 1e-6 * np.linalg.norm(split.A(x))
    if method != "ista":
        force = split.B.adjoint(gamma)
        if split.f2.smooth:
            np.testing.assert_allclose(
                split.f2.gradient(y), force, atol=1e-5 * abs(force).max() + 1e-8 * factor
            )
        else:
            step = np.linalg.norm(y) / np.linalg.norm(force)
            np.testing.assert_allclose(
                split.f2.prox(y + step * force, step), y, atol=1e-5 * abs(y).max()
            )
    if method != "admm2":  # a start does not hold its inner multiplier
        assert solve(problem, method, start=result).iterations <= 3


def test_a_named_rule_or_step_is_run_as_it_is():
    problem = in_units("Lasso", TALL, 0, 10, 1)[0]
    for options in ({"stop": "residual"}, {"step": 1e-3}, {"tol": 0}):
        assert not solve(problem, "egadm", max_iter=5, **options).rescaled


def test_optional_traces_are_in_the_users_units():
    problem = in_units("Lasso", TALL, 0, 1e3, 1e-2)[0]
    result = solve(problem, "egadm", traces=["distance"], max_iter=30)
    distance = np.linalg.norm(result.coef - solve(problem).coef)
    assert result.rescaled and result.trace.distance[-1] == pytest.approx(distance, rel=1e-6)
