"""Whether an operator's `adjoint` is its adjoint."""

from typing import Any

import numpy as np

from ..arrays import InputError, dots, norms

PROBES = 3
AGREEMENT = 1e-4
"""It lets an operator pass that computes in single precision."""


def check_adjoint(name: str, operator: Any) -> None:
    """Raise `InputError` unless ⟨Ax, v⟩ = ⟨x, Aᵀv⟩ for some random x and v."""
    if len(getattr(operator, "shape", ())) != 2:
        raise InputError(f"{name} must set shape to the sizes of its output and of its input")
    rows, columns = operator.shape
    rng = np.random.default_rng(0)
    x, v = rng.standard_normal((PROBES, columns)), rng.standard_normal((PROBES, rows))
    try:
        image, back, alone = operator(x.copy()), operator.adjoint(v.copy()), operator(x[0].copy())
    except NotImplementedError:
        raise InputError(f"{name} needs both a product and its adjoint") from None
    except ValueError as error:
        raise InputError(
            f"{name}, of shape {operator.shape}, must take a vector or one in each row, as "
            f"`x @ matrix.T` does: {error}"
        ) from None
    if np.iscomplexobj(image) or np.iscomplexobj(back):
        raise InputError(f"{name} gives complex values. Stack their real and imaginary parts")
    allowed = AGREEMENT * np.linalg.norm(alone)
    fits = (np.shape(image), np.shape(back), np.shape(alone)) == (v.shape, x.shape, (rows,))
    if not fits or np.linalg.norm(image[0] - alone) > allowed:
        raise InputError(f"{name} and its adjoint must each take a vector, or one in each row")
    forward, backward = dots(image, v), dots(x, back)
    errors = np.abs(forward - backward) - AGREEMENT * (norms(image) + norms(back))
    if not (errors <= 0).all():
        worst = np.argmax(errors)
        raise InputError(
            f"the adjoint of {name} is wrong: in a dot test ⟨Ax, v⟩ is {forward[worst]:.6g}, but "
            f"⟨x, Aᵀv⟩ is {backward[worst]:.6g}"
        )
