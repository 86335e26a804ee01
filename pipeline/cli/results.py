"""The commands that show a store's results: table, compare, plot, export and report."""

from enum import StrEnum
from pathlib import Path
from typing import Annotated

from typer import Option

from .options import StoreArgument, Where, filters_of, open_filtered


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
    solution = "solution"


class Settings(StrEnum):
    best = "best"
    all = "all"


class Scale(StrEnum):
    linear = "linear"
    log = "log"


Math = Annotated[bool, Option("--math", help="The blocks' labels are TeX.")]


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
    math: Math = False,
    own_columns: Annotated[
        bool, Option("--own-columns", help="Give best values and intervals their own columns.")
    ] = False,
) -> None:
    """Print problems down and methods across."""
    from ..tables.compare import compare

    how = (str(summary), baseline, shift, maximise, math, own_columns)
    comparison = compare(open_filtered(store, where), metric, best, *how)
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
    settings: Annotated[Settings | None, Option(help="Which of a method's traces.")] = None,
    xscale: Scale | None = None,
    yscale: Scale | None = None,
    share: Annotated[bool, Option(help="Whether the panels have the same limits.")] = True,
    width: Annotated[float | None, Option(help="In inches, such as 3.3 for a column.")] = None,
    caption: bool = True,
    math: Math = False,
) -> None:
    """Draw averaged traces, a result against parameters, performance profiles, or solutions."""
    from ..results import open_store

    chosen = open_store(store).where_applicable(**filters_of(where))
    scales = {"xscale": xscale, "yscale": yscale, "share": share}
    options = {"settings": settings, "width": width, "caption": caption, "math": math, **scales}
    print(chosen.save_figure(out, metric, x, kind=kind, y=y, **options))


def export(
    store: StoreArgument,
    format: ExportFormat = ExportFormat.csv,
    where: Where = None,
    traces: Annotated[bool, Option("--traces", help="A row for each traced iteration.")] = False,
) -> None:
    """Write one row for each run to standard output."""
    print(open_filtered(store, where).export(format, traces), end="")


def report(
    store: StoreArgument,
    out: Annotated[Path | None, Option(help="The HTML file; by default beside the store.")] = None,
    metric: Annotated[str | None, Option(help="The result to draw against parameters.")] = None,
    where: Where = None,
) -> None:
    """Write one self-contained page about a sweep."""
    print(open_filtered(store, where).save_report(out, metric))
