"""The sweeps that are timed, each beside its baseline."""

from collections.abc import Callable, Iterator, Sequence
from functools import partial
from itertools import product
from typing import Any

import loops
import numpy as np
from harness import draw

from admmsweep.datasets import Dataset, load, preprocess
from admmsweep.solvers import (
    LPD,
    ConstrainedLasso,
    Dantzig,
    FusedLasso,
    FusedLogistic,
    Lasso,
    SparseLogistic,
    solve,
    solve_many,
)

ALPHAS = [i / 10 for i in range(10, 20)] + [i / 100 for i in range(191, 199)]
Pair = tuple[Callable[..., Any], Callable[[], loops.Runs]]
"""Our sweep, which takes further options, and the baseline."""
RESIDUAL, SUBGRADIENT = {"stop": "residual"}, {"stop": "subgradient"}
"""The baselines stop by the printed rules, so ours name them."""


def dantzig(alphas: Sequence[float], **options: int) -> Pair:
    data = draw("fang-dantzig", **options)
    given = (data.X, data.y, data.penalties["delta"])
    settings = {"alpha": alphas, "rho": 0.1, "tau_factor": 1.25} | RESIDUAL
    return (
        lambda **more: solve_many(Dantzig(*given), "l-gadmm", **settings | more),
        lambda: loops.dantzig(*given, alphas),
    )


def lpd(alphas: Sequence[float], lam: float = 0.15, **options: int) -> Pair:
    data = draw("fang-lpd", **{"scheme": 2} | options)
    settings = {"alpha": alphas, "rho": 0.05, "tau_factor": 1.05, "tol": 5e-4, "gamma0": 1}
    settings |= RESIDUAL
    return (
        lambda **more: solve_many(LPD(data.X, data.y, lam), "l-gadmm", **settings | more),
        lambda: loops.lpd(data.X, data.y, lam, alphas),
    )


def constrained_lasso(alphas: Sequence[float], **options: int) -> Pair:
    data = draw("fang-classo", scheme=1, **options)
    given = (data.X, data.y, data.extras["A"], data.extras["b"], 1.0)
    settings = {"alpha": alphas, "rho": 1e-3, "tau_factor": 20_000} | RESIDUAL
    return (
        lambda **more: solve_many(ConstrainedLasso(*given), "l-gadmm", **settings | more),
        lambda: loops.constrained_lasso(*given, alphas),
    )


def fadmm(data: Dataset, kappas: Sequence[int], tol: float) -> Pair:
    given, rhos = (data.X, data.y, Lasso(data.X, data.y).lam), [1, 10, 20, 50, 100, 200, 500, 1000]
    settings = {"rho": rhos, "kappa": kappas, "tol": tol, "max_iter": 5000} | SUBGRADIENT
    return (
        lambda **more: solve_many(Lasso(*given), "fadmm", **settings | more),
        lambda: loops.fadmm(*given, list(product(rhos, kappas)), tol),
    )


def lasso(exact: bool) -> Pair:
    data = draw("tian-lasso")
    given = (data.X, data.y, Lasso(data.X, data.y).lam)
    method = "admm" if exact else "l-gadmm"
    settings = {"rho": 1, "tol": 1e-8} | SUBGRADIENT
    return (
        lambda **more: solve_many(Lasso(*given), method, **settings | more),
        partial(loops.fadmm, *given, [(1, np.inf)], 1e-8)
        if exact
        else partial(loops.linearized_lasso, *given, 1.5, 1e-8),
    )


def egadm(model: Any, *penalties: float, **options: int) -> Pair:
    data, logistic = draw("lin-logistic", scheme=2, **options), model is not FusedLasso
    X, d = data.X / (1 if logistic else np.linalg.norm(data.X, 2)), data.X.shape[1]
    weights = np.repeat(penalties, [d, d - 1][: len(penalties)])
    settings = {"tol": 1e-5} | RESIDUAL
    step = solve(model(X, data.y, *penalties), "egadm", max_iter=1, **settings).parameters["step"]
    return (
        lambda **more: solve_many(model(X, data.y, *penalties), "egadm", **settings | more),
        lambda: loops.egadm(X, data.y, weights, step, 1e-5, logistic),
    )


def srbct() -> Dataset:
    return preprocess(load("srbct"), normalise="rows", response="unit").train


def cases() -> Iterator[tuple[str, float, Callable[[], Pair]]]:
    yield "18 α, fang-dantzig scheme 1", 20, lambda: dantzig(ALPHAS, scheme=1)
    yield "18 α, fang-dantzig scheme 3", 30, lambda: dantzig(ALPHAS, scheme=3)
    yield "18 α, fang-lpd scheme 2", 10, lambda: lpd(ALPHAS)
    yield "18 α, fang-classo scheme 1", 10, lambda: constrained_lasso(ALPHAS)
    yield "8 ρ × 4 κ, tian-lasso", 8, lambda: fadmm(draw("tian-lasso"), [1, 5, 10, 20], 1e-6)
    yield "8 ρ × 4 κ, srbct", 8, lambda: fadmm(srbct(), [1, 2, 5, 10], 1e-5)
    yield "single run, lasso by l-gadmm", 1.5, lambda: lasso(exact=False)
    yield "single run, lasso by admm", 1.5, lambda: lasso(exact=True)
    yield "single run, fused-lasso by egadm", 1.5, lambda: egadm(FusedLasso, 0.05, 0.05)
    yield "single run, fused-logistic by egadm", 1.5, lambda: egadm(FusedLogistic, 5e-4, 5e-2)
    yield "single run, sparse-logistic by egadm", 1.5, lambda: egadm(SparseLogistic, 0.03)
    yield "single run, dantzig", 1.5, lambda: dantzig([1.9], scheme=1)
    yield "single run, lpd", 1.5, lambda: lpd([1.9])
    yield "single run, constrained-lasso", 1.5, lambda: constrained_lasso([1.9])
