"""Three terms, many blocks, minibatches and images, on one core.

methods: 18 settings against a NumPy loop for each. Both sides include their norms and factors.
deblur:  to a relative gap of 1e-4, against SCICO and PyProximal, each warm and at its best ρ.
scaling: the time of an iteration and the memory, as the image grows, beside a pair of FFTs.

Usage: python benchmarks/beyond_two_blocks.py [methods | pd3o | gbs | svrg | deblur | scaling]
"""

import os

os.environ["XLA_FLAGS"] = "--xla_cpu_multi_thread_eigen=false"
os.environ["JAX_ENABLE_X64"] = "1"

import tracemalloc
from functools import partial

import numpy as np
from harness import draw, duration, header, row, timed, wanted
from scipy import fft, linalg
from scipy.sparse.linalg import svds
from scipy.special import expit

from admmsweep.solvers import (
    L1,
    Composite,
    Differences,
    Equations,
    GeneralisedLasso,
    LeastSquares,
    MultiBlock,
    Squares,
    TVRestore,
    solve,
    solve_many,
)

FIXED = {"tol": 0, "trace": "none"}
GAP, RHOS = 1e-4, (0.1, 0.2, 0.4, 0.8)


def shrink(v, by):
    return v - np.clip(v, -by, by)


def squared_norm(matrix):
    return svds(matrix, 1, tol=1e-9, random_state=0)[1][0] ** 2


def pd3o(steps=300):
    """A 720 × 2560 fused lasso."""
    data = draw("tian-lasso", n=720, d=2560)
    X, y = data.X, data.y
    lam, rhos = 0.05 * np.abs(y @ X).max(), np.geomspace(0.01, 1, 18)

    def ours():
        problem = Composite(LeastSquares(X, y), L1(lam), [(L1(lam), Differences(2560))])
        return solve_many(problem, "pd3o", rho=rhos, max_iter=steps, **FIXED)

    def loop(sigma, tau):
        x, u, gradient = np.zeros(2560), np.zeros(2561), -y @ X
        for _ in range(steps):
            new = shrink(x - tau * (gradient - np.diff(u)), tau * lam)
            following = (X @ new - y) @ X
            reflected = 2 * new - x + tau * (gradient - following)
            u[1:-1] = np.clip(u[1:-1] + sigma * np.diff(reflected), -lam, lam)
            x, gradient = new, following
        return x

    def theirs():
        tau = 1 / np.linalg.eigvalsh(X @ X.T)[-1]
        return [loop(rho, tau) for rho in rhos]

    return ours, theirs


def gbs(steps=300):
    """1,500 equations in a sparse block and two ridge blocks of 500 columns."""
    rng = np.random.default_rng(0)
    A, B = rng.standard_normal((2, 1500, 500)) / 40
    b, rhos = rng.standard_normal(1500), np.geomspace(0.1, 10, 18)

    def ours():
        problem = MultiBlock([(L1(), 1), (Squares(), A), (Squares(), B)], b)
        return solve_many(problem, "admm-gbs", rho=rhos, max_iter=steps, **FIXED)

    def loop(rho, grams, back):
        first, second = (linalg.inv(np.eye(500) / rho + gram) for gram in grams)
        (u, v), (Au, Bv, gamma) = np.zeros((2, 500)), np.zeros((3, 1500))
        for _ in range(steps):
            target = b + gamma / rho
            x = shrink(target - Au - Bv, 1 / rho)
            new_u = first @ ((target - x - Bv) @ A)
            new_Au = A @ new_u
            new_v = second @ ((target - x - new_Au) @ B)
            new_Bv = B @ new_v
            gamma = gamma - 0.9 * rho * (x + new_Au + new_Bv - b)
            move = 0.9 * (new_v - v)
            u, v, Bv = u + 0.9 * (new_u - u) - back @ move, v + move, Bv + 0.9 * (new_Bv - Bv)
            Au = A @ u
        return np.concatenate([x, u, v])

    def theirs():
        grams = (A.T @ A, B.T @ B)
        back = linalg.solve(grams[0], A.T @ B, assume_a="pos")
        return [loop(rho, grams, back) for rho in rhos]

    return ours, theirs


