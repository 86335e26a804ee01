"""A user's methods, models and outside solvers, with the hooks that the manual names."""

import os
import warnings
from collections import deque
from unittest.mock import patch

import numpy as np
from released.c5103a1.use_library import ARGUMENTS, GAP
from released.c5103a1.use_names import CLASSES
from released.use_library import FEW_STEPS, PLAIN, A, X, answer, b, iterate, labels, raises, y
from released.use_names import released_classes

from admmsweep import solvers
from admmsweep.solvers import Method, check_method, solve, solve_many
from admmsweep.solvers.methods.alternating import Alternating, YFirst
from admmsweep.solvers.methods.halpern import Halpern
from admmsweep.solvers.methods.symmetric import Symmetric
from admmsweep.solvers.parts.operators import Identity


class TwoSteps(Alternating):
    parameters = {"rho": None}

    def step(self):
        self.admm_step(self.y, self.gamma)
        self.admm_step(self.y, self.gamma)


class Reordered(YFirst):
    parameters = {"rho": None}

    def step(self):
        self.step_from(self.split.b - self.split.A(self.x) + self.gamma / self.rho, self.x)


class DampedSymmetric(Symmetric):
    lockstep = True

    def x_step(self, x, y, gamma):
        return (super().x_step(x, y, gamma) + x) / 2


class LargerHalpern(Halpern):
    def default_rho(self):
        return 3 * super().default_rho()


class StrongerRidge(solvers.ElasticNet):
    def __init__(self, X, y):
        super().__init__(X, y, ridge=2.0)


def subclasses():
    lasso, found = solvers.Lasso(X, y, 0.1), {}
    few = FEW_STEPS | {"max_iter": 4}
    for method in (TwoSteps, Reordered, DampedSymmetric, LargerHalpern):
        found[method.__name__] = iterate(solve(lasso, method, **few))
    found["StrongerRidge"] = answer(solve(StrongerRidge(X, y)))

    # A subclass that changes nothing gives what its parent gives.
    for name, parent in released_classes(CLASSES):
        child = type("Child", (parent,), {"__module__": __name__})
        if parent.__name__ in ARGUMENTS:
            found[name] = iterate(solve(child(*ARGUMENTS[parent.__name__]), "admm", **GAP))
        elif issubclass(parent, Method) and parent not in (Alternating, YFirst):
            found[name] = iterate(solve(lasso, child, **few))
    return found


class Classical(Method):
    form = "consensus"
    parameters = {"rho": None}
    lockstep = True

    def step(self):
        self.x = self.split.f1.prox(self.y + self.gamma / self.rho, 1 / self.rho)
        self.y = self.split.f2.prox(self.x - self.gamma / self.rho, 1 / self.rho)
        self.gamma = self.gamma - self.rho * (self.x - self.y)


class InPlace(Classical):
    lockstep = True

    def step(self):
        self.x[:] = self.split.f1.prox(self.y + self.gamma / self.rho, 1 / self.rho)
        self.y[:] = self.split.f2.prox(self.x - self.gamma / self.rho, 1 / self.rho)
        self.gamma -= self.rho * (self.x - self.y)


class Remembering(Classical):
    """It has a counter, a history, a shared array, and a penalty that changes."""

    lockstep = True

    def setup(self):
        self.count, self.history = 0, deque([self.y, self.y], maxlen=2)
        self.weights = np.linspace(0.05, 0.2, self.y.shape[1])

    def step(self):
        self.count += 1
        self.y = self.y + self.weights * (self.history[1] - self.history[0])
        super().step()
        self.history.append(self.y)
        self.rho = np.where(self.count == 3, 2 * self.rho, self.rho)


class Branching(Classical):
    def step(self):
        super().step()
        if float(np.abs(self.x - self.y).max()) > 0.05:
            self.rho = 1.5 * self.rho


class UnitScale(Classical):
    needs_unit_scale = True


class Linearized(Method):
    """It does not use `split.loss`, so it is given the stacked split where there is one."""

    parameters = {"rho": None, "declares": False}

    def step(self):
        split, rho = self.split, self.rho
        tau = 1.01 * rho * split.A.gram_norm
        if self.declares:
            self.inertia = (tau, 0)
        excess = split.A(self.x) - self.y - split.b - self.gamma / rho
        self.x = split.f1.prox(self.x - rho / tau * split.A.adjoint(excess), 1 / tau)
        image = split.A(self.x) - split.b
        self.y = split.f2.prox(image - self.gamma / rho, 1 / rho)
        self.gamma = self.gamma - rho * (image - self.y)


