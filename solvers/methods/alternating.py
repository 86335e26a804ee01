"""ADMM's two steps, for the methods that combine them in other ways."""

from contextlib import suppress

import numpy as np

from ..arrays import Array, dots, norms
from ..engine.limits import Settings
from ..engine.method import Method
from ..formulations.split import Form, Point, Split
from ..parameters import Parameter
from ..parts.exact_steps import exact_step, is_exact
from ..parts.functions import LeastSquares
from ..problem import Problem, Unsupported
from .gadmm import GADMM, TAU_FACTOR

LINEARIZING = {
    "linearized": Parameter(None, "by default only where the exact step is missing", bool),
    "tau_factor": TAU_FACTOR,
}
MAX_CHANGES = Parameter(100, "how often ρ may change", int, least=0)


def inner(left: Array, right: Array) -> Array:
    """The inner product of each run's two vectors, as a column."""
    return dots(left, right)[:, None]


def norm(rows: Array) -> Array:
    """The norm of each run's vector, as a column."""
    return np.sqrt(inner(rows, rows))


class Alternating(Method):
    """Its x-step is exact, or linearized if the subclass declares `LINEARIZING` and must be.

    A linearized step has the proximal term G1 = τI − ρAᵀA − XᵀX, where X is that of `split.loss`.
    """

    name = ""
    needs = "a closed form for both steps"
    tau_factor: Array

    @classmethod
    def choose_form(cls, settings: Settings) -> Form:
        return "linear" if settings.get("linearized") else "consensus"

    @classmethod
    def accepts(cls, split: Split, settings: Settings) -> bool:
        first = split.f1.proximal if settings.get("linearized") else _has_exact_x_step(split)
        return first and is_exact(split.f2, split.B)

    @classmethod
    def choose_split(cls, problem: Problem, settings: Settings) -> Split:
        if settings.get("linearized", False) is None:
            with suppress(Unsupported):
                return super().choose_split(problem, settings)
            settings = {**settings, "linearized": True}
        split = super().choose_split(problem, settings)
        if split.loss is None or isinstance(split.loss, LeastSquares):
            return split
        if stacked := problem.split("stacked"):  # the theory linearizes only a quadratic
            return stacked
        raise Unsupported(f"{cls.name} cannot solve {problem.name}: it needs {cls.needs}")

    @classmethod
    def cautions(cls, settings: Settings) -> list[str]:
        return GADMM.cautions(settings)

    def setup(self) -> None:
        self.exact = self.split.form == "consensus"

    @property
    def tau(self) -> Array:
        curvature = self.split.loss.lipschitz if self.split.loss else 0.0
        return self.tau_factor * self.rho * self.split.A.gram_norm + curvature

    def x_step(self, x: Array, y: Array, gamma: Array) -> Array:
        """argmin over x⁺ of the augmented Lagrangian at (y, γ), plus ½‖x⁺ − x‖²_G1."""
        split = self.split
        v = split.b - split.B(y) + gamma / self.rho
        if self.exact:
            return exact_step(split.f1, split.A, v, self.rho)
        gradient = self.rho * split.A.adjoint(split.A(x) - v)
        if split.loss:
            gradient += split.loss.gradient(x)
        self.inertia = (self.tau, 0.0)
        return split.f1.prox(x - gradient / self.tau, 1 / self.tau)

    def y_step(self, Ax: Array, gamma: Array) -> Array:
        """argmin over y of the augmented Lagrangian at (x, γ)."""
        split = self.split
        return exact_step(split.f2, split.B, split.b - Ax + gamma / self.rho, self.rho)

    def residual(self, Ax: Array, y: Array) -> Array:
        """Ax + By − b."""
        return Ax + self.split.B(y) - self.split.b

    def admm_step(self, y: Array, gamma: Array) -> Array:
        """Replace the variables by one iteration of ADMM from (y, γ). Returns the residual."""
        self.x = self.x_step(self.x, y, gamma)
        self.Ax = self.split.A(self.x)
        self.y = self.y_step(self.Ax, gamma)
        residual = self.residual(self.Ax, self.y)
        self.gamma = gamma - self.rho * residual
        return residual


def _has_exact_x_step(split: Split) -> bool:
    return is_exact(split.f1, split.A) and not split.loss


class YFirst(Alternating):
    """It takes the y-step, then moves the multiplier, and ends with the x-step."""

    name = ""
    per_run: tuple[str, ...] = ("proximal_pull",)

    def setup(self) -> None:
        super().setup()
        self.proximal_pull = np.zeros_like(self.rho)

    def step_from(self, argument: Array, x: Array) -> Array:
        """Replace the variables, given b − Ax + γ/ρ and x. Returns the new Ax."""
        split = self.split
        self.y = exact_step(split.f2, split.B, argument, self.rho)
        self.gamma = self.rho * (argument - split.B(self.y))
        self.x = self.x_step(x, self.y, self.gamma)
        self.Ax = split.A(self.x)
        if not self.exact:
            self.proximal_pull = self.tau * norm(self.x - x)
        return self.Ax

    def shrink_subgradient(self, old: Point, rho: Array) -> Array:
        return super().shrink_subgradient(Point(old.x, self.y, self.gamma), rho)

    def dual_residual(self, old: Point, rho: Array) -> Array:
        """y is optimal for γ, and x is so up to ρAᵀ(Ax + By − b) and the proximal term."""
        A = self.split.A
        return norms(rho * A.adjoint(self.residual(A(self.x), self.y))) + self.proximal_pull[:, 0]
