"""The papers' guarantees, iteration by iteration, with every matrix written out in full.

Each check must hold for the real method, and must fail for one whose update is broken.
"""

from dataclasses import dataclass

import numpy as np
import pytest
from scipy.linalg import block_diag

from admmsweep.solvers import L1, Box, Lasso, LeastSquares, Proximal, Squares, TwoBlock, solve
from admmsweep.solvers.registry import methods

SEEDS, STEPS, SLACK = range(4), 80, 1e-8


@dataclass
class Run:
    """The iterates w = (x, y, γ) from zero, and the solution."""

    split: object
    A: np.ndarray
    B: np.ndarray
    w: np.ndarray
    best: np.ndarray
    rho: np.ndarray
    predictors: np.ndarray

    def blocks(self, w):
        return np.split(w, np.cumsum([self.A.shape[1], self.B.shape[1]]), axis=-1)

    def gap(self, x, y, gamma):
        """The Lagrangian at (x, y, γ) less the optimum."""
        f1, f2, (x0, y0, _) = self.split.f1, self.split.f2, self.blocks(self.best[None])
        residual = x @ self.A.T + y @ self.B.T - self.split.b
        return f1.value(x) + f2.value(y) - residual @ gamma - f1.value(x0) - f2.value(y0)


def record(problem, name, broken, **settings):
    seen, rhos, predictors = [], [], []

    class Watched(methods()[name]):
        def step(self):
            gamma, _ = self.gamma, rhos.append(self.rho[0, 0])
            super().step()
            if broken:  # the multiplier moves three times too far
                self.gamma = gamma + 3 * (self.gamma - gamma) if name != "egadm" else gamma
            seen.append(np.hstack(self.point())[0])
            predictors.append(getattr(self, "y_bar", self.y)[0])
            Watched.used = self.split

    solve(problem, Watched, tol=0, max_iter=STEPS, trace="none", **settings)
    exact = {k: v for k, v in settings.items() if k in ("first", "linearized")}
    exact |= {"kappa": 10**9} if name == "fadmm" else {}
    best = solve(
        problem,
        {"egadm": "admm"}.get(name, name),
        tol=1e-14,
        stop="residual",
        trace="none",
        **exact,
    )
    split = Watched.used
    A, B = (op(np.eye(op.shape[1])).T for op in (split.A, split.B))
    w = np.vstack([0 * seen[0], *seen])
    return Run(split, A, B, w, np.hstack(best.state), np.array(rhos), np.array(predictors))


def squares(rows, H):
    return np.einsum("ij,jk,ik->i", rows, H, rows)


def running_mean(rows, weights=None):
    weights = np.ones(len(rows)) if weights is None else weights
    return np.cumsum(weights[:, None] * rows, axis=0) / np.cumsum(weights)[:, None]


def T(B, rho, alpha):
    return (
        np.block([[rho * B.T @ B, (1 - alpha) * B.T], [(1 - alpha) * B, np.eye(len(B)) / rho]])
        / alpha
    )


def proximal_term(A, rho, factor):
    return factor * rho * np.linalg.norm(A, 2) ** 2 * np.eye(A.shape[1]) - rho * A.T @ A


def lasso(rng):
    X, y = rng.standard_normal((12, 9)), rng.standard_normal(12)
    return Lasso(X / np.linalg.norm(X, 2), y, 0.1)


def fang(seed, broken, name="l-gadmm"):
    """A run with H, G1 and G2. `dl-gadmm` gets a B that is not the identity."""
    rng = np.random.default_rng(seed)
    rho, alpha = rng.uniform(0.3, 2), [0.5, 1.0, 1.5, 1.9][seed]
    A, b = rng.standard_normal((5, 8)), 2 * rng.standard_normal(5)
    B = -1 if name == "l-gadmm" else rng.standard_normal((5, 4))
    run = record(TwoBlock(L1(), Box(-0.3, 0.3), A, B, b), name, broken, rho=rho, alpha=alpha)
    G1, G2 = proximal_term(A, rho, 1.01), proximal_term(run.B, rho, 1.01) * (name != "l-gadmm")
    H = block_diag(G1, T(run.B, rho, alpha) + block_diag(G2, np.zeros((5, 5))))
    return run, H, G1, G2, rho, alpha


def fang_1(seed, broken):
    run, H, G1, _, rho, alpha = fang(seed, broken)
    progress = squares(
        np.diff(run.w, axis=0), block_diag(G1, (2 - alpha) / alpha**2 * T(run.B, rho, 1))
    )
    return progress[1:], -np.diff(squares(run.w - run.best, H))[1:]


