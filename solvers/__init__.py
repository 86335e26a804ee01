"""Problems and the methods that solve them. Arrays in, results out."""

from .api import solve, solve_many
from .arrays import InputError
from .functions import L1, Box, Composed, Function, LeastSquares, Separable, Squares, Zero
from .method import Method
from .models.dantzig import LPD, Dantzig
from .models.lasso import ConstrainedLasso, Lasso
from .observers import OPTIONAL_TRACES
from .parameters import CONTROLS, Parameter, TheoryWarning
from .problem import Problem, Unsupported
from .result import Result, Status
from .split import Point, Split

__all__ = [
    "CONTROLS", "L1", "LPD", "OPTIONAL_TRACES", "Box", "Composed", "ConstrainedLasso", "Dantzig",
    "Function", "InputError", "Lasso", "LeastSquares", "Method", "Parameter", "Point", "Problem",
    "Result", "Separable", "Split", "Squares", "Status", "TheoryWarning", "Unsupported", "Zero",
    "solve", "solve_many",
]  # fmt: skip
