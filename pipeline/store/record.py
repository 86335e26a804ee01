"""A finished run, as a worker hands it to the store's writer.

Workers import this module, so it imports nothing of the store.
"""

from typing import Any, NamedTuple


class RunRecord(NamedTuple):
    """One finished run."""

    row: int
    """Its row in the store."""
    values: dict[str, Any]
    """Its results by variable name. `status` is always there; a missing result is stored empty.

    There are none if only the metrics of a finished run were computed.
    """
    scores: "Scores | None" = None
    job_seconds: float | None = None
    """On the last run of a job, how long the whole job took."""

    def with_values(self, values: dict[str, Any]) -> "RunRecord":
        """With further results, if it is the record of a run that was solved."""
        return self._replace(values=self.values | values) if self.values else self


class Scores(NamedTuple):
    """A run's values of its sweep's metrics."""

    values: dict[str, float]
    versions: dict[str, str]
    errors: dict[str, str]
    """Why a metric has no value."""
