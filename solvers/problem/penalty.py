"""A problem's penalty, and its copies under other penalties, which make a path."""

import copy
from typing import Annotated, ClassVar, Self

from annotated_types import Ge

from ..arrays import InputError, as_weight
from .objective import WithObjective

Weight = Annotated[float, Ge(0)]


class WithPenalty(WithObjective):
    """The part of `Problem` that names one of its arguments as the penalty."""

    penalty_name: ClassVar[str | None] = None
    """The argument that `penalty_max` and `with_penalty` speak of."""
    penalty_rivals: ClassVar[tuple[str, ...]] = ()
    """Arguments that take the penalty's place."""
    default_ratio: ClassVar[float] = 0.1
    """The penalty, as a share of `penalty_max`, when none is given."""

    @property
    def penalty_max(self) -> float:
        """The smallest penalty that makes every coefficient zero."""
        raise InputError(f"{self.name} has no penalty that can be given as a ratio")

    @property
    def penalty(self) -> float | None:
        """The value of the argument that `penalty_name` names, or None if there is none."""
        return getattr(self, self.penalty_name) if self.penalty_name else None

    def set_penalty(self, value: float | None) -> None:
        """Set the penalty, for a constructor. To change it later, use `with_penalty`.

        Args:
            value: a number, at least 0; None for `default_ratio` times `penalty_max`.
        """
        assert self.penalty_name
        if value is None:
            value = self.default_ratio * self.penalty_max
        setattr(self, self.penalty_name, as_weight(self.penalty_name, value))

    def with_penalty(self, value: float) -> Self:
        """The same data and factorisations under another penalty.

        Args:
            value: the new penalty, at least 0.

        Returns:
            A shallow copy; this problem is unchanged.

        Example:
            >>> import numpy as np
            >>> from admmsweep.solvers import Lasso
            >>> problem = Lasso(np.eye(2), [3.0, 0.5])
            >>> problem.with_penalty(0.5 * problem.penalty_max).penalty
            1.5
        """
        other = copy.copy(self)
        other.__dict__.pop("_memory", None)
        other.__dict__.pop("_supplied", None)
        other.set_penalty(value)
        return other

    def for_a_path(self) -> Self:
        """The same problem, whose `with_penalty` copies may share the work of their solves.

        Returns:
            This problem, or a shallow copy. Solve those copies one after another, in one thread.
        """
        return self
