"""Generalized ADMM, exact and linearized.

Fang, He, Liu and Yuan, "Generalized alternating direction method of multipliers: new
theoretical insights and applications". With penalty ρ and relaxation α:

    x⁺ = argmin f₁(x) + ρ/2‖Ax + By − b − γ/ρ‖² + ½‖x − xᵗ‖²_G1
    h  = αAx⁺ + (1 − α)(b − By)
    y⁺ = argmin f₂(y) + ρ/2‖h + By − b − γ/ρ‖² + ½‖y − yᵗ‖²_G2
    γ⁺ = γ − ρ(h + By⁺ − b)
"""

import numpy as np

from ..arrays import Array, dots
from ..engine.limits import Settings
from ..engine.method import Method
from ..formulations.split import Form, Point, Split, with_fixed_step
from ..kernels.suitability import suits_screening
from ..parameters import Parameter
from ..parts.exact_steps import exact_step, is_exact
from ..parts.functions import LeastSquares
from ..problem import Problem

RHO = Parameter(None, "the penalty; by default from the data's scale", above=0)
ALPHA = Parameter(1.5, "relaxation; the theory needs less than 2", above=0)
TAU_FACTOR = Parameter(1.01, "τ over ρ‖AᵀA‖; the theory needs more than 1", above=0)
FIRST = Parameter("penalty", "the block updated first", str, choices=("penalty", "loss"))


class GADMM(Method):
    """G1 = G2 = 0: both steps are solved exactly.

    Args:
        rho: the penalty; by default from the data's scale.
        alpha: the relaxation, in (0, 2).
        first: "penalty" or "loss", the block that is updated first.

    Example:
        >>> import numpy as np
        >>> from admmsweep.solvers import Lasso, solve
        >>> problem = Lasso(np.eye(2), [3, 0], lam=1)
        >>> solve(problem, "gadmm", tol=1e-6).coef.round(2)
        array([2., 0.])
    """

    name = "gadmm"
    lockstep = keeps_conventions = True
    per_run: tuple[str, ...] = ("alpha",)
    needs = "a closed form for both steps"
    parameters = {"rho": RHO, "alpha": ALPHA, "first": FIRST}
    alpha: Array

    @classmethod
    def choose_form(cls, settings: Settings) -> Form:
        if "first" not in cls.parameters:
            return cls.form
        return "loss-first" if settings["first"] == "loss" else "consensus"

    @classmethod
    def accepts(cls, split: Split, settings: Settings) -> bool:
        return is_exact(split.f1, split.A) and is_exact(split.f2, split.B) and not split.loss

    @classmethod
    def cautions(cls, settings: Settings) -> list[str]:
        notes = []
        if settings.get("alpha", 1) >= 2:
            notes.append(f"alpha = {settings['alpha']:g} is outside (0, 2)")
        for name in ("tau_factor", "tau2_factor"):
            if settings.get(name, 2) <= 1:
                notes.append(f"{name} = {settings[name]:g} is not above 1")
        return notes

    def setup(self) -> None:
        if "alpha" not in self.parameters:
            self.alpha = np.ones_like(self.rho)
        self.Ax = self.split.A(self.x)
        if type(self) in (GADMM, ADMM) and len(self.rho) == 1 and self.split.consensus:
            self.split = with_fixed_step(self.split, float(1 / self.rho[0, 0]))

    def step(self) -> None:
        A, B, b = self.split.A, self.split.B, self.split.b
        rest, scaled = b - B(self.y), self.gamma / self.rho
        self.x = self.x_step(rest + scaled)
        self.Ax = A(self.x)
        h = self.alpha * self.Ax + (1 - self.alpha) * rest
        self.y = self.y_step(b - h + scaled)
        self.gamma = self.gamma - self.rho * (h + B(self.y) - b)

    def x_step(self, v: Array) -> Array:
        """argmin f₁(x) + ρ/2‖Ax − v‖² + ½‖x − xᵗ‖²_G1."""
        return exact_step(self.split.f1, self.split.A, v, self.rho)

    def y_step(self, v: Array) -> Array:
        """argmin f₂(y) + ρ/2‖By − v‖² + ½‖y − yᵗ‖²_G2."""
        return exact_step(self.split.f2, self.split.B, v, self.rho)

    def x_energy(self, dx: Array) -> Array:
        """‖dx‖²_G1."""
        return np.zeros(len(dx))

    def y_energy(self, dy: Array) -> Array:
        """‖dy‖²_G2."""
        return np.zeros(len(dy))

    def energy(self, change: Point) -> Array:
        """The squared H-norm of the convergence theory."""
        dx, dy, dgamma = change
        image, rho, alpha = self.split.B(dy), self.rho[:, 0], self.alpha[:, 0]
        coupled = rho * dots(image, image) + dots(dgamma, dgamma) / rho
        coupled += 2 * (1 - alpha) * dots(image, dgamma)
        return self.x_energy(dx) + self.y_energy(dy) + coupled / alpha

    def step_bound(self, error: Point, first_step: Point) -> Array:
        """Theorems 6 and 10, times k − 1, from the error of the first iterate.

        Their proofs use the optimality of the previous y-step, which a start need not have.
        """
        c = np.clip((2 - self.alpha[:, 0]) / self.alpha[:, 0], 0, 1)
        return (self.energy(error) + self.y_energy(first_step.y)) / c

    def ergodic_term(self) -> tuple[float, Array, Array | None]:
        """The weight of this iteration in the ergodic averages, and its two blocks."""
        return 1.0, self.x, self.y

    def ergodic_bound(self, error: Point) -> Array:
        """Theorems 2 and 7, times the total weight, from the error of the start."""
        return self.energy(error) / 2


