"""Choosing between child processes and a Dask cluster."""

from contextlib import AbstractContextManager, nullcontext

from .local import OwnProcesses
from .resources import Resources
from .session import Workers


def start_workers(resources: Resources, runs: int) -> AbstractContextManager[Workers]:
    """The workers for so many runs. A cluster that is started here is stopped on the way out."""
    if not resources.needs_dask(runs):
        return nullcontext(OwnProcesses(resources))
    from .connection import connect  # distributed is slow to import

    return connect(resources)
