"""A quadratic program, by an interior-point method on its homogeneous embedding.

Goulart and Chen, "Clarabel: an interior-point solver for conic programs with quadratic
objectives". With the constraints written Gx + s = h, where s is zero on the equalities and not
negative elsewhere, Mehrotra's predictor and corrector follow the central path of

    Px + Gᵀz + qτ = 0,   Gx + s = hτ,   qᵀx + hᵀz + xᵀPx/τ + κ = 0.

If τ stays positive, x/τ is optimal. Otherwise z proves infeasibility, or x unboundedness.
"""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np
from scipy import sparse

from ..arrays import Array
from ..result import Optimum
from .budget import Budget
from .equilibration import Program
from .kkt import KKT

STEP_SHARE = 0.99
MOST_STALLED = 25
PROOF = 1e-9
"""A ray is a proof once the equations that it must meet hold to this share of its gain."""


class Iterate(NamedTuple):
    """A point of the embedding, or a direction."""

    x: Array
    z: Array
    s: Array
    """Of the inequalities alone."""
    tau: float
    kappa: float

    def moved(self, direction: "Iterate", step: float) -> "Iterate":
        return Iterate(*(value + step * move for value, move in zip(self, direction)))  # type: ignore[arg-type,operator]


class Embedding:
    """The program with one row for each equality, and then one for each finite bound."""

    def __init__(self, program: Program) -> None:
        self.P, self.q = program.P, program.q
        lower, upper = program.lower, program.upper
        equal = lower == upper
        kinds = [equal, np.isfinite(upper) & ~equal, np.isfinite(lower) & ~equal]
        self.origins = np.concatenate([np.flatnonzero(kind) for kind in kinds])
        self.signs = np.repeat([1.0, 1.0, -1.0], [kind.sum() for kind in kinds])
        self.G = sparse.csr_array(program.A[self.origins])
        self.G.data *= np.repeat(self.signs, np.diff(self.G.indptr))
        self.GT = sparse.csr_array(self.G.T)
        self.h = np.concatenate([upper[kinds[0]], upper[kinds[1]], -lower[kinds[2]]])
        self.equalities, self.rows = int(equal.sum()), len(lower)
        self.cone = slice(self.equalities, None)
        self.kkt = KKT(self.P, self.G)

    def multipliers(self, z: Array) -> Array:
        """One for each of the program's rows: positive at an upper bound, negative at a lower."""
        return np.bincount(self.origins, self.signs * z, self.rows).astype(float)

    def padded(self, values: Array) -> Array:
        """Values of the inequalities, with zeros for the equalities."""
        return np.concatenate([np.zeros(self.equalities), values])

    def start(self) -> Iterate:
        """A least-squares point, moved inside the cone. Distant bounds have little say in it."""
        distance = np.maximum(self.h[self.cone], 1.0)
        self.kkt.factorise(self.padded(distance**2))
        x, z = self.kkt.solve(-self.q, self.h)
        s = np.maximum(np.abs((self.h - self.G @ x)[self.cone]), 1.0)
        size = max(1.0, np.abs(z[self.cone]).max(initial=0.0))
        z[self.cone] = size / np.maximum(s / np.median(s), 1.0) if len(s) else 0.0
        return Iterate(x, z, s, 1.0, float(s @ z[self.cone] / len(s)) if len(s) else 1.0)

    def step(self, at: Iterate) -> Iterate:
        x, z, s, tau, kappa = at
        P, q, h, z_cone = self.P, self.q, self.h, z[self.cone]
        Px = P @ x
        dual_residual = -(Px + self.GT @ z + q * tau)
        primal_residual = self.G @ x + self.padded(s) - h * tau
        gap_residual = q @ x + h @ z + kappa + x @ Px / tau
        ratios = s / z_cone
        self.kkt.factorise(self.padded(ratios))
        x_of_tau, z_of_tau = self.kkt.solve(-q, h)
        away = x / tau - x_of_tau
        pivot = kappa / tau + away @ (P @ away) + ratios @ z_of_tau[self.cone] ** 2
        gradient = q + 2 * Px / tau
        pivot = max(pivot, kappa / tau + x @ Px / tau**2 - gradient @ x_of_tau - h @ z_of_tau)

        def direction(share: float, products: Array, tau_product: float) -> Iterate:
            slack_term = products / z_cone
            dx, dz = self.kkt.solve(
                share * dual_residual, self.padded(slack_term) - share * primal_residual
            )
            d_tau = (share * gap_residual - tau_product / tau + gradient @ dx + h @ dz) / pivot
            dx, dz = dx + d_tau * x_of_tau, dz + d_tau * z_of_tau
            ds = -(ratios * dz[self.cone] + slack_term)
            return Iterate(dx, dz, ds, d_tau, -(tau_product + kappa * d_tau) / tau)

        predictor = direction(1.0, s * z_cone, tau * kappa)
        centring = (1 - min(1.0, self.longest_step(at, predictor))) ** 3
        target = centring * (s @ z_cone + tau * kappa) / (len(s) + 1)
        corrector = direction(
            1 - centring,
            s * z_cone + predictor.s * predictor.z[self.cone] - target,
            tau * kappa + predictor.tau * predictor.kappa - target,
        )
        return at.moved(corrector, min(1.0, STEP_SHARE * self.longest_step(at, corrector)))

    def longest_step(self, at: Iterate, direction: Iterate) -> float:
        """To the boundary of the cone."""
        shrinking = max(
            (-direction.s / at.s).max(initial=0.0),
            (-direction.z[self.cone] / at.z[self.cone]).max(initial=0.0),
            -direction.tau / at.tau,
            -direction.kappa / at.kappa,
        )
        return 1 / shrinking if shrinking > 0 else np.inf

    def ray(self, at: Iterate) -> Optimum | None:
        """The proof that there is no solution, if the iterate is one."""
        x, z = at.x, at.z
        if at.tau > 1e-6 * at.kappa:
            return None
        # A ray rules out the points up to its gain over its error, which must dwarf the data's own.
        forced = max(np.abs(self.h[: self.equalities]).max(initial=1.0), -self.h.min(initial=0.0))
        gain = -self.h @ z / forced
        if gain > 0 and np.abs(self.GT @ z).max() <= PROOF * min(gain, np.abs(z).max()):
            return Optimum(x, np.inf, self.multipliers(z), infeasible=True)
        gain, image = -self.q @ x / np.abs(self.q).max(initial=1.0), self.G @ x
        image[self.cone] = np.maximum(image[self.cone], 0.0)
        error = max(np.abs(self.P @ x).max(), np.abs(image).max(initial=0.0))
        if gain > 0 and error <= PROOF * min(gain, np.abs(x).max()):
            return Optimum(x, np.inf, x, unbounded=True)
        return None


def solve_program(
    program: Program, error_of: Callable[[Array, Array], float], budget: Budget
) -> Optimum:
    """The iterate to which, with its multipliers, `error_of` gives the least error; or a proof."""
    embedding = Embedding(program)
    at = embedding.start()
    best = Optimum(np.zeros(len(program.q)), np.inf, np.zeros(len(program.lower)))
    least_product, stalled = np.inf, 0
    while np.isfinite(at.x).all() and np.isfinite(at.z).all():
        x, multipliers = at.x / at.tau, embedding.multipliers(at.z) / at.tau
        error = error_of(x, multipliers)
        product = at.s @ at.z[embedding.cone] + at.tau * at.kappa
        is_centring = product < 0.9 * least_product and best.optimality > 1e-6
        stalled = 0 if error < 0.9 * best.optimality or is_centring else stalled + 1
        least_product = min(least_product, product)
        if error < best.optimality:
            best = Optimum(x, error, multipliers)
        if error <= budget.tol or stalled >= MOST_STALLED or product < 1e-100:
            break
        if proof := embedding.ray(at):
            return proof
        if not budget.next_iteration():
            break
        at = embedding.step(at)
    return best
