"""How closely `admm2` solves its x-step. The plain method and its kernel both run this rule."""

from typing import Any

import numpy as np

from ..arrays import Array
from ..engine.stopping import ERROR, PRIMAL_ERROR

MOST_INNER_STEPS = 1000
FAR, NEAR = 50, 10
"""The outer errors, in tolerances, past which the inner tolerance falls tenfold."""

_FIELDS = ("tol", "patience", "inner_tol", "slack", "iteration", "best_error", "best_iteration")


def new_control(tol: float, patience: float, inner_tol: float) -> Array:
    """One record. The next x-step is solved to its `slack` times its `inner_tol`."""
    control = np.zeros(1, dtype=[(name, float) for name in _FIELDS])
    control["tol"] = tol
    control["patience"] = patience
    control["inner_tol"] = inner_tol
    control["slack"] = 100
    control["best_error"] = np.inf
    return control


def update_control(control: Any, measures: Array) -> None:
    """Set the next inner tolerance from the measures of an outer iteration of one run."""
    error = measures[PRIMAL_ERROR, 0]
    if not error >= FAR * control["tol"]:
        error = measures[ERROR, 0]
    if error >= FAR * control["tol"]:
        control["slack"] = 100
    elif error > NEAR * control["tol"]:
        control["slack"] = 10
    else:
        control["slack"] = 1
    control["iteration"] += 1
    waited = control["iteration"] - control["best_iteration"]
    if error < 0.9 * control["best_error"]:
        control["best_error"] = error
        control["best_iteration"] = control["iteration"]
    elif waited > max(control["patience"], control["best_iteration"]):
        control["inner_tol"] = max(control["inner_tol"] / 10, 1e-16)
        control["best_iteration"] = control["iteration"]
