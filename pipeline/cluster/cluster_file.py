"""The cluster file: a job queue to start workers on, or a scheduler to reach over TLS."""

import ipaddress
import os
import shlex
import shutil
import sys
from collections.abc import Sequence
from contextlib import ExitStack
from pathlib import Path
from typing import Any, Literal, NamedTuple

import dask
from distributed import Security
from pydantic import Field

from ..errors import ClusterError, SweepError
from ..plan.spec import Strict, read_toml, validated
from .jobs import JobKeeper, job_class, lifetime_seconds

LOOPBACK = "127.0.0.1"
DEFAULT_WALLTIME = "00:30:00"
NEVER_PAUSE = [
    f"export DASK_DISTRIBUTED__WORKER__MEMORY__{name}=False"
    for name in ("PAUSE", "SPILL", "TARGET")
]
"""A paused worker waits for memory that nothing will free. At 95% of its limit it is restarted."""


class Target(NamedTuple):
    """What a client connects to."""

    scheduler: Any
    security: Any = None
    cores: int = 0
    """How many tasks it will be able to run at once, if that is known."""
    refusals: Sequence[str] = ()
    """Why jobs have not started."""


class RunningScheduler(Strict):
    """A cluster file that names a scheduler which is already running, and its TLS files."""

    kind: Literal["scheduler"]
    address: str
    tls_ca_file: str
    tls_cert: str
    tls_key: str | None = None

    def start(self, folder: Path, threads: int, stack: ExitStack) -> Target:
        given = (self.tls_ca_file, self.tls_cert, self.tls_key or self.tls_cert)
        files = [str(folder / Path(file).expanduser()) for file in given]
        for file in files:
            if not os.path.isfile(file):
                raise ClusterError(f"the TLS file {file} does not exist")
        authority, certificate, key = files
        security = Security(
            require_encryption=True,
            tls_ca_file=authority,
            tls_client_cert=certificate,
            tls_client_key=key,
        )
        return Target(self.address, security)


class JobQueue(Strict):
    """A cluster file that describes the jobs to submit to Slurm, PBS or SGE."""

    kind: Literal["slurm", "pbs", "sge", "scheduler"]
    cores: int = Field(ge=1)
    memory: str
    min_jobs: int = Field(0, ge=0)
    max_jobs: int = Field(1, ge=1)
    walltime: str | None = None
    queue: str | None = None
    account: str | None = None
    prologue: list[str] = []
    directives: list[str] = []
    interface: str | None = None
    host: str | None = None
    tls: bool | None = None
    options: dict[str, Any] = {}

    @property
    def on_loopback(self) -> bool:
        host = self.host or LOOPBACK
        try:
            return self.interface in (None, "lo") and ipaddress.ip_address(host).is_loopback
        except ValueError:
            return self.interface is None and host == "localhost"

    @property
    def encrypted(self) -> bool:
        """Unless the file says otherwise, whatever leaves this machine uses TLS."""
        if self.tls is None:
            return not self.on_loopback
        return self.tls

    def arguments(self, threads: int, logs: Path) -> dict[str, Any]:
        """For dask-jobqueue. Left to itself it would listen on every interface."""
        scheduler: dict[str, Any] = {"dashboard": False, "dashboard_address": f"{LOOPBACK}:0"}
        scheduler |= {"allowed_failures": 0}  # the dispatcher decides what is retried
        if self.host or not self.interface:
            scheduler["host"] = self.host or LOOPBACK
        worker = ["--nthreads", "1", "--no-dashboard", "--dashboard-address", f"{LOOPBACK}:0"]
        if self.on_loopback and not self.interface:
            worker += ["--host", LOOPBACK]
        configured = dask.config.get(f"jobqueue.{self.kind}.walltime", DEFAULT_WALLTIME)
        walltime = self.options.get("walltime", self.walltime or configured)
        if lifetime := lifetime_seconds(str(walltime), self.kind):
            worker += ["--lifetime", f"{lifetime:.0f}s"]
        account_key = "project" if self.kind == "sge" else "account"
        options = dict(self.options)
        given = {
            "cores": self.cores,
            "processes": max(1, self.cores // threads),
            "memory": self.memory,
            "walltime": _quoted(self.walltime),
            "queue": _quoted(self.queue),
            "interface": _quoted(self.interface),
            account_key: _quoted(self.account),
            "python": _quoted(sys.executable),
            "job_script_prologue": NEVER_PAUSE + options.pop("job_script_prologue", self.prologue),
            "job_extra_directives": self.directives,
            "scheduler_options": scheduler | options.pop("scheduler_options", {}),
            "worker_extra_args": worker + options.pop("worker_extra_args", []),
            "log_directory": str(logs),
            "job_name": "admmsweep",
            "silence_logs": "critical",
        }
        if self.encrypted:
            # dask-jobqueue would expand what looks like a variable in the name of the keys' folder.
            is_literal = os.path.expandvars(logs) == str(logs)
            given |= {"security": True, "shared_temp_directory": str(logs) if is_literal else "~"}
        return {name: value for name, value in given.items() if value is not None} | options

    def start(self, folder: Path, threads: int, stack: ExitStack) -> Target:
        try:
            import dask_jobqueue
        except ImportError:
            raise ClusterError("a job queue needs the extra admmsweep[jobqueue]") from None
        kind = getattr(dask_jobqueue, f"{self.kind.upper()}Cluster")
        submit = kind.job_cls.submit_command
        if not shutil.which(submit):
            raise ClusterError(f"{submit} is not on the PATH; launch from a {self.kind} login node")
        logs = folder / "admmsweep-logs"
        _quoted(str(logs))
        logs.mkdir(exist_ok=True)
        arguments = self.arguments(threads, logs)
        refusals: list[str] = []
        cluster = stack.enter_context(kind(job_cls=job_class(kind.job_cls, refusals), **arguments))
        cluster.adapt(minimum_jobs=max(1, self.min_jobs), maximum_jobs=self.max_jobs, wait_count=30)
        stack.callback(JobKeeper(cluster, self.kind, logs, refusals).stop)
        return Target(cluster, cluster.security, self.max_jobs * arguments["processes"], refusals)


def _quoted(value: str | None) -> str | None:
    """As one word of a job script."""
    if value is not None and not value.isprintable():
        raise ClusterError(f"{value!r} cannot go into a job script: it has a control character")
    return None if value is None else shlex.quote(value)


def load_cluster(path: str | os.PathLike[str]) -> RunningScheduler | JobQueue:
    """Read and check a cluster file. Nothing is started."""
    content = read_toml(Path(path))
    try:
        if content.get("kind") == "scheduler":
            return validated(RunningScheduler, content)
        queue = validated(JobQueue, content)
        if queue.min_jobs > queue.max_jobs:
            raise SweepError("min_jobs is above max_jobs")
        return queue
    except SweepError as error:
        raise SweepError(f"{Path(path).name}: {error}") from None
