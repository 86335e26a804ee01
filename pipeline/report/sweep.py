"""The report of any store."""

from pathlib import Path

from ..errors import StoreError
from ..plots import figures as plots
from ..store.reader import StoredRuns
from ..tables.aggregate import averaged_runs, table
from ..tables.formats import Sheet, sheet_of
from ..tables.status import failures
from .comparisons import best_settings, cost_name, plot_heat_map, plot_profiles
from .page import Block, provenance_block, write_page

MOST_ROWS = 500


def _cut(sheet: Sheet) -> Sheet:
    more = f"The first {MOST_ROWS} of {len(sheet.rows)} rows; `admmsweep table` prints them all."
    return Sheet(
        sheet.header, sheet.rows[:MOST_ROWS], sheet.notes + [more] * (len(sheet.rows) > MOST_ROWS)
    )


def _figures(store: StoredRuns, metric: str, cost: str) -> list[Block]:
    """The parameters drawn are the numeric ones with the most values, the solvers' first."""
    counts = (
        store.frame[store.parameters].drop(columns="repetition").select_dtypes("number").nunique()
    )
    own = store.attrs["solver_parameters"]
    axes = sorted(counts.index[counts > 1], key=lambda name: (name not in own, -counts[name]))
    drawn = {
        f"{metric} against {name}": plots.plot_metric(store, metric, name) for name in axes[:3]
    }
    maps = plot_heat_map(store, metric, *axes[:2]) if len(axes) > 1 else None
    others = {
        "Convergence": plots.plot_traces(store) if store.traces else None,
        f"Heat map of {metric}": maps,
        "Performance profiles": plot_profiles(store, cost),
    }
    return [Block(title, figure=figure) for title, figure in (drawn | others).items() if figure]


def write_report(store: StoredRuns, path: Path, metric: str | None = None) -> None:
    if store.frame.empty:
        raise StoreError(f"{store.location} has no runs to report")
    counts, cost, failed = store.frame["status"].value_counts(), cost_name(store), failures(store)
    warned = store.column("warning")[store.frame.index].unique()
    launches, measured = store.attrs["provenance"], averaged_runs(store).any()
    lead = [
        launches[-1]["sweep"]["description"],
        f"{len(store.frame)} runs: " + ", ".join(f"{n} {name}" for name, n in counts.items()) + ".",
    ]
    sections = {
        "Best setting": [Block(sheet=_cut(best_settings(store, cost)))] * int(measured),
        "Averages": [Block(sheet=_cut(sheet_of(table(store))))],
        "Figures": _figures(store, metric or cost, cost) if measured else [],
        "Failures": [Block(sheet=failed) if failed.rows else Block(text="No run failed.")],
        "Warnings": [Block(text=text) for text in warned[:20] if text],
        "Provenance": [provenance_block(launches)],
    }
    write_page(path, store.attrs["name"], lead, sections)
