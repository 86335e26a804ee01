"""Two updates exactly as their papers print them, kept to show what the misprints do."""

from typing import Any

import numpy as np

from ..arrays import Array
from ..engine.limits import Settings
from ..formulations.split import Split
from ..parts.functions import LeastSquares
from ..parts.imaging import Differences
from ..parts.structure import Copies
from .extragradient import EGADM
from .gadmm import LinearizedGADMM


class PrintedLinearizedGADMM(LinearizedGADMM):
    """Equation (70) of Fang, He, Liu and Yuan. It does not solve the constrained lasso.

        x⁺ = (XᵀX + τI)⁻¹ shrink(Xᵀy + τx − ρAᵀ(Ax − v), λ)

    Shrinking and solving commute only for a diagonal matrix, so the fixed point has no zero
    coefficient and moves with τ.
    """

    name = "l-gadmm-printed"
    lockstep = keeps_conventions = True
    per_run = ()
    needs = "the constrained lasso, whose optimum it misses"
    step_bound = ergodic_bound = None  # type: ignore[assignment]

    @classmethod
    def accepts(cls, split: Split, settings: Settings) -> bool:
        return isinstance(split.loss, LeastSquares) and super().accepts(split, settings)

    def x_step(self, v: Array) -> Array:
        A = self.split.A
        loss: Any = self.split.loss
        tau = self.tau_factor * self.rho * A.gram_norm
        w = loss.correlation + tau * self.x - self.rho * A.adjoint(self.Ax - v)
        return loss.X.solve_shifted(self.split.f1.prox(w, 1.0), 1.0, tau)


class PrintedEGADM(EGADM):
    """Algorithm 1 of Lin, Ma and Zhang, whose predictor λ̄₂ uses Ly⁺ where (2.3) has Ly.

    As y⁺ depends on λ̄₂, the printed step is implicit. Solved for y⁺, it is the step of `egadm`
    damped by (I + step²·LᵀL)⁻¹, and has the same fixed points.
    """

    name = "egadm-printed"
    lockstep = keeps_conventions = True
    per_run = ()
    needs_unit_scale = True  # one number is both the gradient step and the penalty
    needs = "a fused model"
    ergodic_bound = None  # type: ignore[assignment]

    @classmethod
    def accepts(cls, split: Split, settings: Settings) -> bool:
        return isinstance(split.B, Copies) and split.B.fused

    def step(self) -> None:
        old = self.y
        super().step()
        d = self.problem.n_features
        change = Differences(d).solve_shifted(self.y[:, :d] - old[:, :d], self.rho**2, 1.0)
        self.y = np.concatenate([old[:, :d] + change, self.y[:, d:]], axis=1)
