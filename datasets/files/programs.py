"""A quadratic program among a file's variables."""

from typing import Any

import numpy as np
from scipy import sparse

from ..dataset import DataError, Dataset
from .variables import Variables

NAMES = {
    "q": ("q",),
    "lower": ("l", "lower"),
    "upper": ("u", "upper"),
    "offset": ("r", "offset"),
}
"""What each vector may be called in a file."""
OTHER_FORMS = ("G", "h", "b", "Aeq", "beq", "lb", "ub")
"""Constraints as other solvers write them, which must not be dropped in silence."""


def holds_program(variables: Variables) -> bool:
    return "P" in variables and "q" in variables and "X" not in variables


def _vector(values: Any) -> Any:
    values = values.toarray() if sparse.issparse(values) else values
    return np.ravel(values) if 1 in values.shape else values


def read_program(variables: Variables, notes: list[str]) -> Dataset:
    """min ½xᵀPx + qᵀx + r subject to l ≤ Ax ≤ u, with P as `X`."""
    if others := [name for name in OTHER_FORMS if name in variables]:
        raise DataError(
            f"it has the constraints {', '.join(others)}. Write them all as l ≤ Ax ≤ u, with equal "
            "bounds for an equality and rows of the identity for bounds on x"
        )
    P, arrays = variables["P"].values, {}
    for argument, names in NAMES.items():
        for name in set(names).intersection(variables):
            arrays[argument] = _vector(variables[name].values)
    if "A" in variables:
        A = variables["A"].values
        is_one_row = A.shape == (P.shape[0], 1)  # which was read as a column
        arrays["A"] = A.T if is_one_row else A
        if "lower" not in arrays and "upper" not in arrays:
            raise DataError("it has A, but neither of the bounds l and u in l ≤ Ax ≤ u")
    constraints = arrays["A"].shape[0] if "A" in arrays else 0
    notes.append(f"a quadratic program of {P.shape[0]} variables and {constraints} constraints")
    return Dataset(P, extras=arrays)
