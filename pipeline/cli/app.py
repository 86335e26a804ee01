"""The command line. Each command imports what it needs, so that `--help` loads no numerics."""

import logging
import os
import signal
import sys
from enum import StrEnum
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer
from typer import Argument, Option

from ..errors import ClusterError, StoreError, SweepError
from .fit import fit

if TYPE_CHECKING:
    from ..cluster.connection import Resources
    from ..results import Store

app = typer.Typer(
    help="Sweeps of ADMM-family solvers. Exit status: 0 done, 1 some runs failed, 2 bad input.",
    no_args_is_help=True,
    add_completion=False,
    rich_markup_mode=None,
    pretty_exceptions_enable=False,
)


class TableFormat(StrEnum):
    text = "text"
    markdown = "markdown"
    csv = "csv"
    latex = "latex"


class Paper(StrEnum):
    fang = "fang"
    tian = "tian"
    peng = "peng"
    lin = "lin"


class ExportFormat(StrEnum):
    csv = "csv"
    json = "json"


StoreArgument = Annotated[str, Argument(help="A store's path or fsspec address.")]
Where = Annotated[list[str] | None, Option(help="Keep runs with NAME=VALUE[,VALUE]; may repeat.")]
Workers = Annotated[int | None, Option(min=1, help="Local workers; by default one for each core.")]
Scheduler = Annotated[str | None, Option(help="The address of a running Dask scheduler.")]
ClusterFile = Annotated[Path | None, Option(help="A TOML file that describes a cluster.")]
Threads = Annotated[int, Option(min=1, help="BLAS and numba threads in each task.")]
MemoryLimit = Annotated[str | None, Option(help="Memory of each local worker, such as 4GB.")]
DryRun = Annotated[bool, Option("--dry-run", help="Say what would run, and run nothing.")]
RetryFailed = Annotated[bool, Option("--retry-failed", help="Run failed runs again.")]


def _opened(address: str, where: list[str] | None) -> "Store":
    from ..results import open_store

    filters: dict[str, list[str]] = {}
    for condition in where or []:
        name, equals, values = condition.partition("=")
        if not equals:
            raise StoreError(f"--where takes NAME=VALUE, not {condition!r}")
        filters.setdefault(name.strip(), []).extend(value.strip() for value in values.split(","))
    return open_store(address).where(**filters)


def _resources(**chosen: Any) -> "Resources":
    from ..cluster.cluster_file import load_cluster
    from ..cluster.connection import Resources

    places = [f"--{name}" for name in ("workers", "scheduler", "cluster") if chosen.get(name)]
    if len(places) > 1:
        raise SweepError(f"give only one of {' and '.join(places)}")
    if chosen.get("cluster"):
        load_cluster(chosen["cluster"])  # so that a mistake shows before a store is made
    return Resources(**chosen)


@app.command()
def run(
    sweep: Annotated[str, Argument(help="A TOML file, or the name of a built-in sweep.")],
    store: Annotated[
        str | None, Option(help="Where to keep the runs; by default NAME.zarr.")
    ] = None,
    workers: Workers = None,
    scheduler: Scheduler = None,
    cluster: ClusterFile = None,
    threads: Threads = 1,
    memory_limit: MemoryLimit = None,
    dashboard: Annotated[str | None, Option(help="HOST:PORT for Dask's dashboard.")] = None,
    repetitions: Annotated[int | None, Option(min=1, help="Replaces the file's number.")] = None,
    retry_failed: RetryFailed = False,
    dry_run: DryRun = False,
    figure: Annotated[
        bool | None, Option(help="Save a figure of the traces; by default as the file says.")
    ] = None,
) -> None:
    """Run or resume a sweep, then print the averaged table."""
    from ..cluster.connection import connect
    from ..cluster.memory import refuse_oversized
    from ..launcher import default_store, launch
    from ..plan.estimate import estimate
    from ..plan.planner import make_plan
    from ..plan.spec import load_sweep
    from ..progress import Reporter
    from ..tables.formats import render

    resources = _resources(
        workers=workers, scheduler=scheduler, threads=threads, memory_limit=memory_limit,
        dashboard=dashboard, cluster=cluster,
    )  # fmt: skip
    plan = make_plan(load_sweep(sweep, repetitions=repetitions, figure=figure))
    if dry_run:
        print(f"{plan.sweep.name}: {estimate(plan)}")
    refuse_oversized(plan, resources)
    if dry_run:
        return
    store = store or default_store(plan.sweep.name)
    outcome = launch(plan, store, lambda: connect(resources), Reporter(True), retry_failed)
    finished = _opened(store, None).subset(outcome.rows)
    print(render(finished.table(), "text"))
    print(f"Runs and traces: {store}")
    if plan.sweep.figure and finished.traces:
        from ..plots.figures import plot_traces, save

        save(plot_traces(finished), path := _beside(finished, ".png"))
        print(f"Figure: {path}")
    if outcome.failed:
        print(f"{outcome.failed} runs failed: see `admmsweep status {store}`", file=sys.stderr)
        raise typer.Exit(1)


def _beside(store: "Store", suffix: str) -> Path:
    """A file named after the store: beside a local one, and else in the current folder."""
    path = Path(str(store.location) if store.location.local else Path(store.location.path).name)
    path = path if path.name else Path(store.location.path)
    return path.with_name(path.name.removesuffix(".zarr") + suffix)


@app.command()
def status(
    store: StoreArgument,
    verify: Annotated[bool, Option("--verify", help="Read every chunk to find damage.")] = False,
) -> None:
    """Show a sweep's progress and failures."""
    from ..results import open_store
    from ..store.verify import find_damage
    from ..tables.status import status_text

    opened = open_store(store)
    if verify:
        with opened.location.access("read"):
            damage = find_damage(opened.variables)
        if damage:
            raise StoreError(f"{store} has {damage}. Running the sweep again repairs it")
    print(status_text(opened) + "\nevery chunk and run is intact" * verify)


