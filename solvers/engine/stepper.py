"""What the loop drives: a method's steps, made one way or another."""

import numpy as np

from ..arrays import Array
from ..parts.split import Point
from .method import Method
from .stopping import Limits


class Stepper:
    """This one leaves the steps to the method.

    Attributes:
        compiled: whether compiled code has made any of the iterations.
    """

    def __init__(self, method: Method) -> None:
        self.method = method
        self.compiled = False

    @property
    def why_plain(self) -> str:
        """What keeps a user's step from being compiled, if that was tried."""
        return ""

    def advance(self, measures: Array, limits: Limits, every: bool) -> int:
        """As `Method.advance`."""
        return self.method.advance(measures, limits, every)

    def points(self, rows: Array) -> Point:
        """The variables of the runs at these positions."""
        return type(self.method).points(self.method, rows)  # a step may keep a `self.points`

    def penalties(self) -> Array:
        """The present ρ, as the method keeps it."""
        return np.asarray(self.method.rho)

    def update_method(self) -> None:
        """Bring all the method's attributes up to date."""

    def keep(self, mask: Array) -> None:
        """Drop the runs that have finished."""
        self.method.keep(mask)
