"""The tuned path on one core: against NumPy loops, the machine's limits and PyProximal.

Usage: python benchmarks/speed.py [sweeps | limits | tracing | confirming | pyproximal | larger]
Any other word chooses rows of the first table.
"""

import resource
from collections.abc import Callable
from concurrent.futures import ProcessPoolExecutor
from functools import partial
from multiprocessing import get_context
from statistics import median

import cases
import numpy as np
from harness import draw, duration, header, race, row, time_inside, timed, wanted
from limits import limits

from admmsweep.solvers import Dantzig, FusedLogistic, Lasso, Problem, solve
from admmsweep.solvers.engine.confirmation import Confirmation

TRACED = (
    "dantzig scheme 1",
    "fang-lpd",
    "fang-classo",
    "srbct",
    "by admm",
    "by egadm",
    "run, lpd",
)
LARGER_ITERATIONS = 300
LARGER: dict[str, tuple[int, Callable[[int], cases.Pair]]] = {
    "18 α, fang-dantzig scheme 3": (5120, lambda d: cases.dantzig(cases.ALPHAS, scheme=3, d=d)),
    "18 α, fang-lpd scheme 2": (400, lambda d: cases.lpd(cases.ALPHAS, d=d)),
    "18 α, fang-classo scheme 1": (400, lambda d: cases.constrained_lasso(cases.ALPHAS, d=d)),
    "8 ρ, tian-lasso": (5000, lambda d: cases.fadmm(draw("tian-lasso", d=d), [10], 0)),
    "egadm, fused-logistic": (500, lambda d: cases.egadm(FusedLogistic, 5e-4, 5e-2, d=d)),
}


def tracing() -> None:
    """The median over pairs of calls, in alternating order."""
    header("sweep", "no trace", "cost of the default trace")
    for name, _, make in cases.cases():
        if any(word in name for word in TRACED):
            ours = make()[0]
            times: dict[str, list[float]] = {"none": [], "default": []}
            ours(max_iter=2)
            while sum(times["none"]) < 6 or len(times["none"]) < 7:
                for mode in sorted(times, reverse=len(times["none"]) % 2 == 0):
                    times[mode].append(timed(partial(ours, trace=mode), 0)[0])
            cost = median(np.divide(times["default"], times["none"])) - 1
            row(name, duration(median(times["none"])), f"{cost:+.0%}")


def confirming() -> None:
    """The time in the confirming test, as a share of the rest of the same call.

    The difference of two calls would be lost in the machine's noise.
    """
    header("sweep", "no rule named", "cost of confirming", "iterations against the printed rule's")
    for name, _, make in cases.cases():
        ours = make()[0]
        ours(max_iter=2)
        printed = sum(result.iterations for result in ours())
        with time_inside(Confirmation, "met") as inside:
            total, results = timed(partial(ours, stop=None), 0)
        cost = sum(inside) / (total - sum(inside))
        ratio = sum(result.iterations for result in results) / printed
        row(name, duration(total), f"{cost:.1%}", f"{ratio:.2f}×")


def pyproximal() -> None:
    """Its LinearizedADMM is `l-gadmm` at α = 1, with tau = 1/ρ and mu = 1/τ."""
    import pylops
    import pyproximal as pp

    def compare(name: str, make: Callable[[], Problem], f: object, g: object, A: object) -> None:
        zero = np.zeros(make().n_features)
        options = {"alpha": 1, "rho": 1, "tol": 0, "start": zero}
        solve(make(), "l-gadmm", max_iter=1, **options)
        fast, result = timed(lambda: solve(make(), "l-gadmm", max_iter=1000, **options))
        mu = 1 / (1.01 * make().split("linear").A.gram_norm)
        theirs = partial(pp.optimization.primal.LinearizedADMM, f, g, A, zero, 1.0, mu, niter=1000)
        slow, (coef, _) = timed(theirs)
        difference = np.abs(coef - result.coef).max()
        assert difference < 1e-9, name
        row(name, duration(slow), duration(fast), f"{slow / fast:.1f}×", f"{difference:.0e}")

    header("1,000 iterations, one run", "PyProximal", "admmsweep", "ratio", "largest difference")
    data = draw("tian-lasso")
    make, X = partial(Lasso, data.X, data.y), pylops.MatrixMult(data.X)
    compare("lasso 1500 × 5000", make, pp.L1(make().lam), pp.L2(b=data.y), X)
    data = draw("fang-dantzig", scheme=1)
    c, delta, X = data.y @ data.X, data.penalties["delta"], pylops.MatrixMult(data.X)
    box = pp.Box(c - delta, c + delta)
    compare("Dantzig 720 × 2560", partial(Dantzig, data.X, data.y, delta), pp.L1(), box, X.H * X)


def _alone(name: str, d: int) -> str:
    LARGER[name][1](LARGER[name][0])[0](max_iter=1)  # compile
    seconds, _ = timed(partial(LARGER[name][1](d)[0], tol=0, max_iter=LARGER_ITERATIONS), 0)
    peak = 1024 * resource.getrusage(resource.RUSAGE_SELF).ru_maxrss
    return f"{duration(seconds)}, {peak / 1e9:.2f} GB"


def larger() -> None:
    """Each cell has a process of its own, because the peak memory is the process's.

    A spawned process would start with its parent's peak; one from a fork server does not.
    """
    header(f"the first {LARGER_ITERATIONS} iterations", "d", "time and peak memory", "at 10d")
    with ProcessPoolExecutor(1, get_context("forkserver"), max_tasks_per_child=1) as pool:
        for name, (d, _) in LARGER.items():
            row(name, d, *pool.map(partial(_alone, name), (d, 10 * d)))


if __name__ == "__main__":
    race([case for case in cases.cases() if wanted("sweeps") or wanted(case[0])])
    for part in (limits, tracing, confirming, pyproximal, larger):
        if wanted(part.__name__):
            part()
