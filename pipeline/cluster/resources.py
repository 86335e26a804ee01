"""Where a sweep is asked to run."""

import os
from contextlib import suppress
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import psutil
from dask.system import CPU_COUNT
from dask.utils import parse_bytes

from ..errors import SweepError

FEW_RUNS = 4
"""No local Dask cluster is started for so few."""


def machine_bytes() -> int:
    """The memory of this machine, or of its container. Dask's own answer is slow to import."""
    limits = [psutil.virtual_memory().total]
    for file in ("memory.max", "memory/memory.limit_in_bytes"):
        with suppress(OSError, ValueError):
            limits.append(int(Path("/sys/fs/cgroup", file).read_text()))
    return min(limits)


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

    @property
    def worker_bytes(self) -> int:
        """The memory of each local worker."""
        try:
            stated = parse_bytes(self.memory_limit) if self.memory_limit else None
        except ValueError:
            raise SweepError(f"{self.memory_limit!r} is not a memory limit like 4GB") from None
        return stated or machine_bytes() // self.local_workers

    def needs_dask(self, runs: int) -> bool:
        """Whether computing so many runs takes a Dask cluster, and not child processes alone."""
        return not self.local or bool(self.dashboard) or bool(self.workers and runs > FEW_RUNS)
