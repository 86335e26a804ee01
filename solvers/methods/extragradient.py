"""Alternating direction methods that only take gradient steps in a smooth f₂.

Lin, Ma and Zhang, "An extragradient-based alternating direction method for convex minimization".
Each starts an iteration with the x-step of ADMM at a penalty equal to the step s, linearized if
it has no closed form. Below, r(y) = Ax⁺ + By − b.
"""

import numpy as np

from ..arrays import Array, dots
from ..engine.limits import Settings
from ..engine.method import Method, fill
from ..formulations.split import Point, Split
from ..parameters import Parameter
from ..parts.exact_steps import exact_step, is_exact

STEP = Parameter(None, "the step; by default the largest that the theory allows", above=0)


class GradientADM(Method):
    """What the methods of this module share: the x-step, the safe step, and the gradient in y."""

    name = ""
    needs = "a smooth f₂ and a proximal map of f₁"
    form = "smooth"
    per_run: tuple[str, ...] = ("tau",)
    needs_unit_scale = True  # one number is both the gradient step and the penalty
    Ax: Array

    @classmethod
    def accepts(cls, split: Split, settings: Settings) -> bool:
        return split.f1.proximal and split.f2.smooth

    def safe_step(self) -> float:
        """1/(2L̂), with L̂² = max(2L² + ‖BᵀB‖, 2‖BᵀB‖)."""
        L, coupling = self.split.f2.lipschitz, self.split.B.gram_norm
        return 0.5 / np.sqrt(max(2 * L**2 + coupling, 2 * coupling))

    def data_cautions(self, row: int) -> list[str]:
        step, safe = float(self.rho[row, 0]), self.safe_step()
        if step > safe * (1 + 1e-9):
            return [f"the step {step:g} is above the safe step"]
        return []

    def setup(self) -> None:
        self.rho = self.step_size = fill(self.step_size, self.safe_step())
        self.prepare()

    def prepare(self) -> None:
        self.Ax = self.split.A(self.x)
        exact = is_exact(self.split.f1, self.split.A)
        self.tau = self.rho * (0.0 if exact else 1.01 * self.split.A.gram_norm)
        self.inertia = (self.tau, 1 / self.rho)

    def x_step(self) -> None:
        A, f1 = self.split.A, self.split.f1
        v = self.split.b - self.split.B(self.y) + self.gamma / self.rho
        if is_exact(f1, A):
            self.x = exact_step(f1, A, v, self.rho)
        else:
            self.x = f1.prox(self.x - self.rho / self.tau * A.adjoint(self.Ax - v), 1 / self.tau)
        self.Ax = A(self.x)

    def r(self, y: Array) -> Array:
        return self.Ax + self.split.B(y) - self.split.b

    def slope(self, y: Array, gamma: Array) -> Array:
        """The Lagrangian's gradient in y."""
        return self.split.f2.gradient(y) - self.split.B.adjoint(gamma)


class EGADM(GradientADM):
    """Scheme (2.3), an extragradient step in (y, γ) on the plain Lagrangian:

        ȳ  = y − s(∇f₂(y) − Bᵀγ)      γ̄  = γ − s·r(y)
        y⁺ = y − s(∇f₂(ȳ) − Bᵀγ̄)      γ⁺ = γ − s·r(ȳ)

        Args:
            step: the step; by default the one that the theory gives.

        Example:
            >>> from typing import ClassVar

    import numpy as np
            >>> from admmsweep.solvers import Lasso, solve
            >>> problem = Lasso(np.eye(2), [3, 0], lam=1)
            >>> solve(problem, "egadm", tol=1e-6).coef.round(2)
            array([2., 0.])
    """

    name = "egadm"
    lockstep = keeps_conventions = True
    per_run: tuple[str, ...] = ("y_bar",)
    needs_unit_scale = True
    parameters = {"step": STEP}

    def step(self) -> None:
        self.x_step()
        y, gamma, s = self.y, self.gamma, self.rho
        self.y_bar = y - s * self.slope(y, gamma)
        gamma_bar = gamma - s * self.r(y)
        self.y = y - s * self.slope(self.y_bar, gamma_bar)
        self.gamma = gamma - s * self.r(self.y_bar)

    def energy(self, change: Point) -> Array:
        dx, dy, dgamma = change
        image, s, tau = self.split.A(dx), self.rho[:, 0], self.tau[:, 0]
        first = np.where(tau > 0, tau * dots(dx, dx) - s * dots(image, image), 0.0)
        return first + (dots(dy, dy) + dots(dgamma, dgamma)) / s

    def ergodic_term(self) -> tuple[float, Array, Array | None]:
        return 1.0, self.x, self.y_bar

    def ergodic_bound(self, error: Point) -> Array:
        """Theorem 3.4, times the number of iterations."""
        return self.energy(error) / 2


class GADM(GradientADM):
    """Scheme (2.2): y⁺ = y − s(∇f₂(y) − Bᵀγ), then γ⁺ = γ − s·r(y⁺).

        The paper does not analyse it; its section 6 cites a later proof of an O(1/ε) complexity.

        Args:
            step: the step; by default the one that the theory gives.

        Example:
            >>> from typing import ClassVar

    import numpy as np
            >>> from admmsweep.solvers import Lasso, solve
            >>> problem = Lasso(np.eye(2), [3, 0], lam=1)
            >>> solve(problem, "gadm", tol=1e-6).coef.round(2)
            array([2., 0.])
    """

    name = "gadm"
    lockstep = keeps_conventions = True
    per_run = ()
    needs_unit_scale = True
    parameters = {"step": STEP}

    def step(self) -> None:
        self.x_step()
        self.y = self.y - self.rho * self.slope(self.y, self.gamma)
        self.gamma = self.gamma - self.rho * self.r(self.y)


class InexactADMM(GradientADM):
    """ADMM whose y-step is `inner_steps` gradient steps of size ρ on the augmented Lagrangian.

        Args:
            rho: the penalty; by default from the data's scale.
            inner_steps: the gradient steps in each y-step.

        Example:
            >>> from typing import ClassVar

    import numpy as np
            >>> from admmsweep.solvers import Lasso, solve
            >>> problem = Lasso(np.eye(2), [3, 0], lam=1)
            >>> solve(problem, "inexact-admm", tol=1e-6).coef.round(2)
            array([2., 0.])
    """

    name = "inexact-admm"
    lockstep = keeps_conventions = True
    per_run = ()
    needs_unit_scale = True
    parameters = {
        "rho": Parameter(None, "the penalty and the inner step", above=0),
        "inner_steps": Parameter(5, "gradient steps in each y-step", int, least=1),
    }
    batched_by = ("inner_steps",)
    inner_steps: Array

    def safe_step(self, limit: float = 2.0) -> float:
        """The ρ at which ρ(L + ρ‖BᵀB‖) reaches the limit; past 2 the inner steps diverge."""
        L, coupling = self.split.f2.lipschitz, self.split.B.gram_norm
        return 2 * limit / (L + np.sqrt(L**2 + 4 * limit * coupling))

    def default_rho(self) -> float:
        return self.safe_step(1.0)

    def setup(self) -> None:
        self.prepare()

    def step(self) -> None:
        self.x_step()
        for _ in range(int(self.inner_steps[0, 0])):
            self.y = self.y - self.rho * self.slope(self.y, self.gamma - self.rho * self.r(self.y))
        self.gamma = self.gamma - self.rho * self.r(self.y)
