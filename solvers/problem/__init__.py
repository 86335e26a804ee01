"""What a model offers to methods and to sweeps. `Problem` joins one part for each job."""

from typing import ClassVar

import numpy as np

from ..arrays import Array, InputError
from ..parts.interception import intercept_methods
from .answers import as_solution
from .inheritance import guard_rules, has_rule, lost_rules
from .optimum import (
    OptimalValue,
    WithOptimum,
    errors_against_optimum,
    supplied_solution,
    zero_start,
)
from .penalty import Weight, WithPenalty
from .prediction import WithPrediction

__all__ = [
    "MEASURING",
    "OptimalValue",
    "Problem",
    "Unsupported",
    "Weight",
    "as_solution",
    "errors_against_optimum",
    "example_data",
    "has_rule",
    "lost_rules",
    "supplied_solution",
    "zero_start",
]

MEASURING = ("objectives", "violations", "relative_violations", "subgradient_distances")
"""The methods that a compiled loop may need."""


class Unsupported(InputError):
    """A method needs a structure that the problem lacks.

    Example:
        >>> import numpy as np
        >>> from admmsweep.solvers import Dantzig, Unsupported, solve
        >>> try:
        ...     solve(Dantzig(np.eye(2), [3.0, 0.5]), "ista")
        ... except Unsupported as error:
        ...     print(str(error).split(":")[0])
        ista cannot solve dantzig
    """


class Problem(WithOptimum, WithPenalty, WithPrediction):
    """A problem. Its variables are `n_features` coefficients, then any intercept.

    To write a model, set `name` and `n_features`, and define `objectives` and `make_split`.
    Methods with a plural name take a batch: an array of shape (runs, variables), with one
    solution in each row. Those with a singular name take one vector of coefficients.

    A subclass that changes its parent's problem does not inherit what was derived for that one,
    such as `certify`, unless its body names it: `certify = Lasso.certify`.

    Attributes:
        name: what sweep files and messages call the model.
        n_features: the number of coefficients.
        classes: the two labels in sorted order, if the model is a classifier; else None.
        convex: optional: set it to False, and a run that meets its rule is `stationary`. Its
            default rule is then "change".
        data_notes: a tuple of texts, for a constructor to say what it changed or doubted in its
            data. `solve` warns of each, `admmsweep fit` prints it, and a sweep stores it.

    Example:
        >>> import numpy as np
        >>> from admmsweep.solvers import L1, Problem, Split, Squares, solve
        >>> from admmsweep.solvers.parts.operators import Identity
        >>> class Denoise(Problem):
        ...     name = "denoise"
        ...
        ...     def __init__(self, y):
        ...         self.loss, self.n_features = Squares(y), len(y)
        ...
        ...     def objectives(self, solutions):
        ...         return L1().value(solutions) + self.loss.value(solutions)
        ...
        ...     def make_split(self, form):
        ...         d = self.n_features
        ...         return Split(L1(), self.loss, Identity(d), Identity(d, -1), np.zeros(d))
        >>> solve(Denoise([3.0, -2.0])).coef.round(4)
        array([ 2., -1.])
    """

    data_arguments: ClassVar[tuple[str, ...]] = ("X", "y", "labels", "A", "b")
    """The arguments that a sweep takes from the data alone."""
    label_arguments: ClassVar[tuple[str, ...]] = ()
    """The arguments that may have a label for each feature."""
    takes_matrix: ClassVar[bool] = False
    """Whether X is a plain matrix, such as an image, and not a table of samples."""
    data_notes: tuple[str, ...] = ()
    """What the constructor changed or doubted in its data. Every result has them as cautions."""
    default_stop: ClassVar[str] = "residual"
    """The stopping rule when `stop` is not given."""

    def __init_subclass__(cls) -> None:
        """A subclass that changes the problem does not inherit rules that were made for the old."""
        intercept_methods(cls, MEASURING)
        guard_rules(cls)

    def subgradient_distances(self, solutions: Array) -> Array:
        """The ∞-distance from 0 to the objective's subdifferential at each row.

        Args:
            solutions: shape (runs, variables).

        Returns:
            Shape (runs,): what `stop="subgradient"` compares with `tol`.

        Raises:
            Unsupported: if the model has no such rule.
        """
        if "subgradient_distances" in lost_rules(self):
            raise Unsupported(
                f"{type(self).__name__} changes the problem that its parent's subgradient rule was "
                'made for. Use stop = "residual", or define subgradient_distances'
            )
        raise Unsupported(f'{self.name} has no subgradient rule; use stop = "residual"')

    @staticmethod
    def count_coefficients(rows: int, columns: int) -> int:
        """How many there are for an X of this shape, to size a sweep before its data is drawn.

        Args:
            rows: of X.
            columns: of X.
        """
        return columns

    @classmethod
    def example(cls) -> "Problem | None":
        """A tiny instance, on which methods are asked whether they can solve the model.

        Returns:
            The instance, or None if the model is not made from data.
        """
        return None


def example_data() -> tuple[Array, Array]:
    """A 4 × 3 design, and a response that also serves as labels."""
    return np.vander([-1.0, 0.0, 1.0, 2.0], 3), np.array([0.0, 1.0, 0.0, 1.0])
