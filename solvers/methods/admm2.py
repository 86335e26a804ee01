"""ADMM with its x-step solved by an inner ADMM: the baseline of Fang, He, Liu and Yuan."""

import numpy as np

from ..arrays import Array, Scalars, norms
from ..engine.limits import ERROR, PRIMAL_ERROR, Settings
from ..engine.method import fill
from ..formulations.split import Point, Split
from ..kernels.inner_tolerance import FAR, MOST_INNER_STEPS, InnerTolerance, update_tolerance
from ..kernels.suitability import suits_nesting
from ..parameters import Parameter
from ..parts.functions import LeastSquares
from ..parts.operators import Matrix, dense_matrix, largest_factorised
from ..problem import Problem
from .gadmm import GADMM, RHO, LinearizedGADMM

LEAST_PATIENCE = 500
LEAST_PAPER_TOL = 1e-4


class ADMM2(GADMM):
    """The x-step, min f₁(x) + loss(x) + ρ/2‖Ax − v‖², is split again with penalty 1:

        w⁺ = argmin loss(w) + ρ/2‖Aw − v‖² + ½‖w − x + u‖²;  x⁺ = prox f₁(w⁺ + u);  u⁺ = u + w⁺ − x⁺

    from the last x and u. The y-step, the multiplier and the residuals take w; x is only reported.
    The inner tolerance is 100, 10 or 1 times `inner_tol`, as the larger outer error is above 50
    times `tol`, above 10 times, or neither. At tight tolerances the inner error alone can hold the
    outer one above those marks for ever. So `inner_tol` falls tenfold when half a run has brought
    no progress, but only at a `tol` below the paper's, or if neither ρ nor a printed rule is named.

    Args:
        rho: the penalty; by default from the data's scale.
        inner_tol: the inner tolerance at the end of a run; by default `tol`.

    Example:
        >>> import numpy as np
        >>> from admmsweep.solvers import Lasso, solve
        >>> problem = Lasso(np.eye(2), [3, 0], lam=1)
        >>> solve(problem, "admm2", tol=1e-6).coef.round(2)
        array([2., 0.])
    """

    name = "admm2"
    keeps_conventions = True
    version = 2
    needs = LinearizedGADMM.needs
    parameters = {"rho": RHO, "inner_tol": Parameter(None, "by default `tol`", above=0)}
    needs_unit_scale = True  # the inner penalty is 1
    step_bound = ergodic_bound = None  # type: ignore[assignment]
    inner_tol: Array

    @classmethod
    def accepts(cls, split: Split, settings: Settings) -> bool:
        is_small = split.A.shape[1] <= largest_factorised(split.A)
        is_dense_enough = isinstance(split.loss, LeastSquares) and (
            is_small or isinstance(split.A, Matrix)
        )
        return (is_dense_enough or not split.loss) and LinearizedGADMM.accepts(split, settings)

    @classmethod
    def kernel(cls, problem: Problem, settings: Settings) -> type | None:
        split = cls.choose_split(problem, settings)
        if not suits_nesting(split, settings["stop"] or problem.default_stop):
            return None
        from ..kernels.nesting import NestingKernel  # for start-up time

        return NestingKernel

    def setup(self) -> None:
        super().setup()
        tol = self.settings["tol"] or 1e-8
        self.inner_tol = fill(self.inner_tol, tol)
        chosen = self.settings["rho"] is not None or self.settings["stop"] not in (None, "gap")
        self.tolerance = InnerTolerance(
            tol=tol,
            inner_tol=self.inner_tol.item(),
            slack=100,
            patience=np.inf if chosen and tol >= LEAST_PAPER_TOL else LEAST_PATIENCE,
            best_error=np.inf,
        )
        self.u = np.zeros_like(self.x)
        self.system, self.weight, loss = self.split.A, self.rho, self.split.loss
        self.correlation = loss.correlation if isinstance(loss, LeastSquares) else 0.0
        if isinstance(loss, LeastSquares):
            both = [dense_matrix(loss.X), np.sqrt(self.rho) * dense_matrix(self.split.A)]
            self.system, self.weight = Matrix(np.vstack(both)), np.ones((1, 1))
        self.system.solve_shifted(self.x, self.weight, 1.0)  # factorise before the clock starts

    def step(self) -> None:
        super().step()
        self.x = self.shrunk

    def x_step(self, v: Array) -> Array:
        """It returns w, and leaves x in `shrunk`."""
        split, x, tol = self.split, self.x, self.tolerance.slack * self.tolerance.inner_tol
        right_side = self.rho * split.A.adjoint(v) + self.correlation
        floor = np.sqrt(x.shape[1])
        for _ in range(MOST_INNER_STEPS):
            w = self.system.solve_shifted(right_side + x - self.u, self.weight, 1.0)
            old, x = x, split.f1.prox(w + self.u, 1.0)
            self.u = self.u + w - x
            primal = norms(w - x) / (floor + np.maximum(norms(w), norms(x)))
            if not (primal >= tol or norms(x - old) >= tol * (floor + norms(self.u))):
                break
        self.shrunk, self.inertia = x, (1.0, 0.0)
        return w

    def measure(self, row: Array, old: Point, rho: Array, tol: Scalars) -> None:
        """Once the primal error is within 50 tolerances, the dual one can decide the slack."""
        super().measure(row, old, rho, np.maximum(tol, FAR * self.tolerance.tol))
        update_tolerance(self.tolerance, row[PRIMAL_ERROR, 0], row[ERROR, 0])
