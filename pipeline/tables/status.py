"""A store's progress and failures, as text."""

import json

from ...solvers import Status
from ..store.format import METRIC_ERRORS, as_text
from ..store.lock import launcher_of
from ..store.reader import StoredRuns
from .aggregate import averaged_runs
from .caveats import below_reference, far_from_optimum, result, violates_below_proof
from .remarks import remark_texts
from .sheet import Sheet

MAX_FAILURES = 20


def failures(store: StoredRuns) -> Sheet:
    """The runs that failed or hung, with the first line of each error."""
    frame = store.frame
    errors = store.column("error")[frame.index]
    errors = errors[errors != ""]
    columns = [
        name
        for name in store.parameters
        if name == "method" or frame[name].nunique(dropna=False) > 1
    ]
    columns.append("status")
    rows = []
    for run, error in errors.head(MAX_FAILURES).items():
        first_line = error.splitlines()[0]
        rows.append([*(as_text(frame.at[run, name]) for name in columns), first_line])
    notes = []
    if len(errors) > len(rows):
        notes.append(f"and {len(errors) - len(rows)} more; `admmsweep export` has them all.")
    return Sheet([*columns, "error"], rows, notes)


def metric_failures(store: StoredRuns) -> list[str]:
    """A line for each metric that has raised, with its first error."""
    if METRIC_ERRORS not in store.variables.arrays:
        return []
    finished = store.frame.index[store.frame["status"] != "pending"]
    errors: dict[str, list[str]] = {}
    for text in filter(None, store.column(METRIC_ERRORS)[finished]):
        for name, error in json.loads(text).items():
            errors.setdefault(name, []).append(error)
    return [f"the metric {name} raised on {len(of)} runs: {of[0]}" for name, of in errors.items()]


def _doubts(store: StoredRuns) -> list[str]:
    """A line for each doubt about the runs' distance from the optimum."""
    doubtful = {
        "uncertified": result(store, "certified") == 0,
        "below": below_reference(store),
        "far": far_from_optimum(store),
    }
    averaged = averaged_runs(store)
    counts = {label: (runs & averaged).sum() for label, runs in doubtful.items()}
    texts = remark_texts((violates_below_proof(store) & averaged).sum() == counts["below"])
    return [f"{label} ({count} runs): {texts[label]}" for label, count in counts.items() if count]


def status_text(store: StoredRuns) -> str:
    """What `admmsweep status` prints."""
    frame = store.frame
    counts = frame["status"].value_counts()
    done = len(frame) - counts.get("pending", 0)
    lines = [f"{store.attrs.get('name', store.location)}: {done}/{len(frame)} runs finished"]
    lines += [f"  {status}: {counts[status]}" for status in map(str, Status) if status in counts]
    if stale := len(store.variables) - len(frame):
        reason = "their data, code or plan has changed, or they were deleted"
        lines.append(f"{stale} stale runs are left out: {reason}")
    if launcher := launcher_of(store.location):
        lines.append(f"being written by {launcher}")
    elif done < len(frame):
        lines.append("no launcher is running; run the sweep again to resume")
    lines += [f"skipped: {reason}" for reason in store.attrs.get("skipped", [])]
    if not frame.empty:
        lines += metric_failures(store)
        lines += _doubts(store)
        failed = failures(store)
        if failed.rows:
            advice = "`admmsweep run --retry-failed` runs failed runs again"
            lines += ["", failed.render("text") + advice]
    return "\n".join(lines)
