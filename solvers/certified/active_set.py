"""The exact minimiser of a small quadratic plus a weighted ℓ1 norm, by an active-set method.

On the support, with its signs fixed, the problem is a linear system. A step toward its solution
stops where a coefficient reaches zero, and that one leaves. After a full step the coefficient
that most violates its optimality condition enters. The Cholesky factor follows both changes.
"""

import math

import numpy as np

from ..arrays import Array
from ..jit import inner, jit

RIDGES = (1e-14, 1e-12, 1e-9, 1e-6)
"""The first that keeps the factor sound is added to its diagonal. With a dependent column the step
then runs along the null direction until a coefficient leaves. Gradients are exact, so the ridge
can shorten a step but does not move the minimiser."""


def minimise_quadratic(gram: Array, gradient: Array, weights: Array, start: Array) -> Array:
    """argmin gradientᵀd + ½dᵀ·gram·d + Σ weights·|a|, over a = start + d. Overwrites `gram`."""
    scale = np.sqrt(gram.diagonal())
    scale[scale == 0] = 1.0
    gram /= scale
    gram /= scale[:, None]
    size = len(start)
    for ridge in RIDGES:
        coefficients = start * scale
        factor, active = np.empty((size, size)), np.empty(size, np.int64)
        problem = np.ascontiguousarray(gram), gradient / scale, weights / scale
        if iterate(*problem, coefficients, ridge, factor, active, 0) >= 0:
            return coefficients / scale
    return start


@inner
def _forward_substitute(L: Array, k: int, v: Array) -> None:
    for i in range(k):
        row, total = L[i], 0.0
        for j in range(i):
            total += row[j] * v[j]
        v[i] = (v[i] - total) / row[i]


@inner
def _back_substitute(L: Array, k: int, v: Array) -> None:
    for i in range(k - 1, -1, -1):
        row = L[i]
        value = v[i] = v[i] / row[i]
        for j in range(i):
            v[j] -= value * row[j]


@inner
def _cholesky_append(L: Array, active: Array, k: int, gram: Array, j: int, ridge: float) -> bool:
    row, pivot = L[k], gram[j, j] + ridge
    for i in range(k):
        row[i] = gram[j, active[i]]
    _forward_substitute(L, k, row)
    for i in range(k):
        pivot -= row[i] ** 2
    row[k] = math.sqrt(max(pivot, 0.0))
    active[k] = j
    return pivot > ridge / 2


@inner
def _cholesky_delete(L: Array, active: Array, k: int, place: int) -> None:
    """Delete a row, and rotate the rows below it back to triangular form."""
    cosines, sines = np.empty(k), np.empty(k)
    for i in range(place, k - 1):
        row, below = L[i], L[i + 1]
        active[i] = active[i + 1]
        for j in range(place):
            row[j] = below[j]
        carried = below[place]
        for j in range(place, i):
            row[j] = cosines[j] * carried + sines[j] * below[j + 1]
            carried = cosines[j] * below[j + 1] - sines[j] * carried
        row[i] = math.hypot(carried, below[i + 1])
        cosines[i], sines[i] = carried / row[i], below[i + 1] / row[i]


@jit
def iterate(
    gram: Array,
    gradient: Array,
    weights: Array,
    a: Array,
    ridge: float,
    L: Array,
    active: Array,
    k: int,
) -> int:
    """Minimise over `a`, in place. Returns the size of the active set, or −1 on a breakdown.

    `gram` has a unit diagonal, and may be larger than `a` needs. `L` is the Cholesky factor of the
    first `k` entries of `active`, from an earlier call that ended at this `a`; or k is 0.
    """
    size = len(a)
    path_length = 0.0
    signs, direction = np.zeros(size), np.empty(size)
    for i in range(k):
        signs[active[i]] = math.copysign(1.0, a[active[i]])
    for j in range(size):
        if a[j] != 0 and signs[j] == 0:
            if not _cholesky_append(L, active, k, gram, j, ridge):
                return -1
            signs[j] = math.copysign(1.0, a[j])
            k += 1
    for _ in range(100 + 20 * size):
        for i in range(k):
            direction[i] = -gradient[active[i]] - weights[active[i]] * signs[active[i]]
        _forward_substitute(L, k, direction)
        _back_substitute(L, k, direction)
        step, blocking = 1.0, -1
        for i in range(k):
            j = active[i]
            if weights[j] > 0 and signs[j] * (a[j] + step * direction[i]) < 0:
                step, blocking = max(-a[j] / direction[i], 0.0), i
        for i in range(k):
            move, column = step * direction[i], gram[active[i]]
            a[active[i]] += move
            path_length += abs(move)
            for j in range(size):
                gradient[j] += move * column[j]
        if blocking >= 0:
            if step == 0 and blocking == k - 1 and a[active[blocking]] == 0:
                break  # what has just entered cannot move: its violation was rounding error
            a[active[blocking]] = signs[active[blocking]] = 0.0
            _cholesky_delete(L, active, k, blocking)
            k -= 1
            continue
        worst, entering = 1e-16 * path_length, -1
        for j in range(size):
            if signs[j] == 0 and abs(gradient[j]) - weights[j] * (1 + 1e-15) > worst:
                worst, entering = abs(gradient[j]) - weights[j], j
        if entering < 0:
            break
        if not _cholesky_append(L, active, k, gram, entering, ridge):
            return -1
        signs[entering] = -math.copysign(1.0, gradient[entering])
        k += 1
    return k if math.isfinite(path_length) else -1
