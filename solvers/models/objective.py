"""A model that is nothing but its objective."""

import math
from collections.abc import Callable, Sequence
from typing import Any

import numpy as np

from ..arrays import Array, InputError, as_shape
from ..formulations.split import Form
from ..problem import Problem


class Objective(Problem):
    """Minimise any function. It has no split, so it is for loops and outside solvers.

    Args:
        value: gives the objective at one point of this shape.
        shape: of the variable; a number for a vector.
        violation: gives such a point's distance from the constraints, if there are any.
        data: whatever the methods need. Each becomes an attribute. With `convex=False`, a run
            that meets its rule is `stationary`.

    Example:
        >>> import numpy as np
        >>> from admmsweep.solvers import Objective, solve
        >>> y = np.array([1.0, 2.0])
        >>> problem = Objective(lambda x: np.sum((x - y) ** 2), shape=2, y=y)
        >>> def descent(problem, start, step=0.25):
        ...     x = start
        ...     while True:
        ...         x = x - step * 2 * (x - problem.y)
        ...         yield x
        >>> result = solve(problem, descent)
        >>> print(result.status, result.coef.round(6))
        stationary [1. 2.]
    """

    name = "objective"

    def __init__(
        self,
        value: Callable[[Array], Any],
        shape: int | Sequence[int],
        violation: Callable[[Array], Any] | None = None,
        **data: Any,
    ) -> None:
        if not callable(value) or not (violation is None or callable(violation)):
            raise InputError("value and violation must be functions of one point")
        self.value, self.shape, self._violation = value, as_shape(shape), violation
        self.n_features = math.prod(self.shape)
        vars(self)["constrained"] = violation is not None
        for name in data:
            if name in vars(self) or hasattr(Problem, name):
                raise InputError(f"an Objective has {name!r} already; give the data another name")
        vars(self).update(data)

    @property
    def coef_shape(self) -> tuple[int, ...]:
        """The shape of the variable."""
        return self.shape

    def objectives(self, solutions: Array) -> Array:
        """`value` at each row."""
        return self._at_each_row(self.value, "value", solutions)

    def violations(self, solutions: Array) -> Array:
        """`violation` at each row."""
        if self._violation is None:
            return np.zeros(len(solutions))
        violations = self._at_each_row(self._violation, "violation", solutions)
        if (violations < 0).any():
            raise InputError(f"violation is a distance, so it cannot be {violations.min():g}")
        return violations

    def _at_each_row(self, function: Callable[[Array], Any], name: str, rows: Array) -> Array:
        """A row that has diverged is not shown to the function, which might raise."""
        values = np.full(len(rows), np.nan)
        for position, row in enumerate(rows):
            if not np.isfinite(row).all():
                continue
            found = np.asarray(function(row.reshape(self.shape).copy()))
            if found.size != 1 or found.dtype.kind not in "biuf":
                raise InputError(f"an Objective's {name} must give one real number: {found!r:.60}")
            values[position] = found.item()
        return values

    def objective_scale(self) -> float:
        """The size of the value at zero, or 0 if it has none there."""
        try:
            with np.errstate(all="ignore"):
                return super().objective_scale()
        except (ArithmeticError, ValueError, AssertionError):
            return 0.0

    def make_split(self, form: Form) -> None:
        """It has none."""
        return None
