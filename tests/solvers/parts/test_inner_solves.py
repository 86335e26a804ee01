"""An iterative inner solve is good, or says that it is not."""

import numpy as np
import pytest
from scipy import sparse
from scipy.optimize import brentq
from scipy.sparse.linalg import aslinearoperator
from scipy.special import expit

from admmsweep.solvers import Logistic, Zero
from admmsweep.solvers.parts import normal_equations, operators
from admmsweep.solvers.parts.factorisations import Account, charged_to
from admmsweep.solvers.parts.sparse_systems import SparseFactor


def by_shifted_system(A, right):
    return A.solve_shifted(right[None], 1.0, 1e-30)[0]


def by_normal_equations(A, right):
    return normal_equations.NormalEquations(Zero(), A).solve(right[None], np.ones((1, 1)))[0]


@pytest.mark.parametrize("solver", [by_shifted_system, by_normal_equations])
def test_conjugate_gradients_caution_exactly_when_they_fall_short(solver, monkeypatch):
    monkeypatch.setattr(operators, "LARGEST_FACTORISED", 10)
    right, outcomes = np.ones(60), []
    for decades in (1, 2, 2.5, 3, 8):
        diagonal = np.logspace(0, -decades, 60)
        A = operators.as_operator("A", aslinearoperator(np.diag(diagonal)))
        with charged_to(account := Account()):
            found = solver(A, right)
        is_good = np.linalg.norm(diagonal**2 * found - right) <= 1e-8 * np.linalg.norm(right)
        assert len(account.cautions) == (not is_good)
        outcomes.append(is_good)
    assert outcomes[0] and not outcomes[-1]


def test_a_sparse_factor_that_refinement_cannot_mend_cautions():
    with pytest.warns(RuntimeWarning, match="sparse factor"):
        SparseFactor(sparse.eye_array(3, format="csc"), np.ones(3))


def test_a_diverged_run_does_not_end_the_logistic_prox_of_the_others():
    found = Logistic([1.0]).prox(np.array([[np.nan], [0.0]]), 100.0)
    assert found[1, 0] == pytest.approx(brentq(lambda x: x - 100 * expit(-x), 0, 100))


def test_a_logistic_prox_that_runs_out_of_steps_cautions():
    with pytest.warns(RuntimeWarning, match="Newton"):
        Logistic([1.0]).prox(np.zeros((1, 1)), 1e200)
