"""What a model offers to methods and to sweeps."""

import copy
from collections.abc import Callable, Hashable
from typing import Annotated, Any, ClassVar, Self, TypeVar

import numpy as np
from annotated_types import Ge

from .arrays import Array, InputError, as_vector, as_weight
from .certified.budget import Budget
from .parts.split import Form, Split
from .result import Optimum

Weight = Annotated[float, Ge(0)]
T = TypeVar("T")


class Unsupported(InputError):
    """A method needs a structure that the problem lacks."""


class Problem:
    """A convex problem. Its variables are `n_features` coefficients, then any intercept."""

    name: ClassVar[str]
    constrained: ClassVar[bool] = False
    """Whether iterates can violate a constraint, and so fall below the optimum."""
    may_be_infeasible: ClassVar[bool] = False
    has_intercept: ClassVar[bool] = False
    penalty_name: ClassVar[str | None] = None
    """The argument that `penalty_max` and `with_penalty` speak of."""
    penalty_rivals: ClassVar[tuple[str, ...]] = ()
    """Arguments that take the penalty's place."""
    default_ratio: ClassVar[float] = 0.1
    """The penalty, as a share of `penalty_max`, when none is given."""
    default_stop: ClassVar[str] = "residual"

    n_features: int
    classes: Array | None = None
    """The two labels, if the model is a classifier."""

    def make_split(self, form: Form) -> Split | None:
        """The problem in the given form, if it has it."""
        raise NotImplementedError

    def objectives(self, solutions: Array) -> Array:
        """The objective at each row."""
        raise NotImplementedError

    def violations(self, solutions: Array) -> Array:
        """The distance of each row's image to the constraint set."""
        return np.zeros(len(solutions))

    def subgradient_distances(self, solutions: Array) -> Array:
        """The ∞-distance from 0 to the objective's subdifferential at each row."""
        raise Unsupported(f'{self.name} has no subgradient rule; use stop = "residual"')

    def certify(self, budget: Budget, start: Optimum) -> Optimum | None:
        """The optimum by the model's own certified route, if it has one."""
        return None

    def infeasibility(self) -> Array | None:
        """A vector that proves that no point is feasible, if that is so."""
        return None

    @classmethod
    def example(cls) -> "Problem | None":
        """A tiny instance, on which methods are asked whether they can solve the model."""
        return None

    @property
    def penalty_max(self) -> float:
        """The smallest penalty that makes every coefficient zero."""
        raise InputError(f"{self.name} has no penalty that can be given as a ratio")

    @property
    def penalty(self) -> float | None:
        return getattr(self, self.penalty_name) if self.penalty_name else None

    def set_penalty(self, value: float | None) -> None:
        assert self.penalty_name
        value = self.default_ratio * self.penalty_max if value is None else value
        setattr(self, self.penalty_name, as_weight(self.penalty_name, value))

    def with_penalty(self, value: float) -> Self:
        """The same data and factorisations under another penalty."""
        other = copy.copy(self)
        other.__dict__.pop("_memory", None)
        other.set_penalty(value)
        return other

    def remember(self, key: Hashable, make: Callable[[], T]) -> T:
        """Compute something once for this problem."""
        memory = self.__dict__.setdefault("_memory", {})
        if key not in memory:
            memory[key] = make()
        return memory[key]

    def __getstate__(self) -> dict[str, Any]:
        return {name: value for name, value in self.__dict__.items() if name != "_memory"}

    def split(self, form: Form) -> Split | None:
        """`make_split`, computed once."""
        split = self.remember(form, lambda: self.make_split(form))
        if split is not None:
            split.form = form
        return split

    def pack(self, coef: Any, intercept: float = 0.0) -> Array:
        vector = as_vector("coef", coef, self.n_features, "features")
        return np.append(vector, intercept) if self.has_intercept else vector

    def unpack(self, solution: Array) -> tuple[Array, float]:
        return solution[: self.n_features].copy(), float(solution[-1] if self.has_intercept else 0)

    def objective(self, coef: Any, intercept: float = 0.0) -> float:
        return float(self.objectives(self.pack(coef, intercept)[None])[0])

    def violation(self, coef: Any) -> float:
        return float(self.violations(self.pack(coef)[None])[0])

    def predict(self, X: Any, coef: Array, intercept: float = 0.0) -> Array:
        """Fitted values, or labels if the model is a classifier."""
        scores = X @ coef + intercept
        return scores if self.classes is None else self.classes[(scores > 0).astype(int)]


def example_data() -> tuple[Array, Array]:
    """A 4 × 3 design, and a response that also serves as labels."""
    return np.vander([-1.0, 0.0, 1.0, 2.0], 3), np.array([0.0, 1.0, 0.0, 1.0])
