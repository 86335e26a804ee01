"""The commands that look after stores: status and merge."""

from typing import Annotated

from typer import Argument, Option

from .options import StoreArgument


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
