"""Steps with `if`, `math`, masks and SciPy's solves compile, and make the plain iterates."""

import math
from math import sqrt

import numpy as np
import pytest
import scipy.linalg
from agreement import assert_same
from scipy import sparse
from scipy.linalg import cho_factor, cho_solve, lu_factor

from admmsweep.solvers import Lasso, Method

pytestmark = pytest.mark.usefixtures("always_compile")
X = np.random.default_rng(0).standard_normal((15, 40)) / 4
PROBLEM = Lasso(X, X[:, :3].sum(axis=1))


class Base(Method):
    form = "consensus"
    parameters = {"rho": 1.0}

    def setup(self):
        self.count, self.weight = 0, 1.0

    def admm(self):
        """Returns the two residuals."""
        self.count += 1
        self.x = self.split.f1.prox(self.y + self.gamma / self.rho, 1 / self.rho)
        y = self.least_squares(self.x - self.gamma / self.rho)
        self.gamma = self.gamma - self.rho * (self.x - y)
        residuals = (self.x - y, self.rho * (y - self.y))
        self.y = y
        return [np.linalg.norm(one, axis=1, keepdims=True) for one in residuals]

    def least_squares(self, v):
        return self.split.f2.prox(v, 1 / self.rho)


class Balancing(Base):
    def step(self):
        primal, dual = self.admm()
        if primal > 3 * dual and self.count < 30:
            self.rho = self.rho * 2
        elif not (dual <= 3 * primal or self.count >= 30):
            self.rho = self.rho / 2


class BranchBeforeTheSolve(Base):
    lockstep = True

    def step(self):
        if self.count % 10 == 9:
            self.gamma = 0.9 * self.gamma
        self.admm()


class UntakenNaN(Base):
    def step(self):
        primal, _ = self.admm()
        if self.count > 20:
            self.gamma = self.gamma * (1 + 1e-3 * primal * np.log(self.count - 20))


class PythonNumbers(Base):
    def step(self):
        primal, dual = self.admm()
        ratio = sqrt((float(primal[0, 0]) + 1e-3) / (dual.item() + 1e-3))
        self.weight = max(0.9, min(ratio, 1.1)) ** math.exp(-math.floor(self.count / 4))
        pair = np.array([self.weight, int(self.weight > 1)], dtype=float)
        self.rho = self.rho * pair[0] + 1e-3 * pair[1] * np.ones(1, float) / self.count**2


class Masks(Base):
    lockstep = True

    def step(self):
        primal, dual = self.admm()
        is_behind = (primal > 3 * dual) & (self.count < 30)
        self.rho[is_behind] *= 1 + np.minimum(primal[is_behind], 1)
        self.gamma[np.abs(self.gamma) < 1e-4] = 0.0


class Cholesky(Base):
    def setup(self):
        super().setup()
        self.gram = X.T @ X + self.rho.item() * np.eye(40)
        self.factor, self.lu = cho_factor(self.gram, lower=True), lu_factor(self.gram)

    def least_squares(self, v):
        return self.solved((PROBLEM.y @ X + self.rho * v).T).T

    def solved(self, right):
        return cho_solve(self.factor, right)

    def step(self):
        self.admm()


class LU(Cholesky):
    def solved(self, right):
        return scipy.linalg.lu_solve(self.lu, right[:, 0])[:, None]


class Triangular(Cholesky):
    def solved(self, right):
        half = scipy.linalg.solve_triangular(self.factor[0], right, lower=True)
        return scipy.linalg.solve_triangular(self.factor[0], half, lower=True, trans="T")


@pytest.mark.parametrize(
    "method",
    [Balancing, BranchBeforeTheSolve, UntakenNaN, PythonNumbers, Masks, Cholesky, LU, Triangular],
)
def test_it_compiles_to_the_plain_iterates_and_leaves_the_globals_alone(method):
    before = dict(globals())
    assert_same(PROBLEM, method, rho=[0.02, 1.0, 30.0], tol=0, max_iter=70)
    assert globals() == before


def test_a_call_after_a_branch_is_made_once():
    large = sparse.random_array((300, 400), density=0.004, rng=0, format="csc")
    assert_same(Lasso(large, np.ones(300)), BranchBeforeTheSolve, rho=[1, 2], tol=0, max_iter=40)


@pytest.mark.parametrize("seed", range(6))
def test_random_nests_of_branches(seed):
    rng = np.random.default_rng(seed)
    tests = ["self.count % 3 == 0", "primal > dual", "self.weight < 0.9", "self.count > 12"]
    moves = ["self.weight *= 0.97", "self.gamma = self.gamma * self.weight", "self.weight = 1.0"]
    moves += ["self.y = (self.x + self.y) / 2", "self.rho = self.rho * 1.02", "return"]

    def block(depth):
        if depth == 0:
            return [str(rng.choice(moves))]
        test = f" {rng.choice(['and', 'or'])} ".join(rng.choice(tests, 2))
        then, otherwise = ([f"    {line}" for line in block(rng.integers(depth))] for _ in "ab")
        return [f"if {test}:", *then, "else:", *otherwise]

    lines = ["primal, dual = self.admm()", *block(2), *block(1)]
    exec("\n    ".join(["def step(self):", *lines]), names := {})
    method = type("Nested", (Base,), {"step": names["step"]})
    assert_same(PROBLEM, method, rho=0.7, tol=0, max_iter=40)