def svrg(steps=3000, size=20):
    """A 5,000 × 200 graph-guided logistic regression."""
    data = draw("graph-guided", n=5000, d=200)
    D, lam, rho, etas = data.extras["D"], 0.001, 0.01, np.geomspace(0.03, 1, 18)
    rng_of_a_run = []

    def note(problem, start, rng):
        rng_of_a_run.append(rng)
        yield start

    def ours():
        problem = GeneralisedLasso(data.X, data.y, D, lam, "logistic")
        return solve_many(problem, "svrg-admm", rho=rho, step=etas, max_iter=steps, **FIXED)

    def gradient(rows, x):
        return -expit(-(rows @ x)) @ rows / len(rows)

    def loop(eta, signed, Dt, gain):
        solve(Equations([[1.0]], [0.0]), note, max_iter=1, tol=0)
        x, (Dx, gamma), rng = np.zeros(200), np.zeros((2, D.shape[0])), rng_of_a_run[-1]
        for k in range(steps):
            rows = signed[rng.integers(5000, size=size)]
            if k % (2 * 5000 // size) == 0:
                anchor, full = x, gradient(signed, x)
            y = shrink(Dx - gamma / rho, lam / rho)
            estimate = gradient(rows, x) - gradient(rows, anchor) + full
            x = x - eta / (1 + eta * rho * gain) * (estimate + Dt @ (rho * (Dx - y) - gamma))
            Dx = D @ x
            gamma = gamma - rho * (Dx - y)
        return x

    def theirs():
        shared = data.y[:, None] * data.X, D.T.tocsr(), squared_norm(D)
        return [loop(eta, *shared) for eta in etas]

    return ours, theirs


def methods():
    header("18 settings", "loops", "admmsweep", "ratio", "largest difference")
    for make in (pd3o, gbs, svrg):
        if wanted(f"methods {make.__name__}"):
            ours, theirs = make()
            ours()
            (before, results), (slow, expected) = timed(ours, 1), timed(theirs, 0)
            fast = (before + timed(ours, 1)[0]) / 2
            difference = np.abs([result.coef for result in results] - np.array(expected)).max()
            assert difference < 1e-7, difference
            ratio = f"{slow / fast:.1f}×"
            row(make.__name__, duration(slow), duration(fast), ratio, f"{difference:.0e}")


def blurred(side):
    data = draw("phantom", n=side, d=side)
    return partial(TVRestore, data.X, data.extras["kernel"], lam=0.01)


def by_scico(problem, rho):
    """Its ADMM with the solver for circulant systems. Returns a function that yields iterates."""
    from scico import functional, linop, loss
    from scico import numpy as snp
    from scico.optimize import admm

    y, shape = snp.array(problem.X), problem.X.shape
    blur = linop.CircularConvolve(
        snp.array(problem.kernel), shape, input_dtype=y.dtype, h_center=(2, 2)
    )
    solver = admm.ADMM(
        loss.SquaredL2Loss(y=y, A=blur),
        [problem.lam * functional.L21Norm()],
        [linop.FiniteDifference(shape, input_dtype=y.dtype, circular=True)],
        [rho],
        subproblem_solver=admm.CircularConvolveSolver(),
    )

    def iterates():
        solver.x = 0 * y
        solver.z_list, solver.z_list_old = solver.z_init(solver.x)
        solver.u_list = solver.u_init(solver.x)
        while True:
            solver.step()
            yield solver.x

    return iterates


def by_pyproximal(problem, sigma):
    """Its primal-dual method, since its ADMM would solve each system by LSQR."""
    import pylops
    import pyproximal
    from pyproximal.optimization.cls_primaldual import PrimalDual

    size, K, D = problem.n_features, problem.loss.X, problem.D

    class Fit(pyproximal.ProxOperator):
        """The exact proximal map, by our FFTs."""

        def __call__(self, x):
            return 0.0

        def prox(self, x, tau):
            return K.solve_shifted((x + tau * problem.loss.correlation)[None], tau, 1.0)[0]

    operator = pylops.FunctionOperator(D, D.adjoint, 2 * size, size)
    variation = pyproximal.L21(ndim=2, sigma=problem.lam)

    def iterates():
        solver = PrimalDual()
        state = solver.setup(Fit(), variation, operator, np.zeros(size), 0.99 / (8 * sigma), sigma)
        while True:
            state = solver.step(*state)
            yield state[0]

    return iterates


def peer_seconds(problem, best, peer):
    """Its objective is measured in a first pass, which is not timed."""

    def count(iterates):
        for done, x in zip(range(1, 600), iterates()):
            if problem.objective(np.reshape(x, problem.shape)) <= best * (1 + GAP):
                return done
        return 600

    made = {rho: peer(problem, rho) for rho in RHOS}
    steps, rho = min((count(iterates), rho) for rho, iterates in made.items())

    def work():
        *_, (_, last) = zip(range(steps), made[rho]())
        return np.asarray(last)

    return rho, steps, timed(work, 2)[0]


def deblur():
    make = blurred(256)
    problem = make()
    best = solve(problem, "halpern", tol=0, max_iter=1500, trace="none").objective
    header("256 × 256", "ρ", "iterations", "time")
    for method, options in (("admm", {}), ("gadmm", {"alpha": 1.8})):
        options |= {"target_objective": best * (1 + GAP), "tol": 0, "trace": "none"}
        steps, rho = min((solve(problem, method, rho=r, **options).iterations, r) for r in RHOS)
        work = partial(solve, method=method, rho=rho, **options | FIXED)
        seconds = timed(lambda work=work, n=steps: work(make(), target_objective=None, max_iter=n))
        row(method, rho, steps, duration(seconds[0]))
    for name, peer in (("SCICO", by_scico), ("PyProximal", by_pyproximal)):
        rho, steps, seconds = peer_seconds(problem, best, peer)
        row(name, rho, steps, duration(seconds))


def scaling(steps=100):
    header("side", "an iteration", "in pairs of FFTs", "peak memory, in images")
    for side in (256, 1024):
        make = blurred(side)
        image = make().X

        def work(make=make):
            return solve(make(), "admm", max_iter=steps, **FIXED)

        work()
        seconds = timed(work, 2)[0] / steps
        pair = timed(lambda image=image: fft.irfft2(fft.rfft2(image)), 1)[0]
        tracemalloc.start()
        work()
        peak = tracemalloc.get_traced_memory()[1]
        tracemalloc.stop()
        row(side, duration(seconds), f"{seconds / pair:.1f}", f"{peak / image.nbytes:.0f}")


if __name__ == "__main__":
    if hasattr(os, "sched_setaffinity"):  # JAX has no other way to keep to one core
        os.sched_setaffinity(0, {min(os.sched_getaffinity(0))})
    methods()
    for part in (deblur, scaling):
        if wanted(part.__name__):
            part()
