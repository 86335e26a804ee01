"""This machine's Dask cluster, which a Python process keeps for its next sweep."""

import json
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from functools import cached_property

from ..errors import ClusterError
from .keeping import KeptProcess, borrowed, close_large
from .resources import Resources


class Host(KeptProcess):
    """The process of the scheduler and of the workers' nannies. It starts in the background."""

    def __init__(
        self, workers: int, threads: int, memory_limit: int, dashboard: str | None
    ) -> None:
        super().__init__(f"{__package__}.host", threads, ends_with_parent=False)
        options = {"workers": workers, "memory_limit": memory_limit, "dashboard": dashboard}
        with suppress(OSError):  # its death shows in `address`
            self.process.stdin.write(json.dumps(options).encode() + b"\n")
            self.process.stdin.flush()

    @cached_property
    def address(self) -> str:
        """The scheduler's, once the workers are there."""
        self.skip_preamble()
        answer = json.loads(self.process.stdout.readline() or '{"error": "its process ended"}')
        if "error" in answer:
            raise ClusterError(f"cannot start the cluster: {answer['error']}")
        return str(answer["address"])

    def close(self) -> None:
        super().close()
        self.process.stdout.close()


@contextmanager
def local_cluster(resources: Resources) -> Iterator[Host]:
    """It is not kept after an error or an interrupt, which may have left a worker in a step."""
    size = (resources.local_workers, resources.threads, resources.worker_bytes)
    with borrowed(Host, *size, resources.dashboard) as host:
        host.is_reusable = False
        yield host
        host.is_reusable = True
    close_large()
