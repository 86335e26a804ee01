"""The arguments that several commands share, and their translation for the Python interface."""

from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

from typer import Argument, Option

from ..errors import StoreError, SweepError

if TYPE_CHECKING:
    from ..results import Store

StoreArgument = Annotated[str, Argument(help="A store's path or fsspec address.")]
Where = Annotated[list[str] | None, Option(help="Keep runs with NAME=VALUE[,VALUE]; may repeat.")]
Workers = Annotated[int | None, Option(min=1, help="Local workers; by default one for each core.")]
Scheduler = Annotated[str | None, Option(help="The address of a running Dask scheduler.")]
ClusterFile = Annotated[Path | None, Option(help="A TOML file that describes a cluster.")]
Threads = Annotated[int, Option(min=1, help="BLAS and numba threads in each task.")]
MemoryLimit = Annotated[str | None, Option(help="Memory of each local worker, such as 4GB.")]
DryRun = Annotated[bool, Option("--dry-run", help="Say what would run, and run nothing.")]
RetryFailed = Annotated[bool, Option("--retry-failed", help="Run failed runs again.")]


def open_filtered(address: str, where: list[str] | None) -> "Store":
    """The runs of a store that match the `--where` options."""
    from ..results import open_store

    return open_store(address).where(**filters_of(where))


def filters_of(where: list[str] | None) -> dict[str, list[str]]:
    """The `--where` options, as the Python interface takes them."""
    filters: dict[str, list[str]] = {}
    for condition in where or []:
        name, equals, values = condition.partition("=")
        if not equals:
            raise StoreError(f"--where takes NAME=VALUE, not {condition!r}")
        filters.setdefault(name.strip(), []).extend(value.strip() for value in values.split(","))
    return filters


def refuse_together(**options: Any) -> None:
    """Refuse options that exclude each other, under their names on the command line."""
    given = [f"--{name}" for name, value in options.items() if value]
    if len(given) > 1:
        raise SweepError(f"give only one of {' and '.join(given)}")
