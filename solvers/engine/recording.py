"""What a run records beside its final values, and the iterations at which it does so."""

from dataclasses import dataclass

import numpy as np

from ..arrays import Array
from ..result import Trace
from .limits import DUAL, OBJECTIVE, PRIMAL

DENSE_TRACE = 1000
"""The default trace holds every iteration up to this one, and then a geometric grid."""
GRID_RATIO = 1.02
TRACE_MODES = ("default", "all", "none")
TRACED = {"objective": OBJECTIVE, "primal_residual": PRIMAL, "dual_residual": DUAL}


@dataclass(frozen=True)
class Recording:
    """The trace's mode, the optional traces, and the tolerances to note as milestones.

    A name in `traces` is one of `OPTIONAL_TRACES`, or that of a sweep's metric.
    """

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
    later = [consecutive]
    while consecutive + len(later) <= length:
        later.append(next_traced(later[-1], mode))
    return np.concatenate([np.arange(1, consecutive), later[:length]]).astype(np.int64)


class Recorder:
    """Collects the traces of a batch, one block of iterations at a time."""

    def __init__(self, mode: str, runs: int) -> None:
        self.mode = mode
        self.next_point = 1
        self.points = 0
        self.runs = runs
        self.values: dict[str, Array] = {}
        """By name, with shape (runs, room for trace points)."""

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
        """Keep a block's trace points.

        The `optional` values have shape (runs, 1), for its last iteration, or (runs, iterations).
        """
        traced = measures if self.is_dense(iteration - 1) else measures[-1:]
        values = {name: traced[:, row].T for name, row in TRACED.items()}
        values |= {name: value[:, -len(traced) :] for name, value in optional.items()}
        start, self.points = self.points, self.points + len(traced)
        for name, block in values.items():
            kept = self.values.get(name, np.empty((self.runs, 0)))
            if kept.shape[1] < self.points:
                self.values[name] = np.full((self.runs, 2 * self.points), np.nan)
                self.values[name][:, : kept.shape[1]] = kept
            self.values[name][runs, start : self.points] = block
        self.next_point = next_traced(iteration, self.mode)

    def traces(self, runs: Array) -> list[Trace]:
        """The traces so far of some runs that are still going."""
        if not self.points:
            return [Trace() for _ in runs]
        grid = trace_grid(self.points, self.mode)
        return [
            Trace(
                iteration=grid,
                **{name: kept[run, : self.points].copy() for name, kept in self.values.items()},
            )
            for run in runs
        ]
