"""The commands that look after stores: status, merge and delete."""

from typing import Annotated

from typer import Argument, Option

from .options import StoreArgument, Where, filters_of


def status(
    store: StoreArgument,
    verify: Annotated[bool, Option("--verify", help="Read every chunk to find damage.")] = False,
) -> None:
    """Show a sweep's progress and failures."""
    from ..results import open_store

    opened = open_store(store)
    if verify:
        opened.verify()
    print(opened.status_text())
    if verify:
        print("every chunk and run is intact")


def merge(
    stores: Annotated[list[str], Argument(help="The stores to copy from.")],
    into: Annotated[str, Option("--into", "--out", "--store", help="A new or existing store.")],
) -> None:
    """Join stores that were made apart."""
    from ..results import merge_stores

    merged = merge_stores(stores, into, print)
    print(f"{into}: {len(merged.frame)} runs")


def delete(
    store: StoreArgument,
    where: Where = None,
    dry_run: Annotated[bool, Option("--dry-run", help="Only say how many runs match.")] = False,
) -> None:
    """Remove the runs that --where names."""
    from ..results import open_store

    opened, filters = open_store(store), filters_of(where)
    if dry_run:
        print(f"{len(opened.where(**filters).frame)} of {len(opened.frame)} runs would be deleted")
    else:
        print(f"{opened.delete(**filters)} runs deleted, {len(opened.frame)} left")
