"""Refusing a sweep whose tasks would not fit a local worker's memory."""

from dask.utils import format_bytes

from ..errors import SweepError
from ..plan.estimate import estimate
from ..plan.planner import Plan
from .resources import Resources


def refuse_oversized(plan: Plan, resources: Resources) -> None:
    """A local task must fit its worker's share of the memory."""
    if not resources.local:
        return
    need = estimate(plan).task_bytes
    limit = resources.worker_bytes
    if need > limit:
        raise SweepError(
            f"a task needs about {format_bytes(need)} of memory, and a worker has "
            f"{format_bytes(limit)}. Use fewer workers, smaller problems or shorter traces"
        )
