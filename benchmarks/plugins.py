"""A user's method through the step compiler, on one core, against its author's own loop.

Usage: python benchmarks/plugins.py [plug-ins | exact | compiling]
Any other word chooses rows of the first table.
"""

import os
import subprocess
import sys
import tempfile
from collections.abc import Callable, Iterator, Sequence
from functools import partial
from pathlib import Path

import cases
import loops
import numpy as np
from harness import draw, duration, header, race, row, timed, wanted
from scipy import sparse

from admmsweep.solvers import Dantzig, Lasso, Method, solve_many

EXAMPLES = Path(__file__).parents[1] / "examples"
sys.path.insert(0, str(EXAMPLES))
from adaptive_penalty import Adaptive  # noqa: E402
from long_step import LongStep  # noqa: E402
from restart import Restarted  # noqa: E402

PLUGINS = {
    "long step": (LongStep, "long_step", "stride", np.linspace(0.75, 1.3, 18).tolist()),
    "Halpern with restarts": (Restarted, "restarted", "alpha", cases.ALPHAS),
    "adaptive penalty": (Adaptive, "adaptive", "factor", np.geomspace(3, 300, 18).tolist()),
}
LARGE, SMALL = {"scheme": 1}, {"scheme": 1, "n": 100, "d": 400}


class Exact(Method):
    form = "consensus"
    parameters = {"rho": None}
    lockstep = True

    def step(self) -> None:
        self.x = self.split.f1.prox(self.y + self.gamma / self.rho, 1 / self.rho)
        self.y = self.split.f2.prox(self.x - self.gamma / self.rho, 1 / self.rho)
        self.gamma = self.gamma - self.rho * (self.x - self.y)


def plug_in(name: str, size: dict[str, int], chosen: slice = slice(None)) -> cases.Pair:
    method, loop, parameter, values = PLUGINS[name]
    data = draw("fang-dantzig", **size)
    given = (data.X, data.y, data.penalties["delta"])
    settings = {"rho": 0.1, parameter: values[chosen]} | cases.RESIDUAL

    def theirs() -> loops.Runs:
        one_run = getattr(loops.DantzigLoop(*given), loop)
        return [one_run(0.1, value) for value in values[chosen]]

    return lambda **more: solve_many(Dantzig(*given), method, **settings | more), theirs


def sparse_lasso(alphas: Sequence[float]) -> cases.Pair:
    rng = np.random.default_rng(0)
    X = sparse.random_array(
        (5000, 20_000), density=0.002, rng=rng, data_sampler=rng.standard_normal
    )
    X = X.tocsc()
    y = X[:, :100] @ rng.standard_normal(100) + 0.1 * rng.standard_normal(5000)
    lam, settings = Lasso(X, y).lam, {"alpha": alphas, "rho": 1, "tol": 1e-6} | cases.SUBGRADIENT
    return (
        lambda **more: solve_many(Lasso(X, y, lam), "l-gadmm", **settings | more),
        lambda: loops.sparse_lasso(X, y, lam, alphas, 1e-6),
    )


def races() -> Iterator[tuple[str, float, Callable[[], cases.Pair]]]:
    for name in PLUGINS:
        yield f"{name}, 18 runs, 720 × 2560", 10, partial(plug_in, name, LARGE)
    for name in PLUGINS:
        yield f"{name}, 18 runs, 100 × 400", 15, partial(plug_in, name, SMALL)
    for name in PLUGINS:
        yield f"{name}, one run, 720 × 2560", 2, partial(plug_in, name, LARGE, slice(9, 10))
    yield "l-gadmm, 18 α, sparse lasso 5,000 × 20,000", 3, partial(sparse_lasso, cases.ALPHAS)


def exact() -> None:
    data, rhos = draw("tian-lasso"), [1, 10, 20, 50, 100, 200, 500, 1000]

    def sweep(method: str | type[Method]) -> list[int]:
        problem = Lasso(data.X, data.y)
        results = solve_many(
            problem, method, rho=rhos, tol=1e-6, max_iter=5000, **cases.SUBGRADIENT
        )
        return [result.iterations for result in results]

    header("8 ρ, tian-lasso", "built-in `admm`", "plug-in", "ratio", "target")
    (ours, expected), (theirs, counts) = (timed(partial(sweep, m), 10) for m in ("admm", Exact))
    assert counts == expected
    row("exact ADMM", duration(ours), duration(theirs), f"{theirs / ours:.2f}", "at most 2")


FIRST_SOLVE = """
import time
import numpy as np
from admmsweep.solvers import Dantzig, solve
from restart import Restarted
rng = np.random.default_rng(0)
problem = Dantzig(rng.standard_normal((100, 400)), rng.standard_normal(100))
solve(problem, Restarted, tol=0, max_iter=10, tuned=False)
began = time.perf_counter()
assert solve(problem, Restarted, tol=0, max_iter=500).compiled
print(time.perf_counter() - began)
"""


def compiling() -> None:
    """A new process's first compiled run. The cold one compiles the products too."""
    header("the Halpern step", "a first run of 500 iterations", "target")
    with tempfile.TemporaryDirectory() as cache:
        for name, target in (("cold", "10 s"), ("from the cache", "0.5 s")):
            variables = os.environ | {"NUMBA_CACHE_DIR": cache, "OMP_NUM_THREADS": "1"}
            command = [sys.executable, "-c", FIRST_SOLVE]
            seconds = float(subprocess.check_output(command, cwd=EXAMPLES, env=variables))
            row(name, duration(seconds), target)


if __name__ == "__main__":
    race([case for case in races() if wanted("plug-ins") or wanted(case[0])])
    for part in (exact, compiling):
        if wanted(part.__name__):
            part()
