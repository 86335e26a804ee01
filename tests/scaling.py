"""The oracle's problems in other units, and how far a result is from their optimum."""

import numpy as np
from oracle import draw, make


def in_units(model, shape, seed, x_scale, y_scale):
    """The same problem with X and y scaled, and the factor by which its objective grows."""
    given = draw(model, shape, seed)
    arguments = given | {"X": x_scale * given["X"]}
    if "y" in given:
        arguments["y"] = y_scale * given["y"]
    else:
        y_scale = 1.0
    for name in given.keys() & {"lam", "fusion", "delta"}:
        arguments[name] = x_scale * y_scale * given[name]
    if "b" in given:
        arguments["b"] = given["b"] * y_scale / x_scale
    if "radius" in given:
        arguments["radius"] = given["radius"] / x_scale
    if model in ("Dantzig", "LPD"):
        return make(model, arguments), arguments, y_scale / x_scale
    return make(model, arguments), arguments, y_scale**2


def infeasibility(model, arguments, result):
    """The violation over the size of the constrained quantity or of its bound."""
    a, beta = arguments, result.coef
    if model == "Dantzig":
        size = max(np.linalg.norm(a["X"].T @ (a["X"] @ beta - a["y"])), a["delta"])
    elif model == "LPD":
        size = a["lam"]
    elif model == "ConstrainedLasso":
        size = max(np.linalg.norm(a["A"] @ beta), np.linalg.norm(a["b"]))
    else:
        size = a.get("radius", 1.0)
    return result.violation / size
