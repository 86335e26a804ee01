"""How closely `admm2` solves its x-step. The plain method runs this, and its kernel compiles it."""

from ..native.language import Record

MOST_INNER_STEPS = 1000
FAR, NEAR = 50, 10
"""The outer errors, in tolerances, past which the inner tolerance falls tenfold."""


class InnerTolerance(Record):
    """The next x-step is solved to `slack` times `inner_tol`."""

    tol: float
    inner_tol: float
    slack: float
    patience: float
    """`inner_tol` falls once so many iterations, and half of all, have brought no progress."""
    iteration: int
    best_error: float
    best_iteration: int


def update_tolerance(rule: InnerTolerance, primal_error: float, error: float) -> None:
    """After an outer iteration with these errors."""
    if primal_error >= FAR * rule.tol:
        error = primal_error
    if error >= FAR * rule.tol:
        rule.slack = 100.0
    elif error > NEAR * rule.tol:
        rule.slack = 10.0
    else:
        rule.slack = 1.0
    rule.iteration += 1
    waited = rule.iteration - rule.best_iteration
    if error < 0.9 * rule.best_error:
        rule.best_error = error
        rule.best_iteration = rule.iteration
    elif waited > max(rule.patience, rule.best_iteration):
        rule.inner_tol = max(rule.inner_tol / 10, 1e-16)
        rule.best_iteration = rule.iteration