def fang_2(seed, broken, name="l-gadmm"):
    """The ergodic bound, at the solution's blocks and a multiplier that is not the solution's."""
    run, H, *_ = fang(seed, broken, name)
    x, y, _ = run.blocks(running_mean(run.w[1:]))
    sides = []
    for shift in (-3, 0, 3):
        w = run.best + shift * (np.arange(len(run.best)) >= len(run.best) - 5)
        sides.append((run.gap(x, y, w[-5:]), w @ H @ w / (2 * np.arange(1, len(x) + 1))))
    return np.hstack(sides)


def fang_4(seed, broken):
    run, H, *_, alpha = fang(seed, broken)
    steps = min((2 - alpha) / alpha, 1) * squares(np.diff(run.w, axis=0), H)
    return steps[1:], -np.diff(squares(run.w - run.best, H))[1:]


def fang_5(seed, broken, name="l-gadmm"):
    run, H, *_ = fang(seed, broken, name)
    steps = squares(np.diff(run.w, axis=0), H)
    return steps[1:], steps[:-1]


def fang_6(seed, broken, name="l-gadmm"):
    run, H, _, G2, _, alpha = fang(seed, broken, name)
    steps, y1 = squares(np.diff(run.w, axis=0), H), run.blocks(run.w[1])[1]
    bound = run.best @ H @ run.best / min((2 - alpha) / alpha, 1) + y1 @ G2 @ y1
    return steps, bound / np.maximum(np.arange(len(steps)) + (name == "l-gadmm"), 1e-9)


def fang_7(seed, broken):
    return fang_2(seed, broken, "dl-gadmm")


def fang_8(seed, broken):
    return fang_5(seed, broken, "dl-gadmm")


def fang_9(seed, broken):
    """The distances to the predictors, in the norm of Qᵀ + Q − MᵀHM, have a bounded sum."""
    run, H, G1, G2, rho, alpha = fang(seed, broken, "dl-gadmm")
    x, y, _ = run.blocks(run.w)
    residual = rho * (x[1:] @ run.A.T + y[:-1] @ run.B.T - run.split.b)
    terms = squares(np.diff(x, axis=0), G1) + squares(np.diff(y, axis=0), G2)
    terms += (2 - alpha) / rho * (residual**2).sum(axis=1)
    return np.cumsum(terms), run.best @ H @ run.best


def fang_10(seed, broken):
    return fang_6(seed, broken, "dl-gadmm")


def peng(seed, broken):
    alpha, rho = [0.5, 1.0, 1.5, 1.9][seed], 0.3
    run = record(
        lasso(np.random.default_rng(seed)), "gadmm", broken, rho=rho, alpha=alpha, first="loss"
    )
    v = run.w[:, 9:]
    progress = (2 - alpha) / alpha**2 * squares(np.diff(v, axis=0), T(run.B, rho, 1))
    return progress, squares(v - run.best[9:], T(run.B, rho, alpha))


def peng_3_1(seed, broken):
    progress, distance = peng(seed, broken)
    return progress[1:], -np.diff(distance)[1:]


def peng_linear_rate(seed, broken):
    """Above rounding error, the log distance falls along a line."""
    distance = peng(seed, broken)[1][8:]
    logs = np.log(distance[distance > 1e-20])
    fit = np.corrcoef(np.arange(len(logs)), logs)[0, 1]
    return np.array([fit]), -0.99


def tian(seed, broken):
    linearized = bool(seed % 2)
    problem = lasso(np.random.default_rng(seed))
    run = record(
        problem, "fadmm", broken, rho=5.0, kappa=[1, 1, 3, 10][seed], linearized=linearized
    )
    return run, proximal_term(run.A, 1, 1.01) * linearized, problem


def tian_3_1(seed, broken):
    run, Q, _ = tian(seed, broken)

    def V(w, rho):
        x, y, gamma = run.blocks(w)
        return squares(x, Q) + (y**2).sum(axis=1) + (gamma**2).sum(axis=1) / rho**2

    value = V(run.w[:-1] - run.best, run.rho)
    return V(np.diff(run.w, axis=0), run.rho)[1:-1], -np.diff(value)[1:]


def tian_start(run, Q):
    x, y, gamma = run.blocks(run.best)
    return (run.rho[0] * (x @ Q @ x + y @ y) + gamma @ gamma / run.rho[0]) / 2


