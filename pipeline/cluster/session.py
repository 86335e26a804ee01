"""What the dispatcher needs of the place where a sweep runs."""

import queue
from collections.abc import Callable, Mapping, Sequence
from contextlib import suppress
from typing import Any, NamedTuple, Protocol

from ...datasets import Dataset
from .workload import Job, TaskMessage, TaskResult


class Request(NamedTuple):
    """A task to run."""

    key: str
    jobs: list[Job]
    inputs: Mapping[str, Any]
    """Futures of data sets by content hash, and of preparations by instance key."""
    isolated: bool
    """Whether it must have a process of its own."""
    budget: float
    """As in `TaskCallbacks`."""


class Ending(NamedTuple):
    """A task that is over."""

    key: str
    result: TaskResult | None
    """None if it was lost with its worker."""
    was_restarted: bool = False
    """Whether Dask began it afresh, as when a worker retires. No worker is known to have died."""


class Session(Protocol):
    """One launch's use of a cluster. A future is whatever the session takes for an input."""

    @property
    def cores(self) -> int:
        """How many tasks can run at once, or will be able to."""

    def capacity(self) -> int:
        """How many tasks to keep submitted."""

    def share(self, data: Dataset) -> Any:
        """A future of the data."""

    def prepare(
        self,
        function: Callable[..., Any],
        arguments: tuple[Any, ...],
        inputs: Mapping[str, Any],
        isolated: bool,
    ) -> Any:
        """A future of a function of `preparation`, called on the arguments and then the inputs."""

    def is_lost(self, future: Any) -> bool:
        """Whether it was lost with its worker, and must be asked for again."""

    def submit(self, requests: Sequence[Request]) -> None:
        """Start some tasks."""

    def wait(self, seconds: float) -> tuple[list[TaskMessage], list[Ending]]:
        """What has happened since the last call. It waits at most so long for a task to end.

        All that a task has reported comes no later than its result.
        """

    def close(self) -> None:
        """Cancel whatever is left."""


class Workers(Protocol):
    """A cluster, or one child process."""

    address: str
    cores: int
    """How many tasks can run at once now."""
    expected_cores: int
    """How many will be able to, if that is known."""

    def session(self) -> Session: ...


def drain(waiting: queue.SimpleQueue[Any], seconds: float = 0.0) -> list[Any]:
    """All that is in a queue, after waiting at most so long for its first item."""
    items = []
    with suppress(queue.Empty):
        items.append(waiting.get(timeout=seconds))
    return items + [waiting.get() for _ in range(waiting.qsize())]
