"""Measuring the rounding error that the rewritten products have built up, with no product.

An image c = Ps is updated by linearity, and never computed from s. For a fixed vector of signs u,
u·c − (Pᵀu)·s is about as large as the error in c. A vector that is held as p + Wᵀa loses digits
if p outgrows it, which u·p and (Wu)·a show.
"""

from collections import defaultdict
from functools import lru_cache

import numpy as np

from ..arrays import Array
from .graph import Chain, Factor, Node
from .program import Program

EPSILON = np.finfo(float).eps
_TRANSPOSED = {"forward": "adjoint", "adjoint": "forward", "gram": "gram"}


@lru_cache(maxsize=16)
def _signs(size: int) -> Array:
    return np.random.default_rng(0).choice([-1.0, 1.0], (1, size))


class DriftProbe:
    """Errors are relative to the largest size so far, as a difference of iterates may vanish."""

    def __init__(self, program: Program) -> None:
        self.program = program
        self.images: dict[Chain, list[Node]] = defaultdict(list)
        for state in program.images:
            self.images[state.detail.chain].append(state)
        self.pulled = {chain: self._pulled_back(chain) for chain in self.images}
        if program.coefficients and (basis := program.plan.graph.basis):
            self.up = (Factor(basis.matrix, "adjoint"),)
            self.pulled[self.up] = self._pulled_back(self.up)
        self.peaks = np.full((len(self.images) + 1, program.runs), 1e-300)

    def _pulled_back(self, chain: Chain) -> Array:
        row = _signs(self.program.plan.graph.sizes(chain[-1])[1])
        for factor in reversed(chain):
            back = factor._replace(mode=_TRANSPOSED[factor.mode])  # type: ignore[arg-type]
            row = self.program.multipliers.multiply(back, row)
        return row[0].copy()

    def keep(self, mask: Array) -> None:
        self.peaks = self.peaks[:, mask]

    def _source(self, of: Node) -> Array:
        if of.op == "slice":
            return self.program.memory(of.args[0])[:, of.detail : of.detail + of.size]
        return self.program.memory(of)

    def largest_error(self) -> float:
        """Over the runs that are still finite."""
        memory, errors = self.program.memory, np.zeros_like(self.peaks)
        for peak, error, (chain, states) in zip(self.peaks, errors, self.images.items()):
            for state in states:
                image = memory(state)
                expected = self._source(state.detail.of) @ self.pulled[chain]
                np.fmax(error, np.abs(image @ _signs(state.size)[0] - expected), out=error)
                np.fmax(peak, np.sqrt(np.vecdot(image, image)), out=peak)
        for state, coefficients in self.program.coefficients.items():
            part = memory(state) @ _signs(state.size)[0]
            whole = part + memory(coefficients) @ self.pulled[self.up]
            np.fmax(errors[-1], EPSILON * np.abs(part) / 100, out=errors[-1])
            np.fmax(self.peaks[-1], np.abs(whole), out=self.peaks[-1])
        ratios = errors / self.peaks
        return float(ratios[np.isfinite(ratios)].max(initial=0.0))
