"""The seven rivals, and the further models' `auto`, on one core.

A rival's sweep of 18 values on a 720 × 2560 lasso, for 200 iterations, is timed against a careful
NumPy loop for each value, with one factorisation for all. Both sides include that factorisation.

Usage: python benchmarks/rivals.py [methods | models]
"""

import sys
import warnings
from collections.abc import Callable
from functools import partial
from itertools import islice
from pathlib import Path
from typing import Any

import numpy as np
from harness import draw, duration, header, row, timed, wanted

from admmsweep.solvers import (
    ElasticNet,
    GraphicalLasso,
    Lasso,
    Problem,
    TVDenoise,
    solve,
    solve_many,
)

sys.path.insert(0, str(Path(__file__).parents[1] / "tests"))
from rival_loops import LassoLoops

ITERATIONS, ACCURACY = 200, 1e-6


class FactorisedLoops(LassoLoops):
    """In the eigenbasis of XXᵀ, a least-squares step is two products for any ρ."""

    def __init__(self, X: np.ndarray, target: np.ndarray, lam: float, needs_basis: bool) -> None:
        super().__init__(X, target, lam)
        self.correlation = target @ X
        if needs_basis:
            self.values, U = np.linalg.eigh(X @ X.T)
            self.rotated = U.T @ X

    def squares(self, v: np.ndarray, rho: float) -> np.ndarray:
        q = self.correlation + rho * v
        return (q - (self.rotated @ q / (self.values + rho)) @ self.rotated) / rho


def methods() -> None:
    data = draw("tian-lasso", n=720, d=2560)
    given = data.X, data.y, Lasso(data.X, data.y).lam
    header("18 runs", "loops", "admmsweep", "ratio", "target", "largest relative difference")
    for name in ("balanced", "spectral", "symmetric", "fast", "halpern", "anderson", "fista"):
        values = np.geomspace(0.03, 30, 18)
        if name == "fista":
            values = np.linspace(0.3, 1, 18) / Lasso(*given).X.gram_norm
        grid = {"step" if name == "fista" else "rho": values, "tol": 0, "trace": "none"}

        def loops(name: str = name, values: np.ndarray = values) -> list[np.ndarray]:
            run = getattr(FactorisedLoops(*given, needs_basis=name != "fista"), name)
            return [next(islice(run(value), ITERATIONS - 1, None)) for value in values]

        def sweep(name: str = name, grid: dict[str, Any] = grid) -> list[Any]:
            return solve_many(Lasso(*given), name, max_iter=ITERATIONS, **grid)

        sweep()
        (before, results), (slow, expected), (after, _) = (
            timed(sweep, 1),
            timed(loops, 0),
            timed(sweep, 1),
        )
        assert all(result.compiled for result in results)
        objectives = Lasso(*given).objectives(np.array(expected))
        difference = np.abs([result.objective for result in results] / objectives - 1).max()
        fast = (before + after) / 2
        row(name, duration(slow), duration(fast), f"{slow / fast:.1f}×", "5×", f"{difference:.0e}")


def peer_seconds(peer: Callable[[Any], np.ndarray], efforts: Any, problem: Problem) -> str | float:
    """At the least effort that comes within `ACCURACY` of the certified optimum."""
    best = solve(problem, tol=1e-10).objective
    for effort in efforts:
        seconds, coef = timed(partial(peer, effort), 0)
        gap = abs(problem.objective(coef) / best - 1)
        if gap <= ACCURACY:
            return timed(partial(peer, effort), 1)[0]
    return f"over {duration(seconds)} (still {gap:.0e} off)"


def models() -> None:
    import pyproximal
    import skglm
    from sklearn import covariance, linear_model

    samples = draw("friedman-graphical", n=400, d=200).X
    graph = GraphicalLasso(samples)
    data = draw("zou-elastic-net", n=1000, d=5000, s=100)
    X, y = np.asfortranarray(data.X), data.y
    net, image = ElasticNet(X, y), draw("rudin-image", n=128, d=128).X
    mix = {"alpha": (net.lam + net.ridge) / len(y), "l1_ratio": net.lam / (net.lam + net.ridge)}
    denoise = TVDenoise(image)

    def by_graphical_lasso(tol: float) -> np.ndarray:
        return covariance.graphical_lasso(graph.covariance, graph.lam, tol=tol, enet_tol=tol / 10)[
            1
        ]

    def by_estimator(kind: Any, tol: float) -> np.ndarray:
        return kind(**mix, fit_intercept=False, tol=tol).fit(X, y).coef_

    def by_pyproximal(iterations: int) -> np.ndarray:
        """Its accelerated TV is isotropic, so this is its primal-dual method."""
        import pylops

        D = pylops.Gradient(image.shape, kind="forward", edge=False)
        f, g = pyproximal.L2(b=image.ravel()), pyproximal.L1(denoise.lam)
        solver = pyproximal.optimization.primaldual.PrimalDual
        return solver(f, g, D, image.ravel(), tau=0.03, mu=1 / (8 * 0.03), niter=iterations)

    tolerances = 10.0 ** -np.arange(0, 11)
    coordinate_descent = partial(linear_model.ElasticNet, copy_X=False)
    by_estimator(skglm.ElasticNet, 0.1)  # compile
    cases = [
        (
            "graphical lasso, 200 variables",
            partial(GraphicalLasso, samples),
            "scikit-learn",
            by_graphical_lasso,
            tolerances,
        ),
        (
            "elastic net 1,000 × 5,000",
            partial(ElasticNet, X, y),
            "scikit-learn",
            partial(by_estimator, coordinate_descent),
            tolerances,
        ),
        (
            "elastic net 1,000 × 5,000",
            partial(ElasticNet, X, y),
            "skglm",
            partial(by_estimator, skglm.ElasticNet),
            tolerances,
        ),
        (
            "TV denoising 128 × 128",
            partial(TVDenoise, image),
            "PyProximal",
            by_pyproximal,
            (100 * 1.4 ** np.arange(12)).astype(int),
        ),
    ]
    header("problem", "peer", "its time", "auto", "ratio")
    for title, make, label, peer, efforts in cases:
        theirs = peer_seconds(peer, efforts, make())
        ours, result = timed(lambda make=make: solve(make(), tol=ACCURACY), 1)
        assert result.status == "converged"
        if isinstance(theirs, str):
            row(title, label, theirs, duration(ours), "")
        else:
            row(title, label, duration(theirs), duration(ours), f"{theirs / ours:.1f}×")


if __name__ == "__main__":
    with warnings.catch_warnings(action="ignore"):
        for part in (methods, models):
            if wanted(part.__name__):
                part()
