"""`auto` against general solvers: one core, warm, each to a relative accuracy of 1e-6.

A peer gets the loosest of its tolerances that reaches that accuracy. Where cvxpy states the
problem, only the solver's own time counts. Ours includes building the problem and the proof.

Usage: python benchmarks/auto.py [WORD ...]
"""

import time
import warnings
from collections.abc import Callable, Iterator
from functools import partial
from typing import Any

import celer
import cvxpy as cp
import numpy as np
import skglm
from harness import draw, duration, header, row, timed, wanted
from scipy import sparse
from scipy.optimize import LinearConstraint, milp
from sklearn import linear_model
from threadpoolctl import threadpool_limits

from admmsweep.datasets import Dataset, load, preprocess
from admmsweep.solvers import LPD, ConstrainedLasso, Dantzig, FusedLogistic, Lasso, Problem, solve

ACCURACY = 1e-6
PATIENCE = 100.0
Peer = Callable[[float], tuple[float, np.ndarray | None, float]]
"""From a tolerance to seconds, coefficients (None if it ran out of time) and intercept."""
Case = tuple[Callable[[], Problem], dict[str, Peer]]


def estimator(kind: Any, X: np.ndarray, y: np.ndarray, lam: float) -> Peer:
    by_column = np.asfortranarray(X)  # the layout that coordinate descent wants, not timed

    def peer(tol: float) -> tuple[float, np.ndarray, float]:
        model = kind(alpha=lam / len(y), fit_intercept=False, tol=tol)
        model.fit(by_column, y)
        return timed(lambda: model.fit(by_column, y), 1)[0], model.coef_, 0.0

    return peer


def conic(name: str, program: cp.Problem, beta: Any, intercept: Any = None) -> Peer:
    def peer(tol: float) -> tuple[float, np.ndarray | None, float]:
        options: dict[str, dict[str, Any]] = {
            "CLARABEL": {"tol_gap_rel": tol, "tol_gap_abs": tol, "tol_feas": tol, "max_threads": 1},
            "SCS": {"eps": tol},
            "OSQP": {"eps_abs": tol, "eps_rel": tol, "max_iter": 10**6, "time_limit": PATIENCE},
        }
        times: list[float] = []
        while sum(times) < 1:
            program.solve(name, warm_start=False, **options[name])
            times.append(program.solver_stats.solve_time)
        found = beta.value if program.status.startswith("optimal") else None
        return float(np.median(times)), found, 0.0 if intercept is None else float(intercept.value)

    return peer


def highs(M: np.ndarray, c: np.ndarray, bound: float) -> Peer:
    """The LP in its smallest form: β as a difference of two positive parts, and ranged rows."""
    rows = LinearConstraint(sparse.csc_array(np.hstack([M, -M])), c - bound, c + bound)
    options = {"time_limit": PATIENCE, "presolve": False}

    def peer(tol: float) -> tuple[float, np.ndarray | None, float]:
        seconds, found = timed(lambda: milp(np.ones(2 * len(c)), constraints=rows, options=options))
        return seconds, found.x[: len(c)] - found.x[len(c) :] if found.success else None, 0.0

    return peer


def boxed(make: Callable[[], Any], *names: str) -> Case:
    problem = make()
    F, c, bound = problem.F.data, problem.c, problem.bound
    beta, fitted, slack = cp.Variable(len(c)), cp.Variable(len(F)), cp.Variable(len(c))
    links = [F @ beta == fitted, F.T @ fitted - c == slack]
    program = cp.Problem(cp.Minimize(cp.norm1(beta)), [*links, slack <= bound, slack >= -bound])
    peers = {name: conic(name, program, beta) for name in names}
    return make, peers | {"HiGHS": highs(F.T @ F, c, bound)}


def dantzig() -> Case:
    data = draw("fang-dantzig", scheme=1)
    return boxed(partial(Dantzig, data.X, data.y, data.penalties["delta"]), "CLARABEL")


def lpd() -> Case:
    data = draw("fang-lpd", scheme=2)
    return boxed(partial(LPD, data.X, data.y, 0.15))


