"""`solve(QP(…))` against OSQP on 49 Maros–Mészáros programs, on one core.

Both get 20,000 iterations and tolerances of 1e-6, and both times include the set-up. A program is
solved if the objective is within 1e-3·max(1, |optimum|) of Clarabel's, and the largest violation
within 1e-3·max(1, ‖Ax‖∞).

Usage: python benchmarks/programs.py [NAME ...]
"""

from functools import partial
from typing import Any

import clarabel
import numpy as np
import osqp
from harness import duration, header, row, timed, wanted
from scipy import sparse

from admmsweep.datasets import load
from admmsweep.datasets.maros_meszaros import programs
from admmsweep.solvers import QP, solve

TOL, MOST_ITERATIONS, SHIFT = 1e-6, 20_000, 0.01


def optimum(problem: QP) -> float:
    A, lower, upper = sparse.csr_matrix(problem.A.data), problem.lower, problem.upper
    equal = lower == upper
    above, below = ~equal & np.isfinite(upper), ~equal & np.isfinite(lower)
    G = sparse.vstack([A[equal], A[above], -A[below]], format="csc")
    h = np.concatenate([upper[equal], upper[above], -lower[below]])
    cones = [clarabel.ZeroConeT(equal.sum()), clarabel.NonnegativeConeT(len(h) - equal.sum())]
    settings = clarabel.DefaultSettings()
    settings.verbose = False
    P = sparse.csc_matrix(sparse.triu(problem.P.data))
    return (
        clarabel.DefaultSolver(P, problem.q, G, h, cones, settings).solve().obj_val + problem.offset
    )


def by_osqp(P: Any, A: Any, problem: QP) -> tuple[np.ndarray, bool]:
    solver = osqp.OSQP()
    options = {"eps_abs": TOL, "eps_rel": TOL, "max_iter": MOST_ITERATIONS, "verbose": False}
    solver.setup(P, problem.q, A, problem.lower, problem.upper, **options)
    found = solver.solve(raise_error=False)
    return found.x, found.info.status == "solved"


def by_auto(P: Any, arrays: dict[str, Any]) -> tuple[np.ndarray, bool]:
    result = solve(QP(P, **arrays), tol=TOL, max_iter=MOST_ITERATIONS)
    return result.coef, result.status == "converged"


def is_solved(problem: QP, x: np.ndarray, best: float) -> bool:
    if not np.isfinite(x).all():
        return False
    image = problem.A(x)
    violation = np.maximum(image - problem.upper, problem.lower - image).max()
    is_near = abs(problem.objective(x) - best) <= 1e-3 * max(1, abs(best))
    return bool(is_near and violation <= 1e-3 * max(1, np.abs(image).max()))


def main() -> None:
    header("program", "OSQP", "solved", "auto", "solved")
    times, solved, claimed = [], [], []
    for name in filter(wanted, programs()):
        data = load(name)
        problem = QP(data.X, **data.extras)
        P, A = sparse.csc_matrix(sparse.triu(data.X)), sparse.csc_matrix(problem.A.data)
        solvers = partial(by_osqp, P, A, problem), partial(by_auto, data.X, data.extras)
        found, best = [timed(solver, 0.2) for solver in solvers], optimum(problem)
        times.append([seconds for seconds, _ in found])
        solved.append([is_solved(problem, x, best) for _, (x, _) in found])
        claimed.append([claim for _, (_, claim) in found])
        row(name, duration(times[-1][0]), solved[-1][0], duration(times[-1][1]), solved[-1][1])
    both = np.all(solved, axis=1)
    means = np.exp(np.log(np.array(times)[both] + SHIFT).mean(axis=0)) - SHIFT
    wrong = np.sum(np.array(claimed) & ~np.array(solved), axis=0)
    header("solver", "solved", "said so", "said so wrongly", f"mean over the {both.sum()} of both")
    for at, name in enumerate(["OSQP", "auto"]):
        counts = np.sum(solved, axis=0)[at], np.sum(claimed, axis=0)[at], wrong[at]
        row(name, *counts, duration(means[at]))
    print(f"\nauto takes {means[1] / means[0]:.2f} of OSQP's time; the target is at most 5")


if __name__ == "__main__":
    main()
