"""The commands that show a store's results: table, plot, export and report."""

from enum import StrEnum
from pathlib import Path
from typing import Annotated

from typer import Option

from .options import StoreArgument, Where, open_filtered


class TableFormat(StrEnum):
    text = "text"
    markdown = "markdown"
    csv = "csv"
    latex = "latex"


class ExportFormat(StrEnum):
    csv = "csv"
    json = "json"


def table(
    store: StoreArgument,
    format: TableFormat = TableFormat.text,
    metric: Annotated[list[str] | None, Option(help="A result to average; may repeat.")] = None,
    where: Where = None,
) -> None:
    """Print means and standard deviations over the repetitions."""
    from ..tables import render

    print(render(open_filtered(store, where).table(metric), format), end="")


def plot(
    store: StoreArgument,
    out: Annotated[Path | None, Option(help="A .png, .pdf or .svg file.")] = None,
    metric: Annotated[list[str] | None, Option(help="A trace, or with --x a result.")] = None,
    x: Annotated[str | None, Option(help="Plot a result against this parameter.")] = None,
    where: Where = None,
) -> None:
    """Draw averaged traces, or a result against a parameter."""
    print(open_filtered(store, where).save_figure(out, metric, x))


def export(
    store: StoreArgument, format: ExportFormat = ExportFormat.csv, where: Where = None
) -> None:
    """Write one row for each run to standard output."""
    print(open_filtered(store, where).export(format), end="")


def report(
    store: StoreArgument,
    out: Annotated[Path | None, Option(help="The HTML file; by default beside the store.")] = None,
    metric: Annotated[str | None, Option(help="The result to draw against parameters.")] = None,
    where: Where = None,
) -> None:
    """Write one self-contained page about a sweep."""
    print(open_filtered(store, where).save_report(out, metric))
