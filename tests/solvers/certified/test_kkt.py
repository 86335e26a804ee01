"""The linear system of the interior-point method."""

import numpy as np
import pytest
from scipy import sparse

from admmsweep.solvers.certified.kkt import KKT, REGULARISATION


@pytest.mark.parametrize("is_first", [True, False])
def test_a_zero_pivot_hands_over_to_pivoting(is_first):
    """Every diagonal entry cancels its regularisation, so any order meets a zero pivot."""
    G = np.array([[1.0, 2.0], [3.0, 5.0]])
    system = KKT(-REGULARISATION * sparse.eye_array(2, format="csc"), sparse.csc_array(G))
    if not is_first:
        curvature, system.curvature = system.curvature, np.ones(2)
        system.factorise(np.ones(2))
        assert not system.pivots
        system.curvature = curvature
    system.factorise(np.full(2, -REGULARISATION))
    assert system.pivots
    right, small = np.arange(1.0, 5.0), REGULARISATION * np.eye(2)
    expected = np.linalg.solve(np.block([[-small, G.T], [G, small]]), right)
    solution = np.concatenate(system.solve(right[:2], right[2:]))
    np.testing.assert_allclose(solution, expected, atol=1e-10)
