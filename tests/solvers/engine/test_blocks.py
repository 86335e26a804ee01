"""The engine runs a formulation with other blocks than x and y."""

import numpy as np
import pytest
from agreement import assert_same

from admmsweep.solvers import Method, Problem, Squares, solve
from admmsweep.solvers.formulations.blocks import Blocks
from admmsweep.solvers.parts.operators import Identity

TARGETS = np.random.default_rng(0).standard_normal((3, 5))


class Sharing(Problem):
    """Three blocks near their targets, which sum to one."""

    name, n_features, constrained = "sharing", TARGETS.size, True

    def objectives(self, solutions):
        return Squares(TARGETS.ravel()).value(solutions)

    def make_split(self, form):
        return Blocks([(Squares(target), Identity(5)) for target in TARGETS], np.ones(5))


class Cyclic(Method):
    form = "blocks"
    parameters = {"rho": 1.0}
    lockstep = True

    def step(self):
        for at, (f, _) in enumerate(self.split.terms):
            others = sum(self.blocks) - self.blocks[at]
            self.blocks[at] = f.prox(self.split.b - others + self.gamma / self.rho, 1 / self.rho)
        self.gamma = self.gamma - self.rho * (sum(self.blocks) - self.split.b)


def test_it_reaches_the_projection_and_can_start_there():
    result = solve(Sharing(), Cyclic, tol=1e-9)
    projection = TARGETS + (1 - TARGETS.sum(axis=0)) / 3
    assert result.status == "converged"
    assert result.coef == pytest.approx(projection.ravel(), abs=1e-7)
    assert solve(Sharing(), Cyclic, tol=1e-6, start=result).iterations == 1


def test_it_is_batched_and_compiled(always_compile):
    assert_same(Sharing(), Cyclic, rho=[0.2, 1.0, 3.0], tol=1e-8)
