"""A problem's variables, its objective and constraints, and the forms that methods work on."""

import copy
from typing import Any, ClassVar, Self

import numpy as np

from ..arrays import Array, as_vector
from ..formulations.split import Form, Split
from .memory import WithMemory


class WithObjective(WithMemory):
    """The part of `Problem` that says what is to be minimised."""

    name: ClassVar[str]
    constrained: ClassVar[bool] = False
    """Whether iterates can violate a constraint, and so fall below the optimum."""
    has_intercept: ClassVar[bool] = False
    n_features: int

    def objectives(self, solutions: Array) -> Array:
        """The objective at each row.

        Args:
            solutions: shape (runs, variables).

        Returns:
            Shape (runs,). Constraints add nothing to it: see `violations`.
        """
        raise NotImplementedError

    def violations(self, solutions: Array) -> Array:
        """The distance of each row's image to the constraint set.

        Args:
            solutions: shape (runs, variables).

        Returns:
            Shape (runs,); zero where a row is feasible.
        """
        return np.zeros(len(solutions))

    def relative_violations(self, solutions: Array) -> Array:
        """`violations` over the size of the constrained quantity or of its bound.

        Args:
            solutions: shape (runs, variables).

        Returns:
            Shape (runs,). A model that states no size gives its `violations` as they are.
        """
        return self.violations(solutions)

    def objective(self, coef: Any, intercept: float = 0.0) -> float:
        """The objective at one point.

        Args:
            coef: shape (n_features,).
            intercept: ignored unless the model `has_intercept`.

        Returns:
            The value, whether or not the point is feasible.

        Example:
            >>> import numpy as np
            >>> from admmsweep.solvers import Lasso
            >>> Lasso(np.eye(2), [3.0, 0.5], lam=1.0).objective([2.0, 0.0])
            2.625
        """
        return float(self.objectives(self.pack(coef, intercept)[None])[0])

    def violation(self, coef: Any) -> float:
        """How far one point is from meeting the constraints.

        Args:
            coef: shape (n_features,).

        Returns:
            The distance of the constrained quantity to its set; 0 if the point is feasible.

        Example:
            >>> import numpy as np
            >>> from admmsweep.solvers import Dantzig
            >>> Dantzig(np.eye(2), [3.0, 0.5], delta=1.0).violation([0.0, 0.0])
            2.0
        """
        return float(self.violations(self.pack(coef)[None])[0])

    def make_split(self, form: Form) -> Split | None:
        """Write the problem in two blocks. Subclasses define this; callers use `split`.

        Args:
            form: "consensus", "loss-first", "linear", "stacked" or "smooth"; see `Split`.
                A `MultiBlock` also has "blocks".

        Returns:
            The split, or None if the problem has no such form.
        """
        raise NotImplementedError

    def split(self, form: Form) -> Split | None:
        """`make_split`, computed once.

        Args:
            form: as for `make_split`.

        Returns:
            The split, or None if the problem has no such form.
        """
        split = self.remember(form, lambda: self.make_split(form))
        if form == "blocks" and isinstance(split, Split):  # the model does not know that form
            return None
        if split is not None and not split.form:
            split.form = form
        return split

    def with_split(self, form: Form, split: Split) -> Self:
        """The same problem, which offers another split under the name of this form.

        Args:
            form: the form that methods will ask for.
            split: what they are given.

        Returns:
            A shallow copy; this problem is unchanged.
        """
        other = copy.copy(self)
        other.__dict__["_memory"] = self.__dict__.get("_memory", {}) | {form: split}
        return other

    @property
    def coef_shape(self) -> tuple[int, ...]:
        """The shape in which a user sees the coefficients. Methods see them row by row."""
        return (self.n_features,)

    @property
    def _n_variables(self) -> int:
        return self.n_features + 1 if self.has_intercept else self.n_features

    def pack(self, coef: Any, intercept: float = 0.0) -> Array:
        """Join coefficients and an intercept into one vector of the model's variables.

        Args:
            coef: of shape `coef_shape`, or (n_features,).
            intercept: ignored unless the model `has_intercept`.

        Returns:
            Shape (variables,).
        """
        if np.shape(coef) == self.coef_shape:
            coef = np.ravel(coef)
        vector = as_vector("coef", coef, self.n_features, "features")
        return np.append(vector, intercept) if self.has_intercept else vector

    def unpack(self, solution: Array) -> tuple[Array, float]:
        """The inverse of `pack`.

        Args:
            solution: shape (variables,).

        Returns:
            A copy of the coefficients, of shape `coef_shape`, and the intercept or 0.
        """
        intercept = float(solution[-1]) if self.has_intercept else 0.0
        return solution[: self.n_features].reshape(self.coef_shape).copy(), intercept
