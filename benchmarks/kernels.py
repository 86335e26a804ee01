"""How near the kernels come to the machine's limits, what tracing costs, and a peer's iteration.

Usage: python benchmarks/kernels.py [limits | tracing | pyproximal | large]
"""

import resource
from collections.abc import Callable
from functools import partial
from typing import Any

import numpy as np
from harness import draw, duration, header, row, timed, wanted

import sweeps
from admmsweep.solvers import Dantzig, FusedLogistic, Lasso, solve


def machine_rates() -> tuple[float, float]:
    """Flops of a large matrix product, and bytes per second of a product with a vector."""
    square, tall = np.ones((1500, 1500)), np.ones((8000, 1000))
    return 2 * 1500**3 / timed(lambda: square @ square, 1)[0], tall.nbytes / timed(
        lambda: tall @ tall[0], 1
    )[0]


def steady(sweep: Callable[..., Any], first: int, last: int) -> tuple[float, list[Any]]:
    """Seconds for an iteration of the whole batch, between two iteration counts."""

    def spent(count: int) -> tuple[float, list[Any]]:
        tries = [timed(lambda: sweep(tol=0, max_iter=count), 0)[1] for _ in range(3)]
        return min(sum(r.seconds for r in results) for results in tries), tries[0]

    (before, _), (after, results) = spent(first), spent(last)
    return (after - before) / (last - first), results


def support(results: list[Any], block: str) -> int:
    return int(np.any([getattr(result.state, block) for result in results], axis=0).sum())


def limits() -> None:
    """A kernel's work is the matrix entries that it reads, once for each run of the batch."""
    flops, bandwidth = machine_rates()
    alphas = sweeps.ALPHAS
    header(
        "kernel", "an iteration", f"of {flops / 1e9:.0f} GFlop/s", f"of {bandwidth / 1e9:.0f} GB/s"
    )
    cases: list[tuple[str, Any, int, int, Callable[[int, int], int]]] = [
        (
            "linearized, 18 α, Dantzig",
            sweeps.dantzig(alphas, scheme=1),
            400,
            1100,
            lambda x, g: 2560 * (2 * x + g),
        ),
        ("linearized, 18 α, LPD", sweeps.lpd(alphas), 2000, 8000, lambda x, g: 400 * (2 * x + g)),
        (
            "linearized, 18 α, constrained lasso",
            sweeps.constrained_lasso(alphas),
            10_000,
            30_000,
            lambda x, g: 900 * x + 400 * g,
        ),
        (
            "spectral, 32 runs, tian-lasso",
            sweeps.fadmm(draw("tian-lasso"), [1, 5, 10, 20], 0),
            80,
            160,
            lambda x, g: 7_500_000 + 6500 * x,
        ),
        (
            "extragradient, 100 × 500",
            sweeps.egadm(FusedLogistic, 5e-4, 5e-2),
            1000,
            9000,
            lambda x, g: 4 * 50_000,
        ),
    ]
    for name, (ours, _), first, last, work in cases:
        seconds, results = steady(ours, first, last)
        entries = work(support(results, "x"), support(results, "gamma"))
        rate = 2 * entries * len(results) / seconds / flops
        row(name, duration(seconds), f"{rate:.0%}", f"{8 * entries / seconds / bandwidth:.0%}")


def tracing() -> None:
    header("sweep", "no trace", "default trace", "cost")
    for name, _, make in sweeps.cases():
        if any(
            word in name
            for word in ("18 α, fang-classo", "srbct", "fused-log", "run, lpd", "dantzig scheme 1")
        ):
            ours, times = make()[0], {"none": np.inf, "default": np.inf}
            for mode in [*times] * 3:
                times[mode] = min(times[mode], timed(lambda m=mode, f=ours: f(trace=m), 0.5)[0])
            row(
                name, *map(duration, times.values()), f"{times['default'] / times['none'] - 1:+.0%}"
            )


def pyproximal() -> None:
    """Its LinearizedADMM is `l-gadmm` at α = 1, with tau = 1/ρ and mu = 1/τ."""
    import pylops
    import pyproximal as pp

    header(
        "1,000 iterations of linearized ADMM",
        "PyProximal",
        "admmsweep",
        "ratio",
        "largest difference",
    )
    lasso, dantzig = draw("tian-lasso"), draw("fang-dantzig", scheme=1)
    makers = {
        "lasso 1500 × 5000": lambda: Lasso(lasso.X, lasso.y),
        "Dantzig 720 × 2560": lambda: Dantzig(dantzig.X, dantzig.y, dantzig.penalties["delta"]),
    }
    for name, make in makers.items():
        problem, options = make(), {"alpha": 1, "rho": 1, "tol": 0, "max_iter": 1000}
        A, start = pylops.MatrixMult(problem.X.data), np.zeros(problem.n_features)
        if isinstance(problem, Lasso):
            f, g = pp.L1(problem.lam), pp.L2(b=problem.y)
        else:
            f, g, A = pp.L1(), pp.Box(problem.c - problem.delta, problem.c + problem.delta), A.H * A
        shift = 0 if isinstance(problem, Lasso) else problem.c
        mu = 1 / (1.01 * problem.split("linear").A.gram_norm)
        solve(problem, "l-gadmm", max_iter=1)
        fast, result = timed(lambda make=make, options=options: solve(make(), "l-gadmm", **options))
        run = pp.optimization.primal.LinearizedADMM
        arguments = {
            "x0": start,
            "z0": np.zeros(A.shape[0]) + shift,
            "tau": 1.0,
            "mu": mu,
            "niter": 1000,
        }
        slow, (coef, _) = timed(partial(run, f, g, A, **arguments), 0)
        row(
            name,
            duration(slow),
            duration(fast),
            f"{slow / fast:.1f}×",
            f"{np.abs(coef - result.coef).max():.0e}",
        )


def large() -> None:
    """First, because the peak is the process's."""
    header("sweep", "time", "iterations", "peak memory")
    ours = sweeps.dantzig(sweeps.ALPHAS, scheme=3, d=51_200)[0]
    seconds, results = timed(lambda: ours(max_iter=300), 0)
    peak = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1e6
    row(
        "18 α, Dantzig 1440 × 51,200",
        duration(seconds),
        max(r.iterations for r in results),
        f"{peak:.2f} GB",
    )


if __name__ == "__main__":
    for part in (large, limits, tracing, pyproximal):
        if wanted(part.__name__):
            part()
