"""How near each kernel comes to the machine's rate of arithmetic, or of reading memory.

A kernel's work is a list of products: the rows that it multiplies, and the matrix's width. Flops
count each run's own nonzeros; bytes count each matrix row that any run needs, once.
"""

from collections.abc import Callable, Iterator
from typing import Any
from unittest.mock import patch

import cases
import numpy as np
from harness import draw, duration, header, row, timed

from admmsweep.solvers import Dantzig, FusedLogistic, solve_many
from admmsweep.solvers.engine.loop import Loop
from admmsweep.solvers.engine.stopping import MEASURES

Products = list[tuple[np.ndarray, int]]
ROUNDS = 9


def dense(kernel: Any, size: int) -> np.ndarray:
    return np.ones((len(kernel.x), size))


def linearized(kernel: Any) -> Products:
    (m, d), loss = kernel.split.A.shape, kernel.split.loss
    if screened := getattr(kernel, "screened", None):
        if len(screened[0].direct):
            return [(dense(kernel, len(screened[0].direct)).repeat(2, axis=0), d)]
        inside, pulls = len(screened[0].inside), screened[1].pulls.shape[1]
        return [(kernel.x, d + inside), (kernel.gamma, pulls)]
    return [(kernel.x, m + d + d * bool(loss)), (kernel.gamma, d * (not kernel.data.squared))]


def spectral(kernel: Any) -> Products:
    n, d = kernel.problem.X.shape
    width = kernel.sieve.size[0] + n * bool(len(kernel.basis.inverse))
    return [(dense(kernel, n), width), (kernel.x[:, :d], n + d)]


def nested(kernel: Any) -> Products:
    """One inner step."""
    n, d = kernel.problem.X.shape
    return [(dense(kernel, n), kernel.sieve.size[0]), (kernel.x, n + d)]


def extragradient(kernel: Any) -> Products:
    """Two passes over X, each with two products."""
    n, d = kernel.data.X.shape
    return [(np.vstack([dense(kernel, n)] * 2), d)] * 2


def admm2(**more: Any) -> Any:
    data = draw("fang-dantzig", scheme=3)
    problem = Dantzig(data.X, data.y, data.penalties["delta"])
    return solve_many(problem, "admm2", rho=0.1, stop="residual", **more)


def kernels() -> Iterator[tuple[str, Callable[..., Any], int, Callable[[Any], Products]]]:
    """A name, the sweep, the iteration from which it is timed, and its work."""
    alphas, logistic = cases.ALPHAS, (FusedLogistic, 5e-4, 5e-2)
    yield "screened, 18 α, fang-dantzig 1", cases.dantzig(alphas, scheme=1)[0], 1000, linearized
    yield "screened, 18 α, fang-lpd 2", cases.lpd(alphas)[0], 3000, linearized
    yield "screened, 18 α, fang-lpd 1", cases.lpd(alphas, scheme=1)[0], 40_000, linearized
    yield "screened, one run, fang-lpd 1", cases.lpd([1.9], scheme=1)[0], 40_000, linearized
    yield "screened, one run, fang-dantzig 3", cases.dantzig([1.9], scheme=3)[0], 1200, linearized
    yield "linearized, 18 α, fang-classo 1", cases.constrained_lasso(alphas)[0], 25_000, linearized
    yield "linearized, one run, tian-lasso", cases.lasso(exact=False)[0], 200, linearized
    sweep = cases.fadmm(draw("tian-lasso"), [1, 5, 10, 20], 0)[0]
    yield "spectral, 32 runs, tian-lasso", sweep, 200, spectral
    yield "spectral, one run, tian-lasso", cases.lasso(exact=True)[0], 50, spectral
    yield "nested, an inner step, fang-dantzig 3", admm2, 3000, nested
    yield "extragradient, 100 × 500", cases.egadm(*logistic)[0], 100, extragradient
    large = cases.egadm(*logistic, n=1000, d=10_000)[0]
    yield "extragradient, 1000 × 10,000", large, 5, extragradient


def warmed(sweep: Callable[..., Any], iterations: int) -> Loop:
    with patch.object(Loop, "__iter__", autospec=True, side_effect=Loop.__iter__) as spy:
        sweep(tol=0, max_iter=iterations, trace="none")
    return spy.call_args.args[0]


def measure(loop: Loop, work: Callable[[Any], Products]) -> list[float]:
    """Seconds for an iteration, the two shares, and the machine's two rates just afterwards."""
    kernel, square, tall = loop.method, np.ones((1000, 1000)), np.ones((25_000, 1000))
    count, rounds = 2, []
    for _ in range(ROUNDS):
        measures, before = np.empty((count, MEASURES, len(kernel.x))), kernel.matvecs
        spent, done = timed(lambda m=measures: kernel.advance(m, loop.limits, False), 0)
        inner_steps = (kernel.matvecs - before - done * kernel.products) / 2
        seconds, products = spent / (inner_steps or done), work(kernel)
        flops = 2 * sum(np.count_nonzero(rows) * width for rows, width in products) / seconds
        read = 8 * sum(rows.any(axis=0).sum() * width for rows, width in products) / seconds
        gemm = 2e9 / timed(lambda: square @ square, 0)[0]
        bandwidth = tall.nbytes / timed(lambda: tall @ tall[0], 0)[0]
        rounds.append([seconds, flops / gemm, read / bandwidth, gemm, bandwidth])
        count = max(2, min(int(0.1 * done / spent), 100 * count))
    return np.median(rounds[2:], axis=0).tolist()


def limits() -> None:
    header("kernel", "an iteration", "of the GEMM rate", "of the memory bandwidth")
    for name, sweep, iterations, work in kernels():
        seconds, flops, read, gemm, bandwidth = measure(warmed(sweep, iterations), work)
        shares = (
            f"{flops:.0%} of {gemm / 1e9:.0f} GFlop/s",
            f"{read:.0%} of {bandwidth / 1e9:.0f} GB/s",
        )
        row(name, duration(seconds), *shares)
