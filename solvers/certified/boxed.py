"""The Dantzig selector and LPD: run the simplex method, and check what it claims."""

from contextlib import suppress
from typing import NamedTuple

import numpy as np

from ..arrays import Array
from ..parts.operators import Gram, Operator, to_dense
from ..result import Optimum
from .budget import ROUNDING, Budget
from .simplex import RowCache, Simplex


class _Attempt(NamedTuple):
    """The vertex at which a run of the simplex method starts, and whether it refines its solves."""

    beta: Array
    gamma: Array
    refine: bool


def solve_boxed(M: Gram, c: Array, bound: float, budget: Budget, start: Optimum) -> Optimum:
    """Minimise ‖β‖₁ subject to ‖Mβ − c‖∞ ≤ bound.

    Args:
        M: the operator FᵀF, of shape (d, d).
        c: the centre of the box, of shape (d,).
        bound: its half-width.
        budget: the tolerance and the limits; an iteration is a pivot.
        start: used only if it is the optimum for the same data and a bound at least as large.

    Returns:
        The best vertex found with its multiplier, or a proof of infeasibility.
    """
    zero = np.zeros(len(c))
    best = Optimum(zero, np.inf)
    rows = RowCache(M.factor)
    attempts = [_Attempt(zero, zero, refine=False), _Attempt(zero, zero, refine=True)]
    if start.multiplier is not None and _is_vertex(M, c, bound, start.solution, start.multiplier):
        attempts.insert(0, _Attempt(start.solution, start.multiplier, refine=False))
    for attempt in attempts:
        with suppress(np.linalg.LinAlgError):
            simplex = Simplex(rows, c, bound, attempt.beta, attempt.gamma, attempt.refine)
            simplex.run(budget)
            beta, gamma = simplex.vertex()
            if simplex.ray is not None:
                proof = _infeasibility_proof(M.factor, c, bound, simplex.ray)
                if proof is not None:
                    return Optimum(beta, np.nan, multiplier=proof, infeasible=True)
            optimality = _optimality(M, c, bound, beta, gamma)
            if optimality <= best.optimality:
                best = Optimum(beta, optimality, multiplier=gamma)
        if best.optimality <= budget.tol:
            break
    return best


def _is_vertex(M: Gram, c: Array, bound: float, beta: Array, gamma: Array) -> bool:
    """Whether β and γ are the answer for the same data and a bound at least as large."""
    if gamma.shape != beta.shape or not beta.any():
        return False
    subgradient = M(gamma)
    residual = np.abs(M(beta) - c)
    support = beta != 0
    return bool(
        np.count_nonzero(beta) == np.count_nonzero(gamma)
        and residual.max() >= bound
        and np.allclose(subgradient[support], np.sign(beta[support]))
        and abs(subgradient).max() < 1 + 1e-9
    )


def _optimality(M: Gram, c: Array, bound: float, beta: Array, gamma: Array) -> float:
    """The larger of the relative duality gap and the worst relative violation."""
    norms = M.factor.column_norms
    rounding = ROUNDING * (norms * (norms @ np.abs(beta)) + np.abs(c))
    excess = np.abs(M(beta) - c) - bound - rounding
    violation = np.max(excess / np.maximum(bound + rounding, 1e-300), initial=0)
    # Dividing γ by the largest of these, if it is above 1, makes it dual feasible.
    dual_constraints = np.abs(M(gamma)) - ROUNDING * norms * (norms @ np.abs(gamma))
    dual = (c @ gamma + (rounding - bound) @ np.abs(gamma)) / dual_constraints.max(initial=1)
    primal = np.abs(beta).sum()
    return float(max(violation, (primal - dual) / (primal or 1.0)))


def _infeasibility_proof(F: Operator, c: Array, bound: float, ray: Array) -> Array | None:
    """The ray as a v with Fv = 0 and cᵀv > bound·‖v‖₁, if it is one to rounding error."""
    used = np.flatnonzero(ray)
    scale = np.where(F.column_norms[used] > 0, F.column_norms[used], 1.0)
    columns = to_dense(F.columns(used)) / scale
    v = ray[used] * scale
    v -= np.linalg.lstsq(columns, columns @ v, rcond=1e-12)[0]  # project on the null space
    proof = np.zeros(len(ray))
    proof[used] = v / scale
    norm = np.abs(proof).sum()
    margin = c @ proof - bound * norm - 1e-11 * np.abs(c) @ np.abs(proof)
    if margin > 0 and np.linalg.norm(columns @ v) <= 1e-12 * np.abs(v).sum():
        return proof / norm
    return None