class ADMM(GADMM):
    """The classical method: α = 1.

    Args:
        rho: the penalty; by default from the data's scale.
        first: "penalty" or "loss", the block that is updated first.

    Example:
        >>> import numpy as np
        >>> from admmsweep.solvers import Lasso, solve
        >>> problem = Lasso(np.eye(2), [3, 0], lam=1)
        >>> solve(problem, "admm", tol=1e-6).coef.round(2)
        array([2., 0.])
    """

    name = "admm"
    lockstep = keeps_conventions = True
    per_run = ()
    parameters = {"rho": RHO, "first": FIRST}


class LinearizedGADMM(GADMM):
    """G1 = τI − ρAᵀA with τ = tau_factor·ρ‖AᵀA‖, which makes the x-step one proximal map.

    A smooth loss ½‖Xx − y‖² in the first block is linearized too: τ grows by ‖XᵀX‖, and G1
    loses XᵀX.

    Args:
        rho: the penalty; by default from the data's scale.
        alpha: the relaxation, in (0, 2).
        tau_factor: τ over ρ‖AᵀA‖ in a linearized x-step; the theory needs more than 1.

    Example:
        >>> import numpy as np
        >>> from admmsweep.solvers import Lasso, solve
        >>> problem = Lasso(np.eye(2), [3, 0], lam=1)
        >>> solve(problem, "l-gadmm", tol=1e-6).coef.round(2)
        array([2., 0.])
    """

    name = "l-gadmm"
    lockstep = keeps_conventions = True
    per_run: tuple[str, ...] = ()
    needs = "a proximal map of f₁ and a closed form for the y-step"
    parameters = {"rho": RHO, "alpha": ALPHA, "tau_factor": TAU_FACTOR}
    tau_factor: Array

    @classmethod
    def accepts(cls, split: Split, settings: Settings) -> bool:
        return split.f1.proximal and is_exact(split.f2, split.B)

    @classmethod
    def kernel(cls, problem: Problem, settings: Settings) -> type | None:
        split = cls.choose_split(problem, settings)
        if not suits_screening(split, settings["stop"] or problem.default_stop):
            return None
        from ..kernels.screening import ScreeningKernel  # for start-up time

        return ScreeningKernel

    @property
    def tau(self) -> Array:
        curvature = self.split.loss.lipschitz if self.split.loss else 0.0
        return self.tau_factor * self.rho * self.split.A.gram_norm + curvature

    def x_step(self, v: Array) -> Array:
        split, tau = self.split, self.tau
        gradient = self.rho * split.A.adjoint(self.Ax - v)
        if split.loss:
            gradient += split.loss.gradient(self.x)
        _, y_inertia = self.inertia
        self.inertia = (tau, y_inertia)
        return split.f1.prox(self.x - gradient / tau, 1 / tau)

    def x_energy(self, dx: Array) -> Array:
        image, loss = self.split.A(dx), self.split.loss
        lost = dots(loss.X(dx), loss.X(dx)) if isinstance(loss, LeastSquares) else 0.0
        return self.tau[:, 0] * dots(dx, dx) - self.rho[:, 0] * dots(image, image) - lost
