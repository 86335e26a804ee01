"""A finished run, as a worker hands it to the store's writer.

Workers import this module, so it imports nothing of the store.
"""

from typing import Any, NamedTuple


class RunRecord(NamedTuple):
    """One finished run."""

    row: int
    """Its row in the store."""
    values: dict[str, Any]
    """Its results by variable name. `status` is always there; a missing result is stored empty."""
