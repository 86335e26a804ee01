"""`admm2` on Dantzig, LPD and the constrained lasso. `nesting_routines` has the algebra."""

import math
from typing import Any

import numpy as np

from ..arrays import Array
from ..engine.limits import Limits
from ..native.memory import checked, compiled, padded
from ..native.partial import ThresholdedProduct
from ..native.products import packed
from ..parts.factorisations import factorise, untimed
from ..parts.operators import Matrix
from . import inner_tolerance, nesting_routines, shared_routines
from .base import Kernel, as_map, table
from .nesting_routines import OF_GAMMA, OF_Y, PLAIN_GAMMA, Run, State

_DUAL_KINDS = {"image": OF_GAMMA, "block": OF_Y, "multiplier": PLAIN_GAMMA}


class NestingKernel(Kernel):
    """For one run."""

    def __init__(self, method: Any) -> None:
        super().__init__(method)
        split, rho = method.split, float(method.rho[0, 0])
        (m, d), loss = split.A.shape, split.loss
        with untimed():
            self.code = compiled(shared_routines, inner_tolerance, nesting_routines)
        factor = method.system if loss else split.A.factor
        values, U = factor.spectrum
        W = factorise(lambda: Matrix(U.T @ factor.data)).use()
        P = Matrix(np.ascontiguousarray(U[-m:].T) / math.sqrt(rho)) if loss else W
        rank = len(values)

        widths = dict.fromkeys(State.__annotations__, rank) | dict.fromkeys(
            ("x", "dx", "scaled_x"), d
        )
        widths |= dict.fromkeys(("y", "gamma", "Aw"), m) | {"partial": padded(d) + rank}
        self.rows, parts = table(1, widths)
        self.state = state = State(**parts)
        self.products = {
            "W": packed(W, "forward"),
            "partial": ThresholdedProduct(
                W, (state.scaled_x.ctypes.data - state.scaled_e.ctypes.data) // 8
            ),
            "P": packed(P, "forward"),
            "P_transposed": packed(P, "adjoint"),
        }
        weight = float(split.f1.weight)
        self.run = Run(
            state=state,
            constraint=self.constraint,
            monitor=self.monitor,
            tolerance=method.tolerance,
            features=d,
            rank=rank,
            values=values,
            a=np.ones(rank) if loss else rho * values,
            t=loss.y @ U[:-m] if loss else np.zeros(rank),
            Pc=P.data @ split.b,
            has_loss=loss is not None,
            rho=rho,
            weight=weight,
            unit=weight or 1.0,
            dual_kind=_DUAL_KINDS[split.rule.dual],
            **{name: as_map(product) for name, product in self.products.items()},
        )
        self.load_start()
        state.scaled_x[:] = state.x / weight if weight else np.nan
        state.Wx[:] = state.x @ W.transposed
        state.Py[:], state.Pgamma[:] = state.y @ P.transposed, state.gamma @ P.transposed
        self.outer_products = 2 if loss else 4

    def advance(self, measures: Array, limits: Limits, every: bool) -> int:
        self.watch(limits)
        self.run.inner_steps = 0
        done = checked(
            self.code.call("iterate", self.run.address, measures.ctypes.data, len(measures))
        )
        self.method.matvecs += self.outer_products * done + 2 * self.run.inner_steps
        return done
