"""The report of any store."""

from dataclasses import replace
from pathlib import Path

from matplotlib.figure import Figure

from ..errors import StoreError
from ..plots.options import DEFAULTS
from ..plots.parameters import plot_heat_map, plot_metric
from ..plots.profiles import plot_profiles
from ..plots.traces import plot_traces
from ..store.format import TUNE_ON
from ..store.reader import StoredRuns
from ..tables.aggregate import averaged_runs, stored_result, table
from ..tables.compare import compare
from ..tables.comparisons import best_settings, cost_name, race_metric
from ..tables.formats import sheet_of
from ..tables.labels import swept_parameters
from ..tables.sheet import Sheet
from ..tables.status import failures, metric_failures
from .chart import chart_data
from .page import Block, provenance_block, write_page

MAX_ROWS = 500
MAX_PARAMETER_FIGURES = 3
MAX_WARNINGS = 20
MAX_METHODS = 30


def _truncated(sheet: Sheet) -> Sheet:
    if len(sheet.rows) <= MAX_ROWS:
        return sheet
    note = f"The first {MAX_ROWS} of {len(sheet.rows)} rows; `admmsweep table` prints them all."
    marks = {at: mark for at, mark in sheet.marks.items() if at[0] < MAX_ROWS}
    return replace(sheet, rows=sheet.rows[:MAX_ROWS], notes=[*sheet.notes, note], marks=marks)


def _comparison(store: StoredRuns, metric: str) -> list[Block]:
    """The methods side by side, each at its best setting, if there are not too many."""
    own = [name for name in swept_parameters(store) if name in store.attrs["solver_parameters"]]
    comparison = compare(store, metric, best=own)
    if comparison.shape[1] > MAX_METHODS or (comparison.shape[1] == 1 and not own):
        return []
    return [Block(sheet=_truncated(comparison.sheet))]


def _figures(store: StoredRuns, metric: str, cost: str) -> list[Block]:
    parameters = swept_parameters(store)
    figures: dict[str, Figure | None] = {}
    for name in parameters[:MAX_PARAMETER_FIGURES]:
        figures[f"{metric} against {name}"] = plot_metric(store, metric, name)
    if store.traces:
        figures["Convergence"] = plot_traces(store, options=DEFAULTS)
    if len(parameters) > 1:
        x, y = parameters[:2]
        figures[f"Heat map of {metric}"] = plot_heat_map(store, metric, x, y)
    figures["Performance profiles"] = plot_profiles(store, cost)
    return [Block(title, figure=figure) for title, figure in figures.items() if figure]


def write_report(store: StoredRuns, path: Path, metric: str | None = None) -> None:
    """Write one self-contained page about a store's runs.

    Args:
        store: An open store.
        path: The HTML file.
        metric: The result to draw against the parameters. By default it is that of the sweep's
            `compare`; or the total seconds if every run has solo timing, and else iterations.

    Raises:
        StoreError: If the store has no runs.
    """
    if store.frame.empty:
        raise StoreError(f"{store.location} has no runs to report")
    launches = store.attrs["provenance"]
    statuses = store.frame["status"].value_counts()
    counts = ", ".join(f"{count} {status}" for status, count in statuses.items())
    lead = [launches[-1]["sweep"]["description"], f"{len(store.frame)} runs: {counts}."]
    best: list[Block] = []
    figures: list[Block] = []
    chart: list[Block] = []
    if averaged_runs(store).any():
        cost = cost_name(store)
        metric = stored_result(store, metric or race_metric(store))
        best = _comparison(store, metric)
        if (
            not store.attrs.get(TUNE_ON) and race_metric(store) == cost
        ):  # or it would rank otherwise
            best.append(Block(sheet=_truncated(best_settings(store, cost))))
        chart = [Block(chart=chart_data(store, metric))]
        figures = _figures(store, metric, cost)
    failed = failures(store)
    warnings = store.column("warning")[store.frame.index].unique()
    remarks = [*warnings[:MAX_WARNINGS], *metric_failures(store)]
    remarks += [f"Skipped: {reason}." for reason in store.attrs.get("skipped", [])]
    sections = {
        "Best setting": best,
        "Explore": chart,
        "Averages": [Block(sheet=_truncated(sheet_of(table(store))))],
        "Figures": figures,
        "Failures": [Block(sheet=failed) if failed.rows else Block(text="No run failed.")],
        "Warnings": [Block(text=text) for text in remarks if text],
        "Provenance": [provenance_block(launches)],
    }
    write_page(path, store.attrs["name"], lead, sections)
