"""A quadratic program's data, and Ruiz's equilibration of it."""

from typing import Any, NamedTuple

import numpy as np
from scipy import sparse

from ..arrays import Array

PASSES = 10
NOISE = 1e-11
"""An entry below this, and below this share of the largest, is what rounding left of a zero."""


class Program(NamedTuple):
    """min ½xᵀPx + qᵀx subject to lower ≤ Ax ≤ upper, with P and A in compressed sparse form."""

    P: Any
    q: Array
    A: Any
    lower: Array
    upper: Array


class Equilibrated(NamedTuple):
    """A program in other units, with the factors that lead back to the user's."""

    program: Program
    variables: Array
    """x is this times the program's."""
    rows: Array
    """The program's rows are this times the user's."""
    cost: float
    """The program's objective is this times the user's."""


def _largest(size: int, index: Array, values: Array) -> Array:
    found = np.zeros(size)
    np.maximum.at(found, index, values)
    return found


def _typical(values: Array) -> float:
    """The geometric mean of the sizes that are neither zero nor infinite; 1 if there are none."""
    sizes = np.abs(values[np.isfinite(values) & (values != 0)])
    return float(np.exp(np.log(sizes).mean())) if len(sizes) else 1.0


def _without_noise(values: Array) -> Array:
    sizes = np.abs(values)
    largest = sizes[np.isfinite(sizes)].max(initial=0.0)
    return np.where(sizes < NOISE * min(largest, 1.0), 0.0, values)


def _inverse_root(norms: Array) -> Array:
    return 1 / np.sqrt(np.where(norms > 0, norms, 1.0))


def equilibrate(program: Program) -> Equilibrated:
    """Give every row and column of [P Aᵀ; A 0] a largest entry near 1, and the data such sizes."""
    P, A = program.P.tocoo(), program.A.tocoo()
    m, n = A.shape
    of_P, of_A = np.abs(P.data), np.abs(A.data)
    # The objective's and the rows' units go first, so that they cannot sway the variables'.
    variables, rows = np.ones(n), _inverse_root(_largest(m, A.row, of_A)) ** 2
    cost = 1 / _typical(_largest(n, P.col, of_P))
    for _ in range(PASSES):
        scaled_P = cost * of_P * variables[P.row] * variables[P.col]
        scaled_A = of_A * rows[A.row] * variables[A.col]
        columns = np.maximum(_largest(n, P.col, scaled_P), _largest(n, A.col, scaled_A))
        variables = variables * _inverse_root(columns)
        rows = rows * _inverse_root(_largest(m, A.row, scaled_A))

    length = _length(program, variables, rows, cost)
    variables, rows = variables * length, rows / length
    scaled_P = P.data * variables[P.row] * variables[P.col]
    gradient = np.maximum(
        np.abs(variables * _without_noise(program.q)), _largest(n, P.col, np.abs(scaled_P))
    )
    cost = 1 / _typical(gradient)
    scaled = Program(
        sparse.csr_array((cost * scaled_P, (P.row, P.col)), shape=P.shape),
        cost * variables * program.q,
        sparse.csr_array((A.data * rows[A.row] * variables[A.col], (A.row, A.col)), shape=A.shape),
        rows * program.lower,
        rows * program.upper,
    )
    return Equilibrated(scaled, variables, rows, cost)


def _length(program: Program, variables: Array, rows: Array, cost: float) -> float:
    """A typical size of x: that which the constraints force, or else which the objective draws."""
    lower, upper = _without_noise(np.array([program.lower, program.upper]))
    forced = rows * np.clip(0.0, lower, upper)
    if forced.any():
        return _typical(forced)
    bounds = np.tile(rows, 2) * np.concatenate([lower, upper])
    lengths = []
    if (np.isfinite(bounds) & (bounds != 0)).any():
        lengths.append(_typical(bounds))
    if program.P.nnz and program.q.any():
        lengths.append(_typical(cost * variables * _without_noise(program.q)))
    return min(lengths, default=1.0)