def lasso(data: Dataset) -> Case:
    X, y, lam = np.asfortranarray(data.X), data.y, Lasso(data.X, data.y).lam
    kinds = {"scikit-learn": partial(linear_model.Lasso, max_iter=10**5, copy_X=False)}
    kinds |= {"skglm": skglm.Lasso, "celer": celer.Lasso}
    return partial(Lasso, X, y, lam), {n: estimator(kind, X, y, lam) for n, kind in kinds.items()}


def constrained_lasso() -> Case:
    data = draw("fang-classo", scheme=1)
    X, y, A, b, beta = data.X, data.y, data.extras["A"], data.extras["b"], cp.Variable(400)
    value = cp.sum_squares(X @ beta - y) / 2 + cp.norm1(beta)
    program = cp.Problem(cp.Minimize(value), [A @ beta <= b])
    peers = {name: conic(name, program, beta) for name in ("CLARABEL", "SCS", "OSQP")}
    return partial(ConstrainedLasso, X, y, A, b, 1.0), peers


def fused_logistic(data: Dataset) -> Case:
    make = partial(FusedLogistic, data.X, data.y, 5e-4, 5e-2)
    beta, intercept, signs = cp.Variable(data.X.shape[1]), cp.Variable(), make().logistic.signs
    value = cp.mean(cp.logistic(-cp.multiply(signs, data.X @ beta + intercept)))
    value += 5e-4 * cp.norm1(beta) + 5e-2 * cp.norm1(cp.diff(beta))
    return make, {"CLARABEL": conic("CLARABEL", cp.Problem(cp.Minimize(value)), beta, intercept)}


def cases() -> Iterator[tuple[str, int, Callable[[], Case]]]:
    def glioma(**steps: Any) -> Case:
        return lasso(preprocess(load("glioma"), response="unit", **steps).train)

    yield "Dantzig 720 × 2560", 100, dantzig
    yield "lasso 1500 × 5000", 1, lambda: lasso(draw("tian-lasso"))
    yield "lasso, glioma with unit rows", 1, lambda: glioma(normalise="rows")
    yield "lasso, glioma standardised", 1, lambda: glioma(centre=True, normalise="columns")
    yield "constrained lasso, scheme 1", 5, constrained_lasso
    yield "LPD scheme 2, λ = 0.15", 2, lpd
    yield "fused logistic 100 × 500", 10, lambda: fused_logistic(draw("lin-logistic", scheme=2))
    yield "fused logistic, gravier", 10, lambda: fused_logistic(load("gravier"))


def race(peer: Peer, problem: Problem, best: float) -> tuple[float, str]:
    """The peer's time, and a remark if it never reached the accuracy."""
    deadline = time.monotonic() + PATIENCE
    for tol in 10.0 ** -np.arange(2 if type(problem) is Lasso else 5, 11):
        seconds, coef, intercept = peer(tol)
        if coef is None:
            return seconds, " (unfinished)"
        off = abs(problem.objective(coef, intercept) / best - 1)
        if max(off, problem.violation(coef) / np.linalg.norm(coef)) <= ACCURACY:
            return seconds, ""
        if time.monotonic() > deadline:
            break
    return seconds, " (inaccurate)"


def compare(name: str, target: int, make: Callable[[], Problem], peers: dict[str, Peer]) -> None:
    solve(make())
    ours, result = timed(lambda: solve(make(), tol=ACCURACY))
    assert result.status == "converged"
    times = {label: race(peer, make(), result.objective) for label, peer in peers.items()}
    listed = ", ".join(f"{label} {duration(s)}{note}" for label, (s, note) in times.items())
    row(name, listed, duration(ours), f"{min(times.values())[0] / ours:.1f}×", f"{target}×")


if __name__ == "__main__":
    header("problem", "peers", "auto", "ratio", "target")
    with threadpool_limits(1), warnings.catch_warnings(action="ignore"):
        for title, goal, case in cases():
            if wanted(title):
                compare(title, goal, *case())
