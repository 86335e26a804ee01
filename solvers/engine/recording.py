"""What a run records beside its final values, and the iterations at which it does so."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from ..arrays import Array
from ..result import Trace
from .stopping import DUAL, OBJECTIVE, PRIMAL

DENSE_TRACE = 1000
"""The default trace holds every iteration up to this one, and then a geometric grid."""
GRID_RATIO = 1.02
TRACE_MODES = ("default", "all", "none")
TRACED = {"objective": OBJECTIVE, "primal_residual": PRIMAL, "dual_residual": DUAL}


@dataclass(frozen=True)
class Recording:
    """The trace's mode, the optional traces, and the tolerances to note as milestones."""

    trace: str = "default"
    traces: tuple[str, ...] = ()
    milestones: tuple[float, ...] = ()


def next_traced(iteration: int, mode: str) -> int:
    """The first traced iteration after a traced one."""
    if mode == "all" or iteration < DENSE_TRACE:
        return iteration + 1
    return int(iteration * GRID_RATIO)


def trace_grid(length: int, mode: str) -> Array:
    """The first `length` traced iterations."""
    consecutive = length if mode == "all" else min(length, DENSE_TRACE)
    grid = list(range(1, consecutive + 1))
    while len(grid) < length:
        grid.append(next_traced(grid[-1], mode))
    return np.array(grid, dtype=np.int64)


class _Block(NamedTuple):
    runs: Array
    """The positions in the batch of the runs that were still going, in order."""
    values: dict[str, Array]
    """By name, with shape (trace points, runs)."""


class Recorder:
    """Collects the traces of a batch, one block of iterations at a time."""

    def __init__(self, mode: str) -> None:
        self.mode = mode
        self.next_point = 1
        self.blocks: list[_Block] = []

    def is_dense(self, iteration: int) -> bool:
        """Whether every iteration of a block that starts after this one is traced."""
        return self.mode == "all" or (self.mode == "default" and iteration < DENSE_TRACE)

    def block_end(self, iteration: int) -> float:
        """The last iteration that such a block may hold."""
        if self.mode != "default":
            return np.inf
        return DENSE_TRACE if self.is_dense(iteration) else self.next_point

    def wants(self, iteration: int) -> bool:
        """Whether a block that ends at this iteration holds a trace point."""
        return self.mode != "none" and iteration >= self.next_point

    def add(self, runs: Array, iteration: int, measures: Array, optional: dict[str, Array]) -> None:
        """Keep a block's trace points. The `optional` values are those of its last iteration."""
        traced = measures if self.is_dense(iteration - 1) else measures[-1:]
        values = {name: traced[:, row].copy() for name, row in TRACED.items()}
        values |= {name: value[None] for name, value in optional.items()}
        self.blocks.append(_Block(runs, values))
        self.next_point = next_traced(iteration, self.mode)

    def traces(self, runs: Array) -> list[Trace]:
        """The traces so far of some runs that are still going."""
        if not self.blocks:
            return [Trace() for _ in runs]
        columns = [np.searchsorted(block.runs, runs) for block in self.blocks]
        joined = {
            name: np.concatenate(
                [block.values[name][:, chosen] for block, chosen in zip(self.blocks, columns)]
            )
            for name in self.blocks[0].values
        }
        grid = trace_grid(len(joined["objective"]), self.mode)
        return [
            Trace(iteration=grid, **{name: values[:, at].copy() for name, values in joined.items()})
            for at in range(len(runs))
        ]
