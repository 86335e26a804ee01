import cvxpy as cp
import numpy as np
import pytest

from admmsweep.solvers import (
    FusedL1,
    L1Ball,
    Logistic,
)


@pytest.mark.parametrize("seed", range(6))
def test_proximal_maps_against_clarabel(seed):
    rng = np.random.default_rng(seed)
    v, step, signs = (
        3 * rng.standard_normal(1 + 4 * seed),
        10 ** rng.uniform(-1, 2),
        rng.choice([-1, 1], 1 + 4 * seed),
    )
    x = cp.Variable(len(v))
    jumps = cp.norm1(cp.diff(x)) if seed else 0
    for part, value, constraints in [
        (FusedL1(0.02, 0.3), 0.02 * cp.norm1(x) + 0.3 * jumps, []),
        (L1Ball(2.0), 0, [cp.norm1(x) <= 2]),
        (Logistic(signs), cp.sum(cp.logistic(-cp.multiply(signs, x))) / len(v), []),
    ]:
        cp.Problem(cp.Minimize(step * value + cp.sum_squares(x - v) / 2), constraints).solve(
            cp.CLARABEL
        )
        np.testing.assert_allclose(part.prox(v[None], step)[0], x.value, atol=5e-4)


def test_the_logistic_loss_does_not_overflow():
    loss, margins = Logistic(np.array([1, -1])), np.array([[1e4, 1e4]])
    with np.errstate(over="raise", invalid="raise"):
        assert loss.value(margins) == 5e3 and loss.gradient(margins).tolist() == [[0, 0.5]]
        assert np.isfinite(loss.prox(margins, 1e9)).all()