def tian_4_1(seed, broken):
    """L(x̃, λ*) − L(x*, λ̃) ≤ S₀/Tₙ. For a quadratic g, the λ part is a norm under its inverse."""
    run, Q, problem = tian(seed, broken)
    weights, (_, y, gamma) = run.rho[0] / run.rho, run.blocks(run.best)
    x_mean, _, gamma_mean = run.blocks(running_mean(run.w[1:], weights))
    X = problem.X.data
    curvature = np.eye(len(X)) if seed % 2 else np.linalg.inv(X.T @ X)
    gap = run.gap(x_mean, y[None], gamma) + squares(gamma_mean - gamma, curvature) / 2
    return gap, tian_start(run, Q) / np.cumsum(weights)


def tian_4_2(seed, broken):
    run, Q, _ = tian(seed, broken)
    error = run.blocks(run.w[1:-1] - run.best)[2]
    return (error**2).sum(axis=1), 2 * run.rho[1:] ** 2 / run.rho[0] * tian_start(run, Q)


def lin_3_4(seed, broken):
    problem = lasso(np.random.default_rng(seed))
    problem = TwoBlock(L1(0.1), LeastSquares(problem.X.data, 5 * problem.y), b=np.zeros(9))
    run = record(problem, "egadm", broken)
    x, y = running_mean(run.blocks(run.w[1:])[0]), running_mean(run.predictors)
    (_, best, gamma), count = run.blocks(run.best), np.arange(1, len(x) + 1)
    residual = (x - y)[-1]
    tried = [gamma, -100 * residual / np.linalg.norm(residual), -run.rho[0] * STEPS * residual]
    bounds = [(best @ best + lam @ lam) / (2 * run.rho[0] * count) for lam in tried]
    return np.hstack([run.gap(x, y, lam) for lam in tried]), np.hstack(bounds)


CHECKS = [
    fang_1, fang_2, fang_4, fang_5, fang_6, fang_7, fang_8, fang_9, fang_10,
    peng_3_1, peng_linear_rate, tian_3_1, tian_4_1, tian_4_2, lin_3_4,
]  # fmt: skip


def holds(check, seed, broken):
    left, right = check(seed, broken)
    return bool(np.all(left <= right + SLACK))


@pytest.mark.parametrize("seed", SEEDS)
@pytest.mark.parametrize("check", CHECKS)
def test_the_guarantee_holds(check, seed):
    assert holds(check, seed, broken=False)


@pytest.mark.parametrize("check", CHECKS)
def test_a_broken_update_violates_it(check):
    assert not all(holds(check, seed, broken=True) for seed in reversed(SEEDS))


@pytest.mark.parametrize("kappa", [None, 3])
def test_pdhg_x_first_is_linearized_admm(kappa):
    problem, limits = lasso(np.random.default_rng(0)), {"tol": 0, "max_iter": 25}
    admm = solve(problem, "fadmm", linearized=True, rho=2.0, kappa=kappa or 10**9, **limits)
    pdhg = solve(problem, "pdhg", order="x-first", sigma=2.0, kappa=kappa, **limits)
    np.testing.assert_allclose(np.hstack(pdhg.state), np.hstack(admm.state), atol=1e-12)


@pytest.mark.parametrize("kappa", [None, 3])
def test_pdhg_dual_first_is_linearized_admm_on_the_dual(kappa):
    """min ½‖x‖² + g(Ax − b) with g = ‖·‖₁ has the dual min g*(λ) + bᵀλ + ½‖z‖², Aᵀλ + z = 0."""
    rng, limits = np.random.default_rng(0), {"tol": 0, "max_iter": 25}
    A, b = rng.standard_normal((7, 5)), rng.standard_normal(7)
    conjugate = Proximal(lambda lam: b @ lam, lambda v, step: np.clip(v - step * b, -1, 1))
    dual = TwoBlock(conjugate, Squares(), A.T, 1)
    admm = solve(dual, "fadmm", linearized=True, rho=2.0, kappa=kappa or 10**9, **limits)
    pdhg = solve(
        TwoBlock(Squares(), L1(), A, -1, b),
        "pdhg",
        order="dual-first",
        tau=2.0,
        kappa=kappa,
        **limits,
    )
    np.testing.assert_allclose(pdhg.state.x, admm.state.gamma, atol=1e-12)
    np.testing.assert_allclose(-pdhg.state.gamma, admm.state.x, atol=1e-12)
