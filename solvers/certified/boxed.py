"""The Dantzig selector and LPD: run the simplex method, and check what it claims."""

from contextlib import suppress
from typing import TYPE_CHECKING, Any

import numpy as np

from ..arrays import Array
from ..parts.operators import to_dense
from ..result import Optimum
from .budget import ROUNDING, Budget
from .simplex import Rows, Simplex

if TYPE_CHECKING:
    from ..models.dantzig import BoxedL1


def within_box(problem: "BoxedL1", budget: Budget, start: Optimum) -> Optimum:
    zero = np.zeros(problem.n_features)
    best, rows = Optimum(zero, np.inf), Rows(problem.F)
    attempts: list[tuple[Array, Any, bool]] = [(zero, zero, False), (zero, zero, True)]
    if _is_vertex(problem, start):
        attempts.insert(0, (start.solution, start.multiplier, False))
    for beta, gamma, careful in attempts:
        with suppress(np.linalg.LinAlgError):
            simplex = Simplex(rows, problem.c, problem.bound, beta, gamma, careful)
            simplex.run(budget)
            beta, gamma = simplex.vertex()
            if simplex.ray is not None and (proof := _proof(problem, simplex.ray)) is not None:
                return Optimum(beta, np.nan, proof, infeasible=True)
            found = Optimum(beta, _optimality(problem, beta, gamma), gamma)
            best = found if found.optimality <= best.optimality else best
        if best.optimality <= budget.tol:
            break
    return best


def _is_vertex(problem: "BoxedL1", start: Optimum) -> bool:
    """Whether the start is the answer for the same data and a δ at least as large."""
    beta, gamma = start.solution, start.multiplier
    if gamma is None or gamma.shape != beta.shape or not beta.any():
        return False
    pull, residual = problem.M(gamma), np.abs(problem.M(beta) - problem.c)
    paired = np.count_nonzero(beta) == np.count_nonzero(gamma) and residual.max() >= problem.bound
    return bool(
        paired
        and np.allclose(pull[beta != 0], np.sign(beta[beta != 0]))
        and abs(pull).max() < 1 + 1e-9
    )


def _optimality(problem: "BoxedL1", beta: Array, gamma: Array) -> float:
    """The larger of the relative duality gap and the worst relative violation."""
    norms, c, bound, size = problem.F.column_norms, problem.c, problem.bound, np.abs(beta).sum()
    noise = ROUNDING * (norms * (norms @ np.abs(beta)) + np.abs(c))
    beyond = np.abs(problem.M(beta) - c) - bound - noise
    violation = np.max(beyond / np.maximum(bound + noise, 1e-300), initial=0)
    pull = np.abs(problem.M(gamma)) - ROUNDING * norms * (norms @ np.abs(gamma))
    dual = (c @ gamma + (noise - bound) @ np.abs(gamma)) / pull.max(initial=1)
    return float(max(violation, (size - dual) / (size or 1.0)))


def _proof(problem: "BoxedL1", ray: Array) -> Array | None:
    """The ray as a v with Fv = 0 and cᵀv > δ‖v‖₁, if it is one to rounding error."""
    used = np.flatnonzero(ray)
    scale = np.where(problem.F.column_norms[used] > 0, problem.F.column_norms[used], 1.0)
    F, v = to_dense(problem.F.columns(used)) / scale, ray[used] * scale
    v -= np.linalg.lstsq(F, F @ v, rcond=1e-12)[0]
    proof = np.zeros(len(ray))
    proof[used] = v / scale
    size = np.abs(proof).sum()
    margin = problem.c @ proof - problem.bound * size - 1e-11 * np.abs(problem.c) @ np.abs(proof)
    return proof / size if margin > 0 and np.linalg.norm(F @ v) <= 1e-12 * np.abs(v).sum() else None
