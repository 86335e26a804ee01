"""The element-wise operations of a graph: how NumPy computes each, and how it is printed."""

from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np
from scipy import special

from ..arrays import Array
from ..native.expressions import C_FUNCTIONS


class Operation(NamedTuple):
    compute: Callable[..., Any]
    template: str
    """An expression of the `native.language`. Truth values are the numbers 0 and 1."""
    is_slow: bool = False


def _excess(v: Array, lower: Array, upper: Array) -> Array:
    return v - np.clip(v, lower, upper)


OPERATIONS = {
    "add": Operation(np.add, "{0} + {1}"),
    "subtract": Operation(np.subtract, "{0} - {1}"),
    "multiply": Operation(np.multiply, "{0} * {1}"),
    "divide": Operation(np.divide, "{0} / {1}"),
    "negative": Operation(np.negative, "-{0}"),
    "copy": Operation(np.positive, "{0}"),
    "absolute": Operation(np.absolute, "abs({0})"),
    "sqrt": Operation(np.sqrt, "sqrt({0})"),
    "copysign": Operation(np.copysign, "copysign({0}, {1})"),
    "maximum": Operation(np.maximum, "max({0}, {1})"),
    "minimum": Operation(np.minimum, "min({0}, {1})"),
    "fmax": Operation(np.fmax, "{0} if {0} > {1} or {1} != {1} else {1}"),
    "fmin": Operation(np.fmin, "{0} if {0} < {1} or {1} != {1} else {1}"),
    "sign": Operation(np.sign, "1.0 if {0} > 0 else -1.0 if {0} < 0 else {0}"),
    "where": Operation(np.where, "{1} if {0} else {2}"),
    "clip": Operation(np.clip, "clip({0}, {1}, {2})"),
    "excess": Operation(_excess, "{0} - clip({0}, {1}, {2})"),
    "less": Operation(np.less, "float({0} < {1})"),
    "less_equal": Operation(np.less_equal, "float({0} <= {1})"),
    "greater": Operation(np.greater, "float({0} > {1})"),
    "greater_equal": Operation(np.greater_equal, "float({0} >= {1})"),
    "equal": Operation(np.equal, "float({0} == {1})"),
    "not_equal": Operation(np.not_equal, "float({0} != {1})"),
    "logical_and": Operation(np.logical_and, "float({0} and {1})"),
    "logical_or": Operation(np.logical_or, "float({0} or {1})"),
    "logical_xor": Operation(np.logical_xor, "float(({0} != 0) != ({1} != 0))"),
    "logical_not": Operation(np.logical_not, "float({0} == 0)"),
    "isnan": Operation(np.isnan, "float({0} != {0})"),
    "isinf": Operation(np.isinf, "float(abs({0}) == inf)"),
    "isfinite": Operation(np.isfinite, "float(abs({0}) < inf)"),
    "expit": Operation(special.expit, "1 / (1 + exp(-{0}))", is_slow=True),
    "logaddexp": Operation(
        np.logaddexp, "max({0}, {1}) + log1p(exp(0.0 if {0} == {1} else -abs({0} - {1})))", True
    ),
}
for _name in C_FUNCTIONS:
    _function = special.erf if _name == "erf" else getattr(np, _name)
    _arguments = ", ".join(f"{{{at}}}" for at in range(_function.nin))
    OPERATIONS[_function.__name__] = Operation(_function, f"{_name}({_arguments})", is_slow=True)
