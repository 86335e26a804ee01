"""The group lasso of Yuan and Lin, "Model selection and estimation in regression with grouped
variables"."""

from typing import Any

import numpy as np

from ...checks import as_labels
from ..arrays import Array, InputError, dots
from ..certified.budget import Budget
from ..certified.gaps import relative, relative_duality_gaps, squares_dual
from ..certified.groups import solve_groups
from ..parts.operators import on_support
from ..parts.penalties import GroupL2
from ..problem import Problem, Weight, errors_against_optimum, example_data
from ..result import Optimum
from .lasso import PenalisedSquares, has_plain_parts


def _group_numbers(groups: Any, features: int) -> Array:
    """The number of each feature's group, from a size or from labels."""
    if isinstance(groups, list | tuple) and any(np.ndim(item) for item in groups):
        raise InputError("groups must have one label for each feature, not lists of features")
    if isinstance(groups, str):  # as a command line gives it
        names = [name.strip() or None for name in groups.split(",")]
        if groups.isdecimal():
            groups = int(groups)
        elif len(names) > 1:
            groups = names
    labels = as_labels("groups", groups, InputError)
    if labels.ndim == 0:
        if labels.dtype.kind not in "iuf" or not labels >= 1 or labels % 1 != 0:
            raise InputError(
                f"groups must be a whole size of at least 1, or a label for each feature, not "
                f"{groups!r}"
            )
        return np.arange(features) // int(labels)
    if labels.shape != (features,):
        raise InputError(f"groups has shape {labels.shape}, but there are {features} features")
    comparable = labels.astype(str) if labels.dtype.kind == "O" else labels
    return np.unique(comparable, return_inverse=True)[1]


class GroupLasso(PenalisedSquares):
    """min ½‖Xβ − y‖² + λΣ‖β_g‖₂, over groups g that do not overlap.

    Args:
        X: the design, of shape (n, d): an array, a sparse matrix or a SciPy `LinearOperator`.
        y: the response, of shape (n,).
        groups: a label for each feature; or a size, for consecutive groups of which the last may
            be smaller. A group is not weighted by its size.
        lam: λ, at least 0. By default a tenth of `penalty_max`, the largest norm of a group of Xᵀy.

    Example:
        >>> import numpy as np
        >>> from admmsweep.solvers import GroupLasso, solve
        >>> problem = GroupLasso(np.eye(3), [3.0, 4.0, 1.0], groups=["a", "a", "b"], lam=2.5)
        >>> solve(problem).coef.round(4)
        array([1.5, 2. , 0. ])
    """

    name = "group-lasso"
    label_arguments = ("groups",)
    _premises = has_plain_parts

    def __init__(self, X: Any, y: Any, groups: Any, lam: Weight | None = None) -> None:
        super().__init__(X, y, lam=0.0)
        self.groups = _group_numbers(groups, self.n_features)
        self.set_penalty(lam)

    @classmethod
    def example(cls) -> Problem:
        return cls(*example_data(), groups=2)

    @property
    def regulariser(self) -> GroupL2:
        return self.remember(("regulariser", self.lam), lambda: GroupL2(self.groups, self.lam))

    @property
    def penalty_max(self) -> float:
        return float(self.regulariser.lengths(self.loss.correlation).max())

    def optimality_errors(self, solutions: Array, multipliers: Array) -> Array:
        if self.weakly_penalised:
            return errors_against_optimum(self, solutions)
        residuals = on_support(self.X, solutions) - self.y
        primal = dots(residuals, residuals) / 2 + self.regulariser.value(solutions)
        largest = self.regulariser.lengths(self.X.adjoint(residuals)).max(axis=1)
        dual = squares_dual(residuals, self.y, np.minimum(relative(self.lam, largest), 1.0))
        return relative_duality_gaps(primal, dual, self.objective_floor())

    def certify(self, budget: Budget, start: Optimum) -> Optimum:
        if not self.lam:  # least squares, which is a lasso too
            return super().certify(budget, start)
        return solve_groups(self.loss, self.regulariser, start.solution, budget)