@app.command()
def table(
    store: StoreArgument,
    format: TableFormat = TableFormat.text,
    metric: Annotated[list[str] | None, Option(help="A result to average; may repeat.")] = None,
    where: Where = None,
) -> None:
    """Print means and standard deviations over the repetitions."""
    from ..tables.formats import render

    print(render(_opened(store, where).table(metric), format), end="")


@app.command()
def plot(
    store: StoreArgument,
    out: Annotated[Path | None, Option(help="A .png, .pdf or .svg file.")] = None,
    metric: Annotated[list[str] | None, Option(help="A trace, or with --x a result.")] = None,
    x: Annotated[str | None, Option(help="Plot a result against this parameter.")] = None,
    where: Where = None,
) -> None:
    """Draw averaged traces, or a result against a parameter."""
    from ..plots.figures import plot_metric, plot_traces, save

    chosen = _opened(store, where)
    if x is None:
        drawn = plot_traces(chosen, [name.removeprefix("trace_") for name in metric or []])
    elif metric and len(metric) > 1:
        raise StoreError("--x takes one --metric")
    else:
        drawn = plot_metric(chosen, metric[0] if metric else "iterations", x)
    save(drawn, path := out or _beside(chosen, ".png"))
    print(path)


@app.command()
def export(
    store: StoreArgument, format: ExportFormat = ExportFormat.csv, where: Where = None
) -> None:
    """Write one row for each run to standard output."""
    import json

    from ..tables.formats import to_csv

    runs = _opened(store, where).runs()
    if format == "csv":
        print(to_csv(runs), end="")
    else:
        known = runs.notna() & ~runs.isin([float("inf"), float("-inf")])
        print(json.dumps(runs.astype(object).where(known, None).to_dict("records")))


@app.command()
def report(
    store: StoreArgument,
    out: Annotated[Path | None, Option(help="The HTML file; by default beside the store.")] = None,
    metric: Annotated[str | None, Option(help="The result to draw against parameters.")] = None,
    where: Where = None,
) -> None:
    """Write one self-contained page about a sweep."""
    from ..report.sweep import write_report

    chosen = _opened(store, where)
    write_report(chosen, path := out or _beside(chosen, ".html"), metric)
    print(path)


@app.command()
def reproduce(
    papers: Annotated[list[Paper] | None, Argument(help="By default all four.")] = None,
    out: Annotated[Path, Option(help="The folder for stores and results.")] = Path("reproduction"),
    quick: Annotated[bool, Option("--quick", help="A small trial, with no verdicts.")] = False,
    workers: Workers = None,
    scheduler: Scheduler = None,
    cluster: ClusterFile = None,
    memory_limit: MemoryLimit = None,
    retry_failed: RetryFailed = False,
    dry_run: DryRun = False,
) -> None:
    """Run the papers' experiments, and compare the results with the published ones."""
    from ..plan.estimate import estimate
    from ..reproduce.evidence import Evidence
    from ..reproduce.output import write_all
    from ..reproduce.runner import gather, plans

    chosen = [str(paper) for paper in dict.fromkeys(papers or Paper)]
    resources = _resources(
        workers=workers, scheduler=scheduler, cluster=cluster, memory_limit=memory_limit
    )
    if dry_run:
        for plan in plans(chosen, evidence := Evidence(quick=quick)):
            print(f"{plan.sweep.name}: {estimate(plan)}")
        for name, advice in evidence.missing.items():
            print(f"{name} would not be run. {advice}")
        return
    evidence = gather(chosen, out, quick, resources, retry_failed)
    print(write_all(chosen, evidence, out))
    print(f"Report: {out / 'report.html'}")
    if failed := [name for name in evidence.stores if len(evidence.runs(name, status="failed"))]:
        print(f"Runs failed in {', '.join(failed)}; try --retry-failed", file=sys.stderr)
        raise typer.Exit(1)


@app.command()
def merge(
    stores: Annotated[list[str], Argument(help="The stores to copy from.")],
    into: Annotated[str, Option("--into", "--out", "--store", help="A new or existing store.")],
) -> None:
    """Join stores that were made apart."""
    from ..results import merge_stores

    print(f"{into}: {len(merge_stores(stores, into, print).frame)} runs")


app.command()(fit)


@app.command("list")
def list_() -> None:
    """List the models, methods, data and built-in sweeps."""
    from ..tables.inventory import inventory

    print(inventory(), end="")


def _terminate(number: int, frame: object) -> None:
    raise KeyboardInterrupt(number)


def _expected(error: Exception) -> bool:
    from ...datasets import DataError
    from ...solvers import InputError

    return isinstance(
        error, SweepError | StoreError | ClusterError | DataError | InputError | OSError
    )


def main() -> None:
    signal.signal(signal.SIGTERM, _terminate)
    for stream in (sys.stdout, sys.stderr):
        getattr(stream, "reconfigure", lambda **_: None)(errors="replace")
    try:
        app(prog_name="admmsweep")
    except SystemExit as end:
        if end.code == 130:  # what typer makes of an interruption
            print(
                "Stopped. Finished runs are stored; run the same command to resume.",
                file=sys.stderr,
            )
        raise
    except Exception as error:
        if os.environ.get("ADMMSWEEP_DEBUG") or not _expected(error):
            raise
        if isinstance(error, ClusterError):
            logging.disable()  # Dask goes on complaining while the process ends
        print(f"error: {error}", file=sys.stderr)
        sys.exit(2)
