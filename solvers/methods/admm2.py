"""ADMM with its x-step solved by an inner ADMM: the baseline of Fang, He, Liu and Yuan."""

import numpy as np

from ..arrays import Array, Scalars, norms
from ..engine.method import ERROR, PRIMAL_ERROR, Method, Settings, fill
from ..parameters import Parameter
from ..parts.operators import Matrix, dense_matrix
from ..parts.split import Point, Split
from ..problem import Problem
from .gadmm import GADMM, RHO, LinearizedGADMM

MOST_INNER_STEPS = 1000
LEAST_PATIENCE = 500
LEAST_PAPER_TOL = 1e-4
TOL, PATIENCE, INNER_TOL, SLACK, COUNT, BEST, IMPROVED = range(7)


def steer(control: Array, row: Array) -> None:
    """Set the next inner tolerance from an iteration's measures; the kernel compiles this too."""
    near = 50 * control[TOL]
    error = row[PRIMAL_ERROR, 0] if row[PRIMAL_ERROR, 0] >= near else row[ERROR, 0]
    control[SLACK] = 100 if error >= near else 10 if error > near / 5 else 1
    control[COUNT] += 1
    if error < 0.9 * control[BEST]:
        control[BEST], control[IMPROVED] = error, control[COUNT]
    elif control[COUNT] > control[IMPROVED] + max(control[PATIENCE], control[IMPROVED]):
        control[INNER_TOL], control[IMPROVED] = max(control[INNER_TOL] / 10, 1e-16), control[COUNT]


class ADMM2(GADMM):
    """The x-step, min f₁(x) + loss(x) + ρ/2‖Ax − v‖², is split again with penalty 1:

        w⁺ = argmin loss(w) + ρ/2‖Aw − v‖² + ½‖w − x + u‖²;  x⁺ = prox f₁(w⁺ + u);  u⁺ = u + w⁺ − x⁺

    from the last x and u. Its tolerance is 100, 10 or 1 times `inner_tol`, as the larger outer
    error is above 50 times `tol`, above 10 times, or neither. On badly scaled data the inner
    error alone can hold the outer one above those marks for ever. So at a `tol` below the
    paper's, and only there, `inner_tol` falls tenfold when half a run has brought no progress.
    """

    name = "admm2"
    needs = LinearizedGADMM.needs
    parameters = {"rho": RHO, "inner_tol": Parameter(None, "by default `tol`", above=0)}
    lockstep = False
    step_bound = ergodic_bound = None  # type: ignore[assignment]
    inner_tol: Array

    @classmethod
    def accepts(cls, split: Split, settings: Settings) -> bool:
        return LinearizedGADMM.accepts(split, settings)

    @classmethod
    def kernel(cls, problem: Problem, settings: Settings) -> type[Method] | None:
        from ..kernels.nested import NestedKernel

        return NestedKernel.offer(cls, problem, settings)

    def setup(self) -> None:
        super().setup()
        tol = self.settings["tol"] or 1e-8
        self.inner_tol, self.u = fill(self.inner_tol, tol), np.zeros_like(self.x)
        patience = LEAST_PATIENCE if tol < LEAST_PAPER_TOL else np.inf
        self.control = np.array([[tol, patience, self.inner_tol[0, 0], 100, 0, np.inf, 0]])
        self.system, self.weight, loss = self.split.A, self.rho, self.split.loss
        if loss:
            both = [dense_matrix(loss.X), np.sqrt(self.rho) * dense_matrix(self.split.A)]
            self.system, self.weight = Matrix(np.vstack(both)), np.ones((1, 1))
        self.system.solve_shifted(self.x, self.weight, 1.0)  # factorise before the clock starts

    def x_step(self, v: Array) -> Array:
        split, x, tol = self.split, self.x, self.control[0, SLACK] * self.control[0, INNER_TOL]
        pull = self.rho * split.A.adjoint(v) + (split.loss.correlation if split.loss else 0.0)
        floor = np.sqrt(x.shape[1])
        for _ in range(MOST_INNER_STEPS):
            w = self.system.solve_shifted(pull + x - self.u, self.weight, 1.0)
            old, x = x, split.f1.prox(w + self.u, 1.0)
            self.u = self.u + w - x
            primal = norms(w - x) / (floor + np.maximum(norms(w), norms(x)))
            if not (primal >= tol or norms(x - old) >= tol * (floor + norms(self.u))):
                break
        self.inertia = (1.0, 0.0)
        return x

    def measure(self, row: Array, old: Point, rho: Array, tol: Scalars) -> None:
        """Once the primal error is within 50 tolerances, the dual one can decide the slack."""
        super().measure(row, old, rho, np.maximum(tol, 50 * self.control[0, TOL]))
        steer(self.control[0], row)
