"""The tuned path against a NumPy loop for each parameter value: one core, set-up included.

Usage: python benchmarks/sweeps.py [WORD ...]
"""

from collections.abc import Callable, Iterator, Sequence
from typing import Any

import loops
import numpy as np
from harness import draw, duration, header, row, timed, wanted

from admmsweep.solvers import LPD, ConstrainedLasso, Dantzig, solve_many

ALPHAS = [i / 10 for i in range(10, 20)] + [i / 100 for i in range(191, 199)]
Pair = tuple[Callable[..., Any], Callable[[], loops.Runs]]
"""Our sweep, which takes further options, and the baseline."""


def dantzig(alphas: Sequence[float], **options: int) -> Pair:
    data = draw("fang-dantzig", **options)
    given = (data.X, data.y, data.penalties["delta"])
    settings = {"alpha": alphas, "rho": 0.1, "tau_factor": 1.25}
    return (
        lambda **more: solve_many(Dantzig(*given), "l-gadmm", **settings, **more),
        lambda: loops.dantzig(*given, alphas),
    )


def lpd(alphas: Sequence[float]) -> Pair:
    data = draw("fang-lpd", scheme=2)
    settings = {"alpha": alphas, "rho": 0.05, "tau_factor": 1.05, "tol": 5e-4, "gamma0": 1}
    return (
        lambda **more: solve_many(LPD(data.X, data.y, 0.15), "l-gadmm", **settings, **more),
        lambda: loops.lpd(data.X, data.y, 0.15, alphas),
    )


def constrained_lasso(alphas: Sequence[float]) -> Pair:
    data = draw("fang-classo", scheme=1)
    given = (data.X, data.y, data.extras["A"], data.extras["b"], 1.0)
    settings = {"alpha": alphas, "rho": 1e-3, "tau_factor": 20_000}
    return (
        lambda **more: solve_many(ConstrainedLasso(*given), "l-gadmm", **settings, **more),
        lambda: loops.constrained_lasso(*given, alphas),
    )


def cases() -> Iterator[tuple[str, float, Callable[[], Pair]]]:
    yield "18 α, fang-dantzig scheme 1", 20, lambda: dantzig(ALPHAS, scheme=1)
    yield "18 α, fang-dantzig scheme 3", 30, lambda: dantzig(ALPHAS, scheme=3)
    yield "18 α, fang-lpd scheme 2", 10, lambda: lpd(ALPHAS)
    yield "18 α, fang-classo scheme 1", 10, lambda: constrained_lasso(ALPHAS)
    yield "single run, dantzig", 1.5, lambda: dantzig([1.9], scheme=1)
    yield "single run, lpd", 1.5, lambda: lpd([1.9])
    yield "single run, constrained-lasso", 1.5, lambda: constrained_lasso([1.9])


def main() -> None:
    header("sweep", "loops", "admmsweep", "ratio", "target", "largest difference")
    for name, target, make in cases():
        if wanted(name):
            ours, theirs = make()
            ours(max_iter=2)  # compile
            (fast, results), (slow, expected) = timed(ours), timed(theirs)
            assert [r.iterations for r in results] == [count for _, count in expected], name
            difference = max(np.abs(r.coef - coef).max() for r, (coef, _) in zip(results, expected))
            assert difference < 1e-9, name
            ratio = f"{slow / fast:.1f}×"
            row(name, duration(slow), duration(fast), ratio, f"{target}×", f"{difference:.0e}")


if __name__ == "__main__":
    main()
