"""Refusing a sweep whose tasks would not fit a local worker's memory."""

from dask.utils import format_bytes, parse_bytes
from distributed.system import MEMORY_LIMIT

from ..errors import SweepError
from ..plan.estimate import estimate
from ..plan.planner import Plan
from .connection import Resources


def refuse_oversized(plan: Plan, resources: Resources) -> None:
    """A local task must fit its worker's share of the memory."""
    if not resources.local:
        return
    try:
        stated = parse_bytes(resources.memory_limit) if resources.memory_limit else None
    except ValueError:
        raise SweepError(f"{resources.memory_limit!r} is not a memory limit like 4GB") from None
    need = estimate(plan).task_bytes
    limit = stated or MEMORY_LIMIT // resources.local_workers
    if need > limit:
        raise SweepError(
            f"a task needs about {format_bytes(need)} of memory, and a worker has "
            f"{format_bytes(limit)}. Use fewer workers, smaller problems or shorter traces"
        )
