"""ADMM with its x-step solved by an inner ADMM: the baseline of Fang, He, Liu and Yuan."""

import numpy as np

from ..arrays import Array, Scalars, norms
from ..method import ERROR, PRIMAL_ERROR, Method, Settings
from ..operators import Matrix, dense_matrix
from ..parameters import Parameter
from ..problem import Problem
from ..split import Point, Split
from .gadmm import GADMM, RHO, LinearizedGADMM

MOST_INNER_STEPS = 1000
LEAST_PATIENCE = 500
LEAST_PAPER_TOL = 1e-4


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
        self.tol = self.settings["tol"] or 1e-8
        self.inner_tol = np.nan_to_num(self.inner_tol, nan=self.tol)
        self.u, self.slack = np.zeros_like(self.x), 100
        self.patience = LEAST_PATIENCE if self.tol < LEAST_PAPER_TOL else np.inf
        self.count, self.improved, self.best = 0, 0, np.inf
        self.system, self.weight, loss = self.split.A, self.rho, self.split.loss
        if loss:
            both = [dense_matrix(loss.X), np.sqrt(self.rho) * dense_matrix(self.split.A)]
            self.system, self.weight = Matrix(np.vstack(both)), np.ones((1, 1))
        self.system.solve_shifted(self.x, self.weight, 1.0)  # factorise before the clock starts

    def x_step(self, v: Array) -> Array:
        split, x, tol = self.split, self.x, self.slack * self.inner_tol[0, 0]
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
        near = 50 * self.tol
        super().measure(row, old, rho, np.maximum(tol, near))
        error = row[PRIMAL_ERROR, 0] if row[PRIMAL_ERROR, 0] >= near else row[ERROR, 0]
        self.slack = 100 if error >= near else 10 if error > near / 5 else 1
        self.count += 1
        if error < 0.9 * self.best:
            self.best, self.improved = error, self.count
        elif self.count > self.improved + max(self.patience, self.improved):
            self.inner_tol, self.improved = np.maximum(self.inner_tol / 10, 1e-16), self.count
