"""How near each compiled loop comes to the machine's rate of arithmetic, or of reading memory.

A loop's work is a list of products: the rows that it multiplies, and the matrix's width. Flops
count each run's own nonzeros; bytes count each matrix row that any run needs, once.
"""

from collections.abc import Callable, Iterator
from typing import Any
from unittest.mock import patch

import cases
import numpy as np
import plugins
from harness import draw, duration, header, row, timed

from admmsweep.solvers import Dantzig, FusedLogistic, solve_many
from admmsweep.solvers.engine.limits import MEASURES
from admmsweep.solvers.engine.loop import Loop
from admmsweep.solvers.native.routines import Panels, Rows, Sparse

Products = list[tuple[np.ndarray, float]]
ROUNDS = 9


def compiled(stepper: Any) -> Products:
    """The products of every iteration. A partial one counts only its watched entries."""
    program, found = stepper.program, []
    for task in program.tasks:
        record = vars(task).get("record")
        if record is None or task.is_optional:
            continue
        source = program.rows[: program.runs, task.source :]
        product = next(one for one in program.products if one.record is record)
        match record:
            case Panels():
                found.append((source[:, : record.size], product.width))
            case Rows():
                found.append((source[:, : record.entries.size // product.width], product.width))
            case Sparse(by_input=lines):
                found.append((source[:, : lines.count], len(lines.values) / lines.count))
            case _:
                found.append((source[:, : record.whole.size], record.watched_count))
    return found


def screening(kernel: Any) -> Products:
    (x, _, gamma), d = kernel.points(np.arange(kernel.runs)), kernel.block.size
    if kernel.screen is None:
        return [(x, 2 * d), (gamma, d)]
    if kernel.screen.goes_by_rows:
        return [(np.ones((2, kernel.screen.block.size)), d)]
    return [(x, d + kernel.screen.block.size), (gamma, kernel.screened_backward.width)]


def nesting(kernel: Any) -> Products:
    """An outer iteration with one inner step."""
    state, (n, d) = kernel.state, kernel.method.problem.X.shape
    watched = kernel.products["partial"].record.watched_count
    return [(state.e, watched), (state.x, n), (state.Ww, d), (state.gamma, n)]


def admm2(**more: Any) -> Any:
    data = draw("fang-dantzig", scheme=3)
    problem = Dantzig(data.X, data.y, data.penalties["delta"])
    return solve_many(problem, "admm2", rho=0.1, stop="residual", inner_tol=1e-4, **more)


def compiled_loops() -> Iterator[tuple[str, Callable[..., Any], int, Callable[[Any], Products]]]:
    """A name, the sweep, the iteration from which it is timed, and its work."""
    alphas, logistic = cases.ALPHAS, (FusedLogistic, 5e-4, 5e-2)
    for name in plugins.PLUGINS:
        yield f"{name}, 18 runs, 720 × 2560", plugins.plug_in(name, plugins.LARGE)[0], 800, compiled
    for name in plugins.PLUGINS:
        yield f"{name}, 18 runs, 100 × 400", plugins.plug_in(name, plugins.SMALL)[0], 800, compiled
    alone = plugins.plug_in("long step", plugins.LARGE, slice(9, 10))[0]
    yield "long step, one run, 720 × 2560", alone, 800, compiled
    yield "l-gadmm, 18 α, sparse lasso", plugins.sparse_lasso(alphas)[0], 100, compiled
    yield "l-gadmm, 18 α, fang-classo 1", cases.constrained_lasso(alphas)[0], 25_000, compiled
    yield "l-gadmm, one run, tian-lasso", cases.lasso(exact=False)[0], 200, compiled
    sweep = cases.fadmm(draw("tian-lasso"), [1, 5, 10, 20], 0)[0]
    yield "fadmm, 32 runs, tian-lasso", sweep, 200, compiled
    yield "admm, one run, tian-lasso", cases.lasso(exact=True)[0], 50, compiled
    yield "egadm, one run, 100 × 500", cases.egadm(*logistic)[0], 300, compiled
    yield "screening, 18 α, fang-dantzig 1", cases.dantzig(alphas, scheme=1)[0], 1000, screening
    yield "screening, 18 α, fang-lpd 2", cases.lpd(alphas)[0], 3000, screening
    yield "screening, one run, fang-lpd 1", cases.lpd([1.9], scheme=1)[0], 40_000, screening
    yield "admm2, fang-dantzig 3", admm2, 1000, nesting


def warmed(sweep: Callable[..., Any], iterations: int) -> Loop:
    with patch.object(Loop, "__iter__", autospec=True, side_effect=Loop.__iter__) as spy:
        sweep(tol=0, max_iter=iterations, trace="none")
    return spy.call_args.args[0]


def measure(loop: Loop, work: Callable[[Any], Products]) -> list[float]:
    """Seconds for an iteration, the two shares, and the machine's two rates just afterwards."""
    stepper, square, tall = loop.stepper, np.ones((1000, 1000)), np.ones((25_000, 1000))
    count, rounds = 2, []
    for _ in range(ROUNDS):
        measures = np.empty((count, MEASURES, len(stepper.live)))
        spent, done = timed(lambda m=measures: stepper.advance(m, loop.stopping.limits, False), 0)
        seconds, products = spent / done, work(stepper)
        flops = 2 * sum(np.count_nonzero(rows) * width for rows, width in products) / seconds
        read = 8 * sum(rows.any(axis=0).sum() * width for rows, width in products) / seconds
        gemm = 2e9 / timed(lambda: square @ square, 0)[0]
        bandwidth = tall.nbytes / timed(lambda: tall @ tall[0], 0)[0]
        rounds.append([seconds, flops / gemm, read / bandwidth, gemm, bandwidth])
        count = max(2, min(int(0.1 * done / spent), 100 * count))
    return np.median(rounds[2:], axis=0).tolist()


def limits() -> None:
    header("loop", "an iteration", "of the GEMM rate", "of the memory bandwidth")
    for name, sweep, iterations, work in compiled_loops():
        seconds, flops, read, gemm, bandwidth = measure(warmed(sweep, iterations), work)
        shares = (
            f"{flops:.0%} of {gemm / 1e9:.0f} GFlop/s",
            f"{read:.0%} of {bandwidth / 1e9:.0f} GB/s",
        )
        row(name, duration(seconds), *shares)
