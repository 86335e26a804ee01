"""Getting a cluster: a local one, a running scheduler, a job queue, or the caller's client."""

import logging
import time
import warnings
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager, suppress
from pathlib import Path
from typing import Any

from distributed import Client

from ..errors import ClusterError, describe
from .cluster_file import Target, load_cluster
from .dask_session import TIMEOUT_SECONDS, DaskSession
from .identity import OURS, PYTHON_QUESTION, QUESTION, Identity
from .local_cluster import local_cluster
from .resources import Resources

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

    def check_scheduler(self) -> None:
        """It needs no copy of this package, but it unpickles what passes through it."""
        python = self.client.run_on_scheduler(eval, PYTHON_QUESTION)
        if python != OURS.python:
            raise ClusterError(f"the scheduler needs Python {OURS.python}, but has {python}")

    def _check_worker_versions(self, addresses: list[str]) -> None:
        """Name any of these workers whose Python or package is not ours."""
        answers = self.client.run(eval, QUESTION, workers=addresses, on_error="ignore")
        differences = {
            address: Identity(*found).difference_from(OURS) for address, found in answers.items()
        }
        if wrong := [
            f"{address} has {what}" for address, what in sorted(differences.items()) if what
        ]:
            needs = f"admmsweep {OURS.release} as it is installed here, on Python {OURS.python}"
            raise ClusterError(f"every worker needs {needs}, but {'; '.join(wrong)}")
        self._checked_workers.update(answers)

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


def _local(resources: Resources, stack: ExitStack) -> str:
    return stack.enter_context(local_cluster(resources)).address


@contextmanager
def connect(resources: Resources) -> Iterator[Cluster]:
    """A cluster with checked workers. A job queue's workers are stopped on the way out."""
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
            if not resources.local:
                cluster.check_scheduler()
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
