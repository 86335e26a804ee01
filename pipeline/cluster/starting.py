"""Choosing between a Dask cluster and one child process."""

import os
from contextlib import AbstractContextManager, nullcontext
from typing import Any

from ...solvers import Parameter
from ..errors import SweepError
from ..plan.blocks import count_runs
from ..plan.spec import Sweep
from .backlog import guess
from .keeping import borrowed
from .local_cluster import local_cluster
from .one_process import OneProcess
from .processes import ChildProcess
from .resources import FEW_RUNS, Resources
from .session import Workers
from .workload import Workload

WORTH_A_CLUSTER = 5.0
"""The seconds of work from which even a few runs are spread over the cores."""


def choose_resources(
    client: Any = None,
    *,
    workers: int | None = None,
    scheduler: str | None = None,
    cluster: str | os.PathLike[str] | None = None,
    threads: int = 1,
    memory_limit: str | None = None,
    dashboard: str | None = None,
) -> Resources:
    """Check the arguments of `run` that say where a sweep runs. Nothing is started."""
    count = Parameter(kind=int, least=1)
    count.check("workers", workers)
    count.check("threads", threads)
    given = [place for place in (client, scheduler, cluster, workers) if place is not None]
    if len(given) > 1:
        raise SweepError("give only one of client, scheduler, cluster and workers")
    if cluster:
        from .cluster_file import load_cluster  # distributed is slow to import

        load_cluster(cluster)  # so that a mistake shows before a store is made
    return Resources(
        client=client,
        scheduler=scheduler,
        workers=workers,
        threads=threads,
        memory_limit=memory_limit,
        dashboard=dashboard,
        cluster=cluster,
    )


def _is_small(workload: Workload, resources: Resources) -> bool:
    jobs = workload.jobs
    if sum(len(job.rows) for job in jobs) > FEW_RUNS:
        return False
    is_wanted = (resources.workers or 1) > 1 or sum(map(guess, jobs)) > WORTH_A_CLUSTER
    return len(jobs) == 1 or resources.local_workers == 1 or not is_wanted


def start_for_a_new_store(
    sweep: Sweep, store: str | os.PathLike[str], resources: Resources
) -> None:
    """Have the processes start while the sweep is planned, if all its runs are still to do."""
    if "://" not in str(store) and not os.path.exists(store):
        _start_early(resources, is_small=count_runs(sweep) <= FEW_RUNS)


def _start_early(resources: Resources, is_small: bool) -> None:
    if not resources.needs_dask(is_small):
        with borrowed(ChildProcess, resources.threads):
            pass
    elif resources.local:
        with local_cluster(resources):
            pass


def start_workers(
    resources: Resources, workload: Workload | None = None
) -> AbstractContextManager[Workers]:
    """The workers for a workload, or without one for any. Local ones are kept afterwards."""
    if not resources.needs_dask(workload is not None and _is_small(workload, resources)):
        return nullcontext(OneProcess(resources))
    _start_early(resources, is_small=False)
    from .connection import connect  # distributed is slow to import

    return connect(resources)
