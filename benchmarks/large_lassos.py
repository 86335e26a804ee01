"""`auto` against scikit-learn, celer, skglm and adelie on large lassos, on one core.

Each peer gets the memory layout that it wants, and the loosest of its tolerances at which every
relative duality gap, as measured here, is below 1e-6. Ours includes building the problem.

adelie needs NumPy 1, so ADELIE_PYTHON may name the interpreter of another environment that has it.

Usage: python benchmarks/large_lassos.py [wide | tall | sparse ...]
"""

import os
import subprocess
import sys
import warnings
from collections.abc import Callable
from functools import partial
from pathlib import Path
from typing import Any

import celer
import numpy as np
import skglm
from adelie_peer import CASES, GAP, largest_gap, race
from harness import duration, header, row, timed, wanted
from sklearn.linear_model import lasso_path

from admmsweep.solvers import Lasso, solve_path


def by_scikit_learn(X: Any, y: np.ndarray, alphas: np.ndarray, tol: float) -> np.ndarray:
    return lasso_path(X, y, alphas=alphas, tol=tol, max_iter=10**5, copy_X=False)[1].T


def by_celer(X: Any, y: np.ndarray, alphas: np.ndarray, tol: float) -> np.ndarray:
    scaled = tol * (y @ y) / len(y)
    return celer.celer_path(X, y, "lasso", alphas=alphas, tol=scaled, prune=1)[1].T


def by_skglm(X: Any, y: np.ndarray, alphas: np.ndarray, tol: float) -> np.ndarray:
    return skglm.Lasso(tol=tol, fit_intercept=False, max_iter=1000).path(X, y, alphas)[1].T


PEERS: dict[str, Callable[..., np.ndarray]] = {
    "scikit-learn": by_scikit_learn,
    "celer": by_celer,
    "skglm": by_skglm,
}


def by_auto(X: Any, y: np.ndarray, penalties: np.ndarray) -> np.ndarray:
    return np.array([result.coef for result in solve_path(Lasso(X, y), penalties, tol=GAP / 2)])


def adelie_seconds(name: str) -> float:
    script = Path(__file__).with_name("adelie_peer.py")
    python = os.environ.get("ADELIE_PYTHON", sys.executable)
    return float(subprocess.check_output([python, script, name]))


def compare(name: str) -> None:
    X, y, penalties = CASES[name]()
    ours = partial(timed, partial(by_auto, X, y, penalties))
    assert largest_gap(X, y, penalties, ours(0)[1]) < GAP
    before, times = ours()[0], {"adelie": adelie_seconds(name)}
    for label, peer in PEERS.items():
        peer(X[:, :20], y, penalties[:1] / len(y) / 100, 0.1)  # compile
        solver = partial(peer, X, y, penalties / len(y))
        times[label] = race(
            solver, partial(largest_gap, X, y, penalties), min(map(abs, times.values()))
        )
    seconds = (before + ours()[0]) / 2
    shown = [f"over {duration(-s)}" if s < 0 else duration(s) for s in times.values()]
    row(name, *shown, duration(seconds), f"{min(map(abs, times.values())) / seconds:.2f}×")


if __name__ == "__main__":
    header("lasso", "adelie", *PEERS, "auto", "the fastest peer over auto (target 1×)")
    with warnings.catch_warnings(action="ignore"):
        for case in filter(wanted, CASES):
            compare(case)
