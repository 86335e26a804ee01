"""What a sweep will need, from its plan alone."""

import math
from dataclasses import dataclass

from dask.utils import format_bytes
from scipy import sparse

from ...solvers.batch import LARGEST_BATCH
from ...solvers.engine.loop import DENSE_TRACE, GRID_RATIO, TRACED
from .blocks import SolverSetting
from .instance import Instance
from .planner import Plan

WORKER_BYTES = 300 * 2**20
"""An idle worker with its libraries and compiler."""


@dataclass(frozen=True)
class Estimate:
    runs: int
    task_bytes: int
    store_bytes: int

    def __str__(self) -> str:
        return (
            f"{self.runs:,} runs; a task needs about {format_bytes(self.task_bytes)}; "
            f"the store takes at most about {format_bytes(self.store_bytes)}"
        )


def _traced_values(solver: SolverSetting) -> int:
    recording, iterations = solver.recording, solver.settings.get("max_iter", 0)
    if recording.trace == "default" and iterations > DENSE_TRACE:
        iterations = DENSE_TRACE + int(math.log(iterations / DENSE_TRACE, GRID_RATIO)) + 2
    return 0 if recording.trace == "none" else iterations * (len(TRACED) + len(recording.traces))


def _instance_values(plan: Plan, instance: Instance) -> int:
    n, d = instance.shape
    data = plan.datasets.get(instance.data_version)
    if data is not None and sparse.issparse(data.X):
        return 6 * data.X.nnz
    # The matrix, its two packed copies, a Gram matrix with its eigenvectors, and cached columns.
    return 3 * n * d + 3 * min(n, d) ** 2 + min(3 * n * d, 2**27)


def estimate(plan: Plan) -> Estimate:
    traced = [_traced_values(solver) for solver in plan.solvers]
    firsts = [instance for instance in plan.instances if instance.repetition == 0]
    rows = 1 if plan.sweep.timing == "solo" else min(len(plan.solvers), LARGEST_BATCH)
    task = max(_instance_values(plan, one) + 16 * rows * sum(one.shape) for one in firsts)
    features = sum(instance.shape[1] + 40 for instance in plan.instances)
    stored = sum(traced) * len(plan.instances) + features * len(plan.solvers)
    return Estimate(len(plan), WORKER_BYTES + 8 * (task + 2 * rows * max(traced)), 8 * stored)
