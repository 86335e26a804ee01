"""What the kernels' loops share, in the `native.language`."""

from math import sqrt

from ..engine.limits import DUAL, ERROR, OBJECTIVE, PRIMAL, PRIMAL_ERROR
from ..native.language import Floats, Record, call, clip, lanes


class Map(Record):
    """A `Product`."""

    function: int
    record: int


def apply(linear: Map, source: Floats, target: Floats, stride: int, runs: int) -> int:
    """Not zero if it has failed."""
    return call(linear.function, linear.record, source, stride, target, stride, runs)


class Monitor(Record):
    """The residual rule, and each run's limits."""

    primal_floor: float
    dual_floor: float
    offset: float
    runs: int
    tol: Floats
    target: Floats
    target_tol: Floats
    blowup: Floats


class Constraint(Record):
    """Kx − y = c, with y in a box."""

    size: int
    c: Floats
    lower: Floats
    upper: Floats


def y_step(
    constraint: Constraint, rho: float, alpha: float, Kx: Floats, y: Floats, gamma: Floats,
    monitor: Monitor, out: Floats,
) -> float:  # fmt: skip
    """Update one run's y and γ, and note its primal residual. Returns ‖γ⁺ − γ‖.

    `out` starts at the run's first measure.
    """
    c = constraint.c
    lower = constraint.lower
    upper = constraint.upper
    inverse = 1 / rho
    residual = 0.0
    image = 0.0
    block = 0.0
    moved = 0.0
    for i in lanes(constraint.size):
        misfit = Kx[i] - c[i]
        v = alpha * misfit + (1 - alpha) * y[i] - inverse * gamma[i]
        new = clip(v, lower[i], upper[i])
        multiplier = rho * (new - v)
        residual += (misfit - new) * (misfit - new)
        image += Kx[i] * Kx[i]
        block += new * new
        moved += (multiplier - gamma[i]) * (multiplier - gamma[i])
        y[i] = new
        gamma[i] = multiplier
    size = max(sqrt(max(image, block)), monitor.offset)
    out[PRIMAL * monitor.runs] = sqrt(residual)
    out[PRIMAL_ERROR * monitor.runs] = sqrt(residual) / (monitor.primal_floor + size)
    out[ERROR * monitor.runs] = out[PRIMAL_ERROR * monitor.runs]
    return sqrt(moved)


def note_dual_residual(monitor: Monitor, out: Floats, dual: float, multiplier_image: float) -> None:
    """The last argument is ‖Kᵀγ‖."""
    out[DUAL * monitor.runs] = dual
    dual_error = dual / (monitor.dual_floor + multiplier_image)
    out[ERROR * monitor.runs] = max(out[PRIMAL_ERROR * monitor.runs], dual_error)


def any_limit_met(monitor: Monitor, out: Floats) -> int:
    """As `Limits.any_met`."""
    runs = monitor.runs
    met = 0
    for r in range(runs):
        feasible = out[PRIMAL_ERROR * runs + r] < monitor.target_tol[r]
        met += feasible and out[OBJECTIVE * runs + r] <= monitor.target[r]
        met += out[ERROR * runs + r] < monitor.tol[r]
        met += not out[PRIMAL * runs + r] < monitor.blowup[r]
    return met


def squared_norm(v: Floats, size: int) -> float:
    total = 0.0
    for j in lanes(size):
        total += v[j] * v[j]
    return total
