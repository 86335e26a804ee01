"""Optional traces: costs, and the quantities of the convergence theorems beside their bounds."""

from collections.abc import Callable, Sequence
from typing import Any

import numpy as np

from ..arrays import Array, Scalars, norms
from ..formulations.base import State
from ..problem import Unsupported
from .method import AVERAGES, Method
from .method_stepper import MethodStepper

COST_TRACES = {
    "seconds": "the time in the iterations so far",
    "matvecs": "the products with a data matrix so far",
}
METHOD_TRACES = {
    "penalty": "the penalty ρ that the next iteration uses",
    "h_step": "‖wᵏ − wᵏ⁻¹‖² in the method's own norm",
    "distance": "‖β − β*‖",
    "h_distance": "‖w − w*‖ in the method's own norm",
    "ergodic_error": "the Lagrangian gap of the ergodic averages",
    "h_step_bound": "the theorem's bound on h_step",
    "ergodic_bound": "the theorem's bound on ergodic_error",
}
"""Those that need the method's own state."""
OPTIONAL_TRACES = METHOD_TRACES | COST_TRACES
_HOOKS = {
    "h_step": "energy",
    "h_distance": "energy",
    "ergodic_error": "ergodic_term",
    "h_step_bound": "step_bound",
    "ergodic_bound": "ergodic_bound",
}


def method_traces(names: Sequence[str]) -> list[str]:
    """Those of these traces that an `Observer` makes."""
    return [name for name in names if name in METHOD_TRACES]


def check_traces(method: type[Method], names: Sequence[str]) -> None:
    """Raise `Unsupported` if the method's theory does not define one of the traces."""
    for name in method_traces(names):
        if not method.iterative or not getattr(method, _HOOKS.get(name, "step"), None):
            raise Unsupported(f"{method.name} does not define the trace {name!r}")


def observe(
    stepper: MethodStepper, names: Sequence[str], optimum: Callable[[], State], units: Scalars
) -> "Observer | None":
    """The observer of these traces, if any. `optimum` is called only if one of them needs it.

    `units` turns a solution into the user's units.
    """
    check_traces(type(stepper.method), names)
    names = method_traces(names)
    if not names:
        return None
    needs_optimum = set(names) - {"penalty", "h_step"}
    return Observer(stepper, names, optimum() if needs_optimum else None, units)


class Observer:
    """Follows one run. A method takes part by defining the hooks named in `_HOOKS`."""

    def __init__(
        self, stepper: MethodStepper, names: Sequence[str], optimum: State | None, units: Scalars
    ) -> None:
        method: Any = stepper.method
        self.stepper, self.units, self.split = stepper, units, method.split
        self.names, self.count = names, 0
        self.first = self.previous = self._point()
        self.best = self.split.as_point(block[None] for block in optimum) if optimum else self.first
        self.step_bound = self.ergodic_bound = np.full(1, np.nan)
        if "ergodic_bound" in names:
            self.ergodic_bound = method.ergodic_bound(self._minus(self.first, self.best))
        if any(name.startswith("ergodic") for name in names):
            setattr(method, AVERAGES, (0.0, *(0.0 * block for block in self.first[:-1])))

    def _point(self) -> State:
        self.stepper.update_method()
        return self.stepper.points(np.arange(1))

    def _minus(self, left: State, right: State) -> State:
        return self.split.as_point(a - b for a, b in zip(left, right))

    def remember(self) -> None:
        """Call this one iteration before a trace point, unless that iteration is one too."""
        self.previous = self._point()

    def __call__(self, iteration: int) -> dict[str, Array]:
        """The traced quantities at a trace point, one value for each run."""
        self.count = iteration
        method: Any = self.stepper.method
        now = self._point()
        if self.count == 1 and "h_step_bound" in self.names:
            self.step_bound = method.step_bound(
                self._minus(now, self.best), self._minus(now, self.first)
            )
        values = {name: self.value(name, method, now) for name in self.names}
        self.previous = now
        return values

    def value(self, name: str, method: Any, now: State) -> Array:
        split, best = method.split, self.best
        match name:
            case "penalty":
                return method.rho[:, 0].copy()
            case "h_step":
                return method.energy(self._minus(now, self.previous))
            case "distance":
                return norms(self.units * (split.solutions(now) - split.solutions(best)))
            case "h_distance":
                return np.sqrt(np.abs(method.energy(self._minus(now, best))))
            case "h_step_bound":
                return self.step_bound / (self.count - 1 or np.nan)
        weight, *sums = getattr(method, AVERAGES)
        if name == "ergodic_bound":
            return self.ergodic_bound / weight
        averages = [block if sum_ is None else sum_ / weight for sum_, block in zip(sums, best)]
        return split.lagrangian(*averages, best[-1]) - split.lagrangian(*best)
