"""A new ADMM variant: the multiplier takes a longer step."""

from admmsweep.solvers import Method, Parameter


class LongStep(Method):
    form = "linear"  # min f₁(x) + f₂(y) subject to Ax − y = b
    parameters = {"rho": None, "stride": Parameter(1.2, above=0)}
    lockstep = True  # every line below works on all the runs of a batch at once

    def step(self) -> None:
        split, rho = self.split, self.rho
        tau = 1.01 * rho * split.A.gram_norm
        excess = split.A(self.x) - self.y - split.b - self.gamma / rho
        self.x = split.f1.prox(self.x - rho / tau * split.A.adjoint(excess), 1 / tau)
        image = split.A(self.x) - split.b
        self.y = split.f2.prox(image - self.gamma / rho, 1 / rho)
        self.gamma = self.gamma - self.stride * rho * (image - self.y)
