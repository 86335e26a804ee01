"""The commands that show a store's results: table, compare, plot, export and report."""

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


class Summary(StrEnum):
    mean = "mean"
    median = "median"
    sgm = "sgm"


class Kind(StrEnum):
    traces = "traces"
    parameter = "parameter"
    heatmap = "heatmap"
    profile = "profile"


def table(
    store: StoreArgument,
    format: TableFormat = TableFormat.text,
    metric: Annotated[list[str] | None, Option(help="A result to average; may repeat.")] = None,
    where: Where = None,
) -> None:
    """Print means and standard deviations over the repetitions."""
    from ..tables import render

    print(render(open_filtered(store, where).table(metric), format), end="")


def compare(
    store: StoreArgument,
    metric: Annotated[str, Option(help="The result to compare.")] = "iterations",
    best: Annotated[
        list[str] | None,
        Option(help="Show each method at this parameter's best value; may repeat."),
    ] = None,
    summary: Annotated[Summary, Option(help="sgm is the shifted geometric mean.")] = Summary.mean,
    baseline: Annotated[
        str | None, Option(help="A column to give paired intervals against.")
    ] = None,
    shift: Annotated[
        float | None, Option(help="Of sgm; 10 for counts and seconds, else 1.")
    ] = None,
    maximise: Annotated[
        bool | None, Option("--maximise/--minimise", help="Which is better.")
    ] = None,
    format: TableFormat = TableFormat.text,
    where: Where = None,
) -> None:
    """Print problems down and methods across."""
    comparison = open_filtered(store, where).compare(
        metric, best, str(summary), baseline=baseline, shift=shift, maximise=maximise
    )
    print(comparison.render(format), end="")


def plot(
    store: StoreArgument,
    out: Annotated[Path | None, Option(help="A .png, .pdf or .svg file.")] = None,
    metric: Annotated[
        list[str] | None, Option(help="A trace, which may repeat, or a result.")
    ] = None,
    x: Annotated[
        str | None, Option(help="A parameter; for traces iteration, seconds or matvecs.")
    ] = None,
    where: Where = None,
    kind: Annotated[Kind | None, Option(help="By default traces, or with --x parameter.")] = None,
    y: Annotated[str | None, Option(help="A heat map's second parameter.")] = None,
) -> None:
    """Draw averaged traces, a result against parameters, or performance profiles."""
    print(open_filtered(store, where).save_figure(out, metric, x, kind=kind, y=y))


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
