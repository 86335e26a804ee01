"""Where a sweep is asked to run."""

import os
from contextlib import suppress
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import psutil

from ..errors import SweepError

FEW_RUNS = 4
"""So few stay in one child process, unless they look long."""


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
        from dask.system import CPU_COUNT  # for start-up time

        return self.workers or max(1, CPU_COUNT // self.threads)

    @property
    def worker_bytes(self) -> int:
        """The memory of each local worker."""
        from dask.utils import parse_bytes  # for start-up time

        try:
            stated = parse_bytes(self.memory_limit) if self.memory_limit else None
        except ValueError:
            raise SweepError(f"{self.memory_limit!r} is not a memory limit like 4GB") from None
        return stated or machine_bytes() // self.local_workers

    def needs_dask(self, is_small: bool) -> bool:
        """Whether a sweep goes to a Dask cluster, and not to one child process."""
        return not is_small or not self.local or bool(self.dashboard)
