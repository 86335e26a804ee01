"""Each proximal map that is not convex, against a search on a grid."""

import numpy as np
import pytest

from admmsweep.solvers import L0, MCP, SCAD


def scad(size, lam, a):
    middle = (2 * a * lam * size - size**2 - lam**2) / (2 * (a - 1))
    return np.select([size <= lam, size <= a * lam], [lam * size, middle], lam**2 * (a + 1) / 2)


def mcp(size, lam, a):
    return np.where(size <= a * lam, lam * size - size**2 / (2 * a), a * lam**2 / 2)


PENALTIES = [
    (L0(0.7), lambda size: 0.7 * (size > 0)),
    (MCP(0.7, 3.0), lambda size: mcp(size, 0.7, 3.0)),
    (MCP(1.5, 0.5), lambda size: mcp(size, 1.5, 0.5)),
    (SCAD(0.7, 3.7), lambda size: scad(size, 0.7, 3.7)),
    (SCAD(1.2, 2.1), lambda size: scad(size, 1.2, 2.1)),
]


@pytest.mark.parametrize(("function", "penalty"), PENALTIES)
@pytest.mark.parametrize("step", [0.01, 0.5, 1.1, 2.0, 2.7, 3.0, 3.7, 10.0, 100.0])
def test_the_prox_is_the_global_minimiser_at_every_step(function, penalty, step):
    v, grid = np.linspace(-25, 25, 201)[:, None], np.arange(-2500, 2501) / 100
    x = function.prox(v, step)
    np.testing.assert_allclose(function.value(x), penalty(np.abs(x[:, 0])), atol=1e-12)
    least = (step * penalty(np.abs(grid)) + (grid - v) ** 2 / 2).min(axis=1)
    assert (step * function.value(x) + (x - v)[:, 0] ** 2 / 2 <= least + 1e-9).all()
