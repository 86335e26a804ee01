"""What a cluster is given to do: jobs, grouped into tasks, and the data that they need.

Jobs travel to workers, so this module imports nothing that plans a sweep.
"""

from collections.abc import Iterable
from dataclasses import dataclass, replace

from ...datasets import Dataset
from ...solvers.engine.recording import Recording
from ...solvers.engine.stopping import Settings
from ..plan.components import Component
from ..plan.instance import Instance


@dataclass(frozen=True)
class Job:
    """A batch of runs of one method on one instance, with each run's row in the store."""

    instance: Instance
    method: Component
    recording: Recording
    rows: tuple[int, ...]
    runs: tuple[Settings, ...]

    def only(self, positions: Iterable[int]) -> "Job":
        """The job with only the runs at these positions."""
        kept = list(positions)
        return replace(
            self, rows=tuple(self.rows[i] for i in kept), runs=tuple(self.runs[i] for i in kept)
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

    tasks: list[list[Job]]
    """In the order of submission. One worker runs the jobs of a task, one after another."""
    datasets: dict[str, Dataset]
    """The data that the launcher read, by content hash."""
    reference: bool
    """Whether each instance's optimum is to be certified."""
