"""What a cluster is given to do: jobs, and the data that they need.

Jobs travel to workers, so this module imports nothing that plans a sweep.
"""

import math
from collections.abc import Callable, Iterable
from dataclasses import dataclass, replace
from typing import NamedTuple

from ...datasets import Dataset
from ...datasets.dataset import Array
from ...solvers.engine.limits import Settings
from ...solvers.engine.recording import Recording
from ..plan.components import Component
from ..plan.instance import Instance
from ..plan.starts import StartSetting
from ..store.record import RunRecord

REPORT_SECONDS = 0.5
"""A finished run waits at most about this long for the rest of its task."""


class StoredFit(NamedTuple):
    """What a metric needs of a run that was solved before."""

    coef: Array
    """Padded with NaN."""
    intercept: float
    penalty: float


@dataclass(frozen=True)
class Job:
    """A batch of runs of one method on one instance, with each run's row in the store."""

    instance: Instance
    method: Component
    recording: Recording
    rows: tuple[int, ...]
    runs: tuple[Settings, ...]
    metrics: tuple[Component, ...] = ()
    only_scores: bool = False
    """Whether the runs are finished but for the metrics. It is sent with their `fits`."""
    fits: tuple[StoredFit, ...] = ()
    start: StartSetting | None = None

    @property
    def has_users_code(self) -> bool:
        return bool(self.method.plugin or self.instance.setting.model.plugin or self.start)

    @property
    def time_limit(self) -> float:
        """The seconds that the batch may iterate before its first run must end."""
        limits = [run["time_limit"] for run in self.runs if run.get("time_limit")]
        return min(limits, default=math.inf) * len(self.runs)

    @property
    def may_need_killing(self) -> bool:
        """Whether it has a time limit and a user's code, which may never release the GIL."""
        return self.has_users_code and self.time_limit < math.inf and not self.only_scores

    def only(self, positions: Iterable[int]) -> "Job":
        """The job with only the runs at these positions."""
        kept = list(positions)
        return replace(
            self,
            rows=tuple(self.rows[i] for i in kept),
            runs=tuple(self.runs[i] for i in kept),
            fits=tuple(self.fits[i] for i in kept if self.fits),
        )

    def without(self, rows: set[int]) -> "Job":
        """The job without the runs of these store rows."""
        return self.only(i for i, row in enumerate(self.rows) if row not in rows)

    def single_runs(self) -> list["Job"]:
        """A job for each of its runs."""
        return [self.only([i]) for i in range(len(self.rows))]


@dataclass(frozen=True)
class Workload:
    """All that the dispatcher needs to know of a sweep."""

    jobs: list[Job]
    """In the order of submission."""
    datasets: dict[str, Dataset]
    """The data that the launcher read, by content hash."""
    reference: bool
    """Whether each instance's optimum is to be certified."""
    read_fits: Callable[[list[int]], list[StoredFit]]
    """Of the finished runs in these rows of the store."""


@dataclass(frozen=True)
class TaskCallbacks:
    """How a running task talks to the launcher."""

    report: Callable[[list[RunRecord]], None]
    """Sends finished runs ahead of the task's end."""
    cancelled: Callable[[], bool]
    """Whether the launcher has stopped waiting for the task."""
    budget: float = math.inf
    """After so many seconds the task starts no further job, and hands the rest back."""


class TaskResult(NamedTuple):
    """How a task has ended. It has not started the runs that it has neither reported nor here."""

    records: list[RunRecord]
    """The runs that it had not reported."""
    has_reported: bool = False
    """Whether others have gone ahead through Dask's queue, which then has them all."""


class TaskMessage(NamedTuple):
    """The runs that a task has finished so far."""

    key: str
    records: list[RunRecord]
    is_first: bool = False
    """Each time that Dask starts a task, and it lasts two seconds, there is one such message."""
