"""`admm2` in a basis that makes its inner system diagonal, in the `native.language`.

Let W have orthogonal rows, WWᵀ = Λ, and let the constraint's matrix be PᵀW. For M = WᵀW, P is W.
Under a loss, W is [X; √ρA] rotated, and t is [y; 0] in that basis. The inner solve is then

    w = x − u + Wᵀe,   e = (t + ρPv − aW(x − u))/(aΛ + 1),

with a = ρΛ in the first case and 1 in the second. So x⁺ = shrink(x + Wᵀe) and u⁺ = Wᵀe − (x⁺ − x).
The dense w and u are never formed: their norms and Ww follow from e and the sparse x.
"""

from math import sqrt

from ..engine.limits import ERROR, MEASURES, OBJECTIVE, PRIMAL_ERROR
from ..native.language import Floats, Record, clip, lanes
from ..native.routines import FAILED
from .inner_tolerance import MOST_INNER_STEPS, InnerTolerance, update_tolerance
from .shared_routines import (
    Constraint,
    Map,
    Monitor,
    any_limit_met,
    apply,
    note_dual_residual,
    squared_norm,
    y_step,
)

OF_GAMMA, OF_Y, PLAIN_GAMMA = range(3)
"""The dual residual: ‖ρAᵀΔγ‖, ‖ρAᵀΔy‖ or ‖Δγ‖."""


class State(Record):
    """Of the one run."""

    x: Floats
    y: Floats
    gamma: Floats
    dx: Floats
    """The last inner step's change of x."""
    scaled_x: Floats
    scaled_e: Floats
    """In units of the ℓ1 weight, as is `partial`."""
    partial: Floats
    """Wᵀe, where it matters."""
    e: Floats
    de: Floats
    Wx: Floats
    new_Wx: Floats
    Wdx: Floats
    Ww: Floats
    Aw: Floats
    Py: Floats
    Pgamma: Floats
    new_Pgamma: Floats


class Run(Record):
    state: State
    constraint: Constraint
    monitor: Monitor
    tolerance: InnerTolerance
    features: int
    rank: int
    W: Map
    partial: Map
    P: Map
    P_transposed: Map
    values: Floats
    a: Floats
    t: Floats
    Pc: Floats
    has_loss: int
    rho: float
    weight: float
    unit: float
    """The weight, or 1 if that is 0."""
    dual_kind: int
    inner_steps: int


def _solve(run: Run) -> None:
    state = run.state
    inverse = 1 / run.unit
    for i in lanes(run.rank):
        right = run.t[i] + run.rho * (run.Pc[i] + state.Py[i]) + state.Pgamma[i]
        start = state.Wx[i] + state.Wdx[i] - run.values[i] * state.e[i]
        e = (right - run.a[i] * start) / (run.a[i] * run.values[i] + 1)
        state.Ww[i] = start + run.values[i] * e
        state.de[i] = e - state.e[i]
        state.e[i] = e
        state.scaled_e[i] = inverse * e


def _inner_step(run: Run) -> int:
    """Whether the inner ADMM is done, or FAILED. Its primal residual is u⁺ − u."""
    state = run.state
    _solve(run)
    if apply(run.partial, state.scaled_e, state.partial, 0, 1):
        return FAILED
    x = state.x
    dx = state.dx
    scaled_x = state.scaled_x
    partial = state.partial
    weight = run.weight
    unit = run.unit
    inverse = 1 / weight
    primal = 0.0
    cross = 0.0
    size = 0.0
    moved = 0.0
    for j in lanes(run.features):
        v = x[j] + unit * partial[j]
        new = v - clip(v, -weight, weight)
        step = new - x[j]
        primal += (step - dx[j]) * (step - dx[j])
        cross -= new * (step - dx[j])
        size += new * new
        moved += step * step
        x[j] = new
        scaled_x[j] = inverse * new
        dx[j] = step
    apply(run.W, x, state.new_Wx, 0, 1)
    multiplier = moved
    for i in lanes(run.rank):
        change = state.new_Wx[i] - state.Wx[i]
        primal += state.de[i] * (run.values[i] * state.de[i] - 2 * (change - state.Wdx[i]))
        cross += state.new_Wx[i] * state.de[i]
        multiplier += state.e[i] * (run.values[i] * state.e[i] - 2 * change)
        state.Wx[i] = state.new_Wx[i]
        state.Wdx[i] = change
    tol = run.tolerance.slack * run.tolerance.inner_tol
    floor = sqrt(run.features)
    larger_block = sqrt(size + max(2 * cross + primal, 0.0))
    is_loose = sqrt(abs(primal)) >= tol * (floor + larger_block)
    return not (is_loose or sqrt(moved) >= tol * (floor + sqrt(abs(multiplier))))


def _objective(run: Run) -> float:
    """Under a loss, ‖Wx − t‖² is twice the loss plus ρ‖Ax‖². It overwrites Aw."""
    state = run.state
    x = state.x
    size = 0.0
    for j in lanes(run.features):
        size += abs(x[j])
    if not run.has_loss:
        return run.weight * size
    misfit = 0.0
    for i in lanes(run.rank):
        misfit += (state.Wx[i] - run.t[i]) * (state.Wx[i] - run.t[i])
    apply(run.P_transposed, state.Wx, state.Aw, 0, 1)
    return run.weight * size + (misfit - run.rho * squared_norm(state.Aw, run.constraint.size)) / 2


def _outer_step(run: Run, out: Floats) -> None:
    state = run.state
    apply(run.P_transposed, state.Ww, state.Aw, 0, 1)
    moved = y_step(run.constraint, run.rho, 1.0, state.Aw, state.y, state.gamma, run.monitor, out)
    apply(run.P, state.gamma, state.new_Pgamma, 0, 1)
    of_gamma = 0.0
    of_y = 0.0
    image = 0.0
    for i in lanes(run.rank):
        gamma_change = state.new_Pgamma[i] - state.Pgamma[i]
        y_change = run.values[i] * state.Ww[i] - run.Pc[i] + gamma_change / run.rho - state.Py[i]
        of_gamma += run.values[i] * gamma_change * gamma_change
        of_y += run.values[i] * y_change * y_change
        image += run.values[i] * state.new_Pgamma[i] * state.new_Pgamma[i]
        state.Py[i] += y_change
        state.Pgamma[i] = state.new_Pgamma[i]
    if run.has_loss:  # PPᵀ is not Λ, so Py does not follow by linearity
        apply(run.P, state.y, state.Py, 0, 1)
    dual = run.rho * sqrt(of_gamma if run.dual_kind == OF_GAMMA else of_y)
    note_dual_residual(
        run.monitor, out, moved if run.dual_kind == PLAIN_GAMMA else dual, sqrt(image)
    )
    out[OBJECTIVE] = _objective(run)


def iterate(run: Run, measures: Floats, count: int) -> int:
    """As `Method.advance`, or FAILED."""
    for done in range(count):
        last = run.inner_steps + MOST_INNER_STEPS
        outcome = 0
        while outcome == 0 and run.inner_steps < last:
            run.inner_steps += 1
            outcome = _inner_step(run)
        if outcome == FAILED:
            return FAILED
        out = measures[done * MEASURES :]
        _outer_step(run, out)
        update_tolerance(run.tolerance, out[PRIMAL_ERROR], out[ERROR])
        if any_limit_met(run.monitor, out):
            return done + 1
    return count
