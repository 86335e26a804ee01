"""What a sweep will need, from its plan alone."""

import math
from dataclasses import dataclass

from scipy import sparse

from ...solvers import Problem
from ...solvers.batch import LARGEST_BATCH
from ...solvers.engine.recording import DENSE_TRACE, GRID_RATIO, TRACED
from .instance import Instance
from .planner import Plan
from .recipes import SolverSetting

WORKER_BYTES = 300 * 2**20
"""An idle worker with its libraries and compiler."""
VALUE_BYTES = 8
VECTORS_PER_RUN = 16
"""A method's state and work space, in vectors of length n + d."""
SCALARS_PER_RUN = 40
"""A run's stored parameters and final values."""


@dataclass(frozen=True)
class Estimate:
    """The size of a sweep."""

    runs: int
    task_bytes: int
    """About how much memory a worker needs for the largest task."""
    store_bytes: int
    """The size of the store, uncompressed, if every run reaches its `max_iter`."""

    def __str__(self) -> str:
        from dask.utils import format_bytes  # for start-up time

        return (
            f"{self.runs:,} runs; a task needs about {format_bytes(self.task_bytes)}; "
            f"the store takes at most about {format_bytes(self.store_bytes)}"
        )


def _traced_values(solver: SolverSetting) -> int:
    recording = solver.recording
    if recording.trace == "none":
        return 0
    iterations = solver.settings.get("max_iter", 0)
    if recording.trace == "default" and iterations > DENSE_TRACE:
        iterations = DENSE_TRACE + int(math.log(iterations / DENSE_TRACE, GRID_RATIO)) + 2
    return iterations * (len(TRACED) + len(recording.traces))


def _coefficients(instance: Instance) -> int:
    model = instance.setting.model
    count = Problem.count_coefficients if model.plugin else model.load().count_coefficients
    return count(*instance.shape)


def _instance_values(plan: Plan, instance: Instance) -> int:
    n, d = instance.shape
    data = plan.datasets.get(instance.data_version)
    if data is not None and sparse.issparse(data.X):
        return 6 * data.X.nnz
    # The matrix, its two packed copies, a Gram matrix with its eigenvectors, and cached columns.
    return 3 * n * d + 3 * min(n, d) ** 2 + min(3 * n * d, 2**27)


def estimate(plan: Plan) -> Estimate:
    """The number of runs, the memory of the largest task, and the size of the store."""
    traced = [_traced_values(solver) for solver in plan.solvers]
    batch_size = 1 if plan.sweep.timing == "solo" else min(len(plan.solvers), LARGEST_BATCH)
    working_values = max(
        _instance_values(plan, instance)
        + VECTORS_PER_RUN * batch_size * (instance.shape[0] + _coefficients(instance))
        for instance in plan.instances
        if instance.repetition == 0
    )
    task_values = working_values + 2 * batch_size * max(traced)
    final_values = sum(_coefficients(instance) + SCALARS_PER_RUN for instance in plan.instances)
    stored_values = sum(traced) * len(plan.instances) + final_values * len(plan.solvers)
    return Estimate(
        runs=len(plan),
        task_bytes=WORKER_BYTES + VALUE_BYTES * task_values,
        store_bytes=VALUE_BYTES * stored_values,
    )
