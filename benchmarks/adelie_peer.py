"""The large lassos and their measure, and adelie's time on one of them.

It imports nothing of admmsweep, so that it runs in adelie's own environment.

Usage: python benchmarks/adelie_peer.py wide | tall | sparse
"""

import sys
import time
from collections.abc import Callable
from functools import partial
from statistics import median
from typing import Any

import numpy as np
from scipy import sparse
from threadpoolctl import threadpool_limits

GAP = 1e-6
Case = tuple[Any, np.ndarray, np.ndarray]


def _with_response(X: Any, nonzeros: int, noise: float, ratios: Any) -> Case:
    rng = np.random.default_rng(1)
    beta = np.zeros(X.shape[1])
    beta[rng.choice(len(beta), nonzeros, replace=False)] = rng.standard_normal(nonzeros)
    y = X @ beta + noise * rng.standard_normal(X.shape[0])
    return X, y, np.abs(X.T @ y).max() * np.array(ratios)


def _dense(n: int, d: int) -> np.ndarray:
    return np.random.default_rng(0).standard_normal((d, n)).T


def _sparse(n: int, d: int, density: float) -> Any:
    rng = np.random.default_rng(0)
    places = np.unravel_index(np.unique(rng.integers(0, n * d, int(density * n * d))), (n, d))
    return sparse.csc_matrix((rng.standard_normal(len(places[0])), places), (n, d))


CASES: dict[str, Callable[[], Case]] = {
    "wide": lambda: _with_response(_dense(1000, 10_000), 100, 1, np.geomspace(1, 0.01, 100)),
    "tall": lambda: _with_response(_dense(50_000, 300), 60, 3, np.geomspace(1, 0.001, 50)),
    "sparse": lambda: _with_response(_sparse(20_000, 47_000, 0.0015), 2500, 0.1, [1 / 15]),
}


def largest_gap(X: Any, y: np.ndarray, penalties: np.ndarray, coefs: np.ndarray) -> float:
    """The duality gap over the objective, at the scaled residual; the worst along the path."""
    if len(coefs) < len(penalties):
        return np.inf
    residuals = y[:, None] - X @ coefs.T
    squares = np.sum(residuals**2, axis=0)
    primal = squares / 2 + penalties * np.abs(coefs).sum(axis=1)
    scales = np.minimum(penalties / np.abs(X.T @ residuals).max(axis=0), 1)
    return float(np.max(1 - (scales * (y @ residuals) - scales**2 * squares / 2) / primal))


def race(
    solver: Callable[[float], np.ndarray],
    gap_of: Callable[[np.ndarray], float],
    to_beat: float = np.inf,
    first_tol: float = 1e-5,
) -> float:
    """The median time at the loosest tolerance that will do.

    It is negative, and a lower bound, if a looser one already took half as long again as `to_beat`.
    """

    def run(tol: float) -> tuple[float, np.ndarray]:
        with threadpool_limits(1):
            began = time.perf_counter()
            coefs = solver(tol)
            return time.perf_counter() - began, coefs

    for tol in first_tol * 0.1 ** np.arange(12):
        seconds, coefs = run(tol)
        if gap_of(coefs) < GAP:
            return median([seconds, *(run(tol)[0] for _ in range(min(int(2 / seconds), 20)))])
        if seconds > 1.5 * to_beat:
            break
    return -seconds


def by_adelie(X: Any, y: np.ndarray, penalties: np.ndarray, tol: float) -> np.ndarray:
    import adelie

    matrix = adelie.matrix.sparse(X) if sparse.issparse(X) else X
    options = {"intercept": False, "early_exit": False, "progress_bar": False, "max_iters": 10**7}
    path = penalties / len(y)
    state = adelie.grpnet(matrix, adelie.glm.gaussian(y), lmda_path=path, tol=tol, **options)
    return state.betas.toarray()


if __name__ == "__main__":
    case = CASES[sys.argv[1]]()
    print(race(partial(by_adelie, *case), partial(largest_gap, *case), first_tol=1e-12))
