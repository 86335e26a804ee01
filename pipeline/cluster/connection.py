"""Getting a cluster: a local one, a running scheduler, a job queue, or the caller's client."""

import logging
import os
import sys
import tempfile
import time
import warnings
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager, suppress
from importlib.machinery import ModuleSpec
from importlib.metadata import version
from importlib.util import find_spec
from pathlib import Path
from typing import Any

import dask
import psutil
from distributed import Client, LocalCluster, Status

from ..errors import ClusterError, describe
from .cluster_file import Target, load_cluster
from .dask_session import TIMEOUT_SECONDS, DaskSession
from .resources import Resources
from .threads import THREAD_VARIABLES

CHECK_SECONDS = 2.0
"""How often to look for workers that have joined or left."""


class Cluster:
    """A client whose workers are checked before they are used."""

    def __init__(self, client: Any, threads: int, local: bool, target: Target) -> None:
        self.client = client
        self.address = client.scheduler.address
        self.threads = threads
        self.local = local
        """Whether we started the workers here, so that they have our own version."""
        self.cores = 0
        """How many tasks the workers that have joined can run at once."""
        self.expected_cores = target.cores
        self.refusals = target.refusals
        self._checked_workers: set[str] = set()
        self._checked_at = -CHECK_SECONDS

    def check_workers(self) -> None:
        """Count the cores, and check the workers that have joined since the last call."""
        workers = self.client.nthreads(callback_timeout=TIMEOUT_SECONDS)
        self.cores = sum(workers.values())
        self._checked_at = time.monotonic()
        if self.refusals and not workers:
            raise ClusterError(self.refusals[-1])
        new = [address for address in workers if address not in self._checked_workers]
        if new and not self.local:
            self._check_worker_versions(new)

    def _check_worker_versions(self, addresses: list[str]) -> None:
        """Name any of these workers that lacks this version of the package."""

        # Nested, so that it is pickled by value and runs where the package is missing.
        def installed_version() -> str | None:
            try:
                return version("admmsweep") if find_spec("admmsweep.pipeline") else None
            except ImportError:
                return None

        found = self.client.run(installed_version, workers=addresses, on_error="ignore")
        ours = version("admmsweep")
        wrong = [
            f"{address} has {theirs or 'no admmsweep'}"
            for address, theirs in sorted(found.items())
            if theirs != ours
        ]
        if wrong:
            raise ClusterError(f"every worker needs admmsweep {ours}, but {'; '.join(wrong)}")
        self._checked_workers.update(found)

    def session(self) -> DaskSession:
        return DaskSession(self)

    def capacity(self) -> int:
        """How many tasks to keep submitted."""
        if self.client.status != "running":
            raise self.connection_lost(None)
        if time.monotonic() - self._checked_at > CHECK_SECONDS:
            self.check_workers()
        cores = max(self.cores, self.expected_cores)
        return cores + 1 + cores // 2

    def connection_lost(self, error: BaseException | None) -> ClusterError:
        """The error to raise when the scheduler no longer answers."""
        reason = f" ({type(error).__name__})" if error else ""
        return ClusterError(f"the scheduler at {self.address} has gone away{reason}")


@contextmanager
def _unguarded_main_allowed() -> Iterator[None]:
    """Stop new worker processes from running the caller's script again, as they would by default.

    `multiprocessing` skips a main module whose spec is named "__main__".
    """
    main = sys.modules["__main__"]
    spec = getattr(main, "__spec__", None)
    main.__spec__ = ModuleSpec("__main__", None)
    try:
        yield
    finally:
        main.__spec__ = spec


def _local(resources: Resources, stack: ExitStack) -> Any:
    environment = dict.fromkeys(THREAD_VARIABLES, resources.threads)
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
    stack.enter_context(
        _with_environment({name: str(value) for name, value in environment.items()})
    )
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
        nanny.status = Status.closing_gracefully  # so that it starts no new worker
        with suppress(psutil.Error):
            if nanny.pid:
                psutil.Process(nanny.pid).kill()
    cluster.close()


@contextmanager
def _with_environment(variables: dict[str, str]) -> Iterator[None]:
    before = {name: os.environ.get(name) for name in variables}
    os.environ.update(variables)
    try:
        yield
    finally:
        for name, value in before.items():
            if value is None:
                del os.environ[name]
            else:
                os.environ[name] = value


@contextmanager
def connect(resources: Resources) -> Iterator[Cluster]:
    """A cluster with checked workers. Whatever is started here is stopped on the way out."""
    with ExitStack() as stack:
        stack.enter_context(warnings.catch_warnings())
        warnings.filterwarnings("ignore", "Sending large graph")
        client = resources.client
        target = Target(resources.scheduler)
        cluster_file = load_cluster(resources.cluster) if resources.cluster else None
        try:
            if client is None:
                # Dask's loggers have levels of their own, but share these handlers.
                for handler in logging.getLogger("distributed").handlers:
                    stack.callback(handler.setLevel, handler.level)
                    handler.setLevel(logging.CRITICAL + 1)
                if cluster_file:
                    folder = Path(resources.cluster or "").absolute().parent
                    target = cluster_file.start(folder, resources.threads, stack)
                elif resources.local:
                    target = Target(_local(resources, stack))
                client = Client(
                    target.scheduler,
                    security=target.security,
                    timeout=TIMEOUT_SECONDS / 2,
                    set_as_default=False,
                )
                stack.callback(_disconnect, client)
            cluster = Cluster(client, resources.threads, resources.local, target)
            cluster.check_workers()
        except ClusterError:
            raise
        except (OSError, ValueError, TypeError, RuntimeError) as error:
            if isinstance(target.scheduler, str):
                action = f"reach the scheduler at {target.scheduler}"
            else:
                action = "start the cluster"
            raise ClusterError(f"cannot {action}: {describe(error)}") from None
        yield cluster


def _disconnect(client: Any) -> None:
    with suppress(OSError):
        client.close(timeout=2)
