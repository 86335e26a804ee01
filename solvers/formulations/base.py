"""What the engine asks of a problem that is written as min Σfᵢ(xᵢ) subject to ΣAᵢxᵢ = b."""

from collections.abc import Hashable, Iterable, Sequence
from typing import Any

import numpy as np

from ..arrays import Array, Scalars
from ..parts.functions import Function
from ..parts.operators import Operator

State = tuple[Array, ...]
"""The blocks and then the multiplier: vectors, or inside a method a row for each run."""
Term = tuple[Function, Operator]
Path = tuple[Hashable, ...]
"""The name of a method's attribute, then the index or key at each level inside it."""


class Formulation:
    """It gives a start, reads the solution from a state, and measures its own residuals.

    Attributes:
        b: the constraint's right side.
        loss: a smooth term of the first block, beside its function.
        rho: a penalty that suits the data's scale.
        form: the name under which `Problem.split` made it.
    """

    b: Array
    loss: Function | None
    rho: float
    form: str

    @property
    def terms(self) -> Sequence[Term]:
        """Each block's function and operator."""
        raise NotImplementedError

    @property
    def paths(self) -> Sequence[Path]:
        """Where a method keeps each array of its state."""
        raise NotImplementedError

    @property
    def sizes(self) -> list[int]:
        """The length of each array of a state."""
        return [*(operator.shape[1] for _, operator in self.terms), len(self.b)]

    def as_point(self, arrays: Iterable[Array]) -> State:
        """These arrays as a state, under the names that users know them by."""
        raise NotImplementedError

    def zero_point(self, *runs: int) -> State:
        """Every variable at zero: vectors, or with a count, that many rows."""
        return self.as_point(np.zeros((*runs, size)) for size in self.sizes)

    def point_at(self, solution: Array) -> State:
        """A start at one vector of the model's variables."""
        raise NotImplementedError

    def with_multiplier(self, point: State, multiplier: Array) -> State:
        """The same blocks with another multiplier."""
        return self.as_point([*point[:-1], multiplier])

    def point_of(self, method: Any) -> State:
        """The state that a method holds."""
        raise NotImplementedError

    def place(self, method: Any, point: State) -> None:
        """Give a method this state."""
        raise NotImplementedError

    def solutions(self, point: State) -> Array:
        """The model's variables, with a row for each run."""
        raise NotImplementedError

    def primal_residual(self, point: State, first_image: Array | None) -> tuple[Array, Array]:
        """‖ΣAᵢxᵢ − b‖ for each run, and its scale. `first_image` is A₁x₁, if that is at hand."""
        raise NotImplementedError

    def dual_residual(
        self, point: State, old: State, rho: Array, inertia: Sequence[Scalars]
    ) -> Array:
        """For each run, after a step from `old`. `inertia` is as a `Method` states it."""
        raise NotImplementedError

    def dual_scale(self, point: State) -> Array:
        """What the dual residual is divided by, before it is compared with `tol`."""
        raise NotImplementedError

    def essential_parts(self) -> dict[str, Any]:
        """By attribute, the parts that a method cannot ignore and still solve this problem."""
        raise NotImplementedError