def method_hooks():
    lasso, found = solvers.Lasso(X, y, 0.1), {}
    for method in (Classical, InPlace, Remembering, Branching):
        results = solve_many(lasso, method, rho=[0.1, 1.0, 5.0], **GAP)
        found[method.__name__] = [iterate(result) for result in results]
    for mode in ("always", "never"):
        with patch.dict(os.environ, ADMMSWEEP_COMPILE=mode), warnings.catch_warnings():
            warnings.simplefilter("ignore", solvers.CompileWarning)
            for method in (Remembering, Branching):
                result = solve(lasso, method, **GAP | {"tuned": True})
                found[f"{method.__name__}, {mode} compiled"] = iterate(result)
    for declares in (False, True):
        result = solve(lasso, Linearized, declares=declares, rho=5.0, tol=1e-3, **PLAIN)
        found[f"inertia {declares}"] = iterate(result)
    stacked = solve(solvers.ConstrainedLasso(X, y, A, b, 0.1), Linearized, **GAP)
    found["stacked"] = iterate(stacked) | {"form": stacked.form}
    scaled = solve(solvers.Lasso(1e3 * X, y), UnitScale, tuned=False)
    found["needs_unit_scale"] = [scaled.status, scaled.rescaled]

    ignored = solvers.TwoBlock(solvers.L1(), solvers.Squares(y[:5]), A=X[:5])
    found["refused"] = {
        "ignores A": raises(solvers.Unsupported, solve, ignored, Classical),
        "no prox": raises(solvers.Unsupported, solve, solvers.SparseLogistic(X, labels), Classical),
    }
    return found


class Ridge(solvers.Function):
    proximal = True

    def value(self, x):
        return (x**2).sum(axis=1) / 2

    def prox(self, v, step):
        return v / (1 + step)


class Denoise(solvers.Problem):
    name = "denoise"

    def __init__(self, y):
        self.loss, self.n_features = solvers.Squares(y), len(y)

    def objectives(self, solutions):
        return solvers.L1(0.3).value(solutions) + self.loss.value(solutions)

    def make_split(self, form):
        d = self.n_features
        return solvers.Split(solvers.L1(0.3), self.loss, Identity(d), Identity(d, -1), np.zeros(d))


def ridge_step(v, rho):
    """argmin ½‖x‖² + ρ/2‖Xx − v‖²."""
    return np.linalg.solve(np.eye(5) + rho * X.T @ X, rho * X.T @ v)


def model_hooks():
    shrink, squares = solvers.L1(0.2), solvers.LeastSquares(X, y)
    problems = {
        "x_step": solvers.TwoBlock(Ridge(), shrink, A=X, b=y, x_step=ridge_step),
        "y_step": solvers.TwoBlock(shrink, Ridge(), A=-1, B=X, b=y, y_step=ridge_step),
        "quadratic under a matrix": solvers.TwoBlock(squares, shrink, A=A),
        "Identity": Denoise(y[:6]),
    }
    found = {name: iterate(solve(p, "admm", **FEW_STEPS)) for name, p in problems.items()}
    without = solvers.TwoBlock(Ridge(), shrink, A=X, b=y)
    found["no exact step"] = raises(solvers.Unsupported, solve, without, "admm")
    lasso = solvers.Lasso(X, y, 0.1)
    found["data"] = [lasso.X.data[0], lasso.y[:2], lasso.lam]
    found["certified"] = lasso.certified().solution
    return found


def proximal_gradient(problem, max_iter=200):
    X, coef = problem.X.data, np.zeros(problem.n_features)
    for _ in range(max_iter):
        v = coef - 0.4 * X.T @ (X @ coef - problem.y)
        coef = np.sign(v) * np.maximum(np.abs(v) - 0.4 * problem.lam, 0)
    return coef


def constant(problem, tol):
    return np.full(problem.n_features, tol), 0.5


def outside_solvers():
    results = solve_many(solvers.Lasso(X, y, 0.1), proximal_gradient, max_iter=[1, 200])
    return {
        "budgets": [answer(result) | {"method": result.method} for result in results],
        "tol and intercept": answer(solve(solvers.SparseLogistic(X, labels), constant, tol=0.01)),
    }


class Descent(Method):
    """Proximal gradient descent on the lasso alone, which keeps its check short."""

    form = "consensus"
    parameters = {"shrinkage": 1.0}
    lockstep = True

    @classmethod
    def accepts(cls, split, settings):
        return type(split.f1) is solvers.L1 and isinstance(split.f2, solvers.LeastSquares)

    def step(self):
        f1, f2 = self.split.f1, self.split.f2
        step = 1 / f2.lipschitz
        self.x = f1.prox(self.x - step * f2.gradient(self.x), self.shrinkage * step)
        self.y, self.gamma = self.x.copy(), -f2.gradient(self.x)


def checking():
    cases = {"right": {}, "wrong": {"shrinkage": 2.0, "max_iter": 50}}
    found = {}
    for name, given in cases.items():
        report = check_method(Descent, **given)
        found[name] = {
            "verdict": [bool(report), report.ok, report.findings["lasso"]["optimum"].ok],
            "method": report.method,
            "refused": "dantzig" in report.refused,
        }
    found["unknown parameter"] = raises(solvers.InputError, check_method, Descent, colour=1)
    return found
