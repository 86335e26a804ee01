"""Getting a cluster: a local one, a running scheduler, a job queue, or the caller's client."""

import logging
import os
import sys
import tempfile
import time
import warnings
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager, suppress
from dataclasses import dataclass
from importlib.machinery import ModuleSpec
from importlib.metadata import version
from pathlib import Path
from typing import Any

import dask
import psutil
from dask.system import CPU_COUNT
from distributed import Client, LocalCluster

from ..errors import ClusterError, describe
from .cluster_file import Target, load_cluster

PATIENCE = 30
"""Seconds to wait for a scheduler's answer."""
SURVEY_SECONDS = 2.0
"""How often to look for workers that have joined or left."""
THREAD_VARIABLES = ("OMP", "MKL", "OPENBLAS", "NUMBA")


@dataclass(frozen=True)
class Resources:
    """Where a sweep runs. With nothing set: one local worker for each core."""

    client: Any = None
    scheduler: str | None = None
    workers: int | None = None
    threads: int = 1
    """BLAS and numba threads inside each task."""
    memory_limit: str | None = None
    dashboard: str | None = None
    cluster: str | os.PathLike[str] | None = None
    """A cluster file."""

    @property
    def local(self) -> bool:
        return self.client is None and self.scheduler is None and self.cluster is None

    @property
    def local_workers(self) -> int:
        return self.workers or max(1, CPU_COUNT // self.threads)


class Cluster:
    """A client whose workers are checked before they are used."""

    def __init__(self, client: Any, threads: int, own: bool, target: Target) -> None:
        self.client, self.threads, self.own = client, threads, own
        self.expected, self.refusals = target.cores, target.refusals
        self.address = client.scheduler.address
        self.vetted: set[str] = set()
        self.cores, self.checked = 0, -SURVEY_SECONDS

    def vet(self) -> None:
        """Count the cores, and name any worker without this version of the package."""

        def installed() -> str | None:
            import importlib.metadata
            import importlib.util

            try:
                found = importlib.util.find_spec("admmsweep.pipeline")
                return importlib.metadata.version("admmsweep") if found else None
            except ImportError:
                return None

        workers = self.client.nthreads(callback_timeout=PATIENCE)
        self.cores, self.checked = sum(workers.values()), time.monotonic()
        if self.refusals and not workers:
            raise ClusterError(f"the queue refused a job: {self.refusals[-1]}")
        new = [] if self.own else [address for address in workers if address not in self.vetted]
        found = self.client.run(installed, workers=new, on_error="ignore") if new else {}
        ours = version("admmsweep")
        if wrong := {address: theirs for address, theirs in found.items() if theirs != ours}:
            listed = "; ".join(f"{at} has {v or 'no admmsweep'}" for at, v in sorted(wrong.items()))
            raise ClusterError(f"every worker needs admmsweep {ours}, but {listed}")
        self.vetted.update(found)

    def capacity(self) -> int:
        """How many tasks to keep in flight."""
        if self.client.status != "running":
            raise self.lost(None)
        if time.monotonic() - self.checked > SURVEY_SECONDS:
            self.vet()
        cores = max(self.cores, self.expected)
        return cores + 1 + cores // 4

    def lost(self, error: BaseException | None) -> ClusterError:
        reason = f" ({type(error).__name__})" if error else ""
        return ClusterError(f"the scheduler at {self.address} has gone away{reason}")


@contextmanager
def _unguarded_main_allowed() -> Iterator[None]:
    """Stop new worker processes from running the caller's script again, as they would by default.

    `multiprocessing` skips a main module whose spec is named "__main__".
    """
    main = sys.modules["__main__"]
    spec, main.__spec__ = getattr(main, "__spec__", None), ModuleSpec("__main__", None)
    try:
        yield
    finally:
        main.__spec__ = spec


def _local(resources: Resources, stack: ExitStack) -> Any:
    environment = {f"{name}_NUM_THREADS": resources.threads for name in THREAD_VARIABLES}
    settings = {
        "distributed.scheduler.allowed-failures": 0,  # the dispatcher decides what is retried
        "distributed.worker.profile.enabled": False,
        "distributed.worker.memory.spill": False,
        "distributed.worker.memory.pause": False,
        "distributed.admin.system-monitor.gil.enabled": False,
        # At their defaults, these two timers take a twelfth of a core from two workers.
        "distributed.admin.tick.interval": "1s",
        "distributed.admin.system-monitor.interval": "500ms" if resources.dashboard else "5s",
        "distributed.nanny.pre-spawn-environ": {},
        "logging.distributed": "critical",
    }
    stack.enter_context(dask.config.set(settings))
    stack.enter_context(_unguarded_main_allowed())
    stack.enter_context(exported({name: str(value) for name, value in environment.items()}))
    scratch = stack.enter_context(tempfile.TemporaryDirectory(ignore_cleanup_errors=True))
    cluster = LocalCluster(
        n_workers=resources.local_workers,
        threads_per_worker=1,
        host="127.0.0.1",
        dashboard_address=resources.dashboard or "127.0.0.1:0",
        worker_dashboard_address="127.0.0.1:0",
        scheduler_kwargs={"dashboard": bool(resources.dashboard)},
        memory_limit=resources.memory_limit or "auto",
        local_directory=scratch,
        env={"TMPDIR": scratch},  # workers are killed, and cannot clear up after themselves
        silence_logs=logging.CRITICAL,
    )
    stack.callback(_stop, cluster)
    return cluster


def _stop(cluster: Any) -> None:
    """Nothing on our workers needs saving, so they are not given time to finish a step."""
    for nanny in cluster.workers.values():
        nanny.status = type(nanny.status).closing_gracefully  # so that it starts no new worker
        with suppress(psutil.Error):
            if nanny.pid:
                psutil.Process(nanny.pid).kill()
    cluster.close()


@contextmanager
def exported(variables: dict[str, str]) -> Iterator[None]:
    before = {name: os.environ.get(name) for name in variables}
    os.environ.update(variables)
    try:
        yield
    finally:
        for name, value in before.items():
            os.environ.pop(name) if value is None else os.environ.update({name: value})


@contextmanager
def connect(resources: Resources) -> Iterator[Cluster]:
    """A vetted cluster. Whatever is started here is stopped on the way out."""
    with ExitStack() as stack:
        stack.enter_context(warnings.catch_warnings())
        warnings.filterwarnings("ignore", "Sending large graph")
        client, target = resources.client, Target(resources.scheduler)
        described = load_cluster(resources.cluster) if resources.cluster else None
        try:
            if client is None:
                # Dask's loggers have levels of their own, but share these handlers.
                for handler in logging.getLogger("distributed").handlers:
                    stack.callback(handler.setLevel, handler.level)
                    handler.setLevel(logging.CRITICAL + 1)
                if described:
                    folder = Path(resources.cluster or "").absolute().parent
                    target = described.start(folder, resources.threads, stack)
                elif resources.local:
                    target = Target(_local(resources, stack))
                client = Client(
                    target.scheduler, security=target.security, timeout=PATIENCE / 2,
                    set_as_default=False,
                )  # fmt: skip
                stack.callback(_disconnect, client)
            cluster = Cluster(client, resources.threads, resources.local, target)
            cluster.vet()
        except ClusterError:
            raise
        except (OSError, ValueError, TypeError, RuntimeError) as error:
            running = isinstance(target.scheduler, str)
            where = f"reach the scheduler at {target.scheduler}" if running else ""
            raise ClusterError(
                f"cannot {where or 'start the cluster'}: {describe(error)}"
            ) from None
        yield cluster


def _disconnect(client: Any) -> None:
    with suppress(OSError):
        client.close(timeout=2)
