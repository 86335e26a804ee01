"""A store's progress and failures, as text."""

from ...solvers import Status
from ..store.format import as_text
from ..store.lock import launcher_of
from ..store.reader import StoredRuns
from .formats import Sheet

MOST_FAILURES = 20


def failures(store: StoredRuns) -> Sheet:
    """The runs that failed or hung, with the first line of each error."""
    frame = store.frame
    errors = store.column("error")[frame.index]
    errors = errors[errors != ""]
    varying = [n for n in store.parameters if n == "method" or frame[n].nunique(dropna=False) > 1]
    rows = [
        [*(as_text(frame.at[row, name]) for name in [*varying, "status"]), error.splitlines()[0]]
        for row, error in errors.head(MOST_FAILURES).items()
    ]
    more = [f"and {len(errors) - len(rows)} more; `admmsweep export` has them all."]
    return Sheet([*varying, "status", "error"], rows, more * (len(errors) > len(rows)))


def status_text(store: StoredRuns) -> str:
    frame = store.frame
    counts = frame["status"].value_counts()
    done = len(frame) - counts.get("pending", 0)
    lines = [f"{store.attrs.get('name', store.location)}: {done}/{len(frame)} runs finished"]
    lines += [f"  {status}: {counts[status]}" for status in map(str, Status) if status in counts]
    if stale := len(store.variables) - len(frame):
        lines.append(f"{stale} stale runs are left out: their data, code or plan has changed")
    if launcher := launcher_of(store.location):
        lines.append(f"being written by {launcher}")
    elif done < len(frame):
        lines.append("no launcher is running; run the sweep again to resume")
    if len(frame) and (failed := failures(store)).rows:
        lines += [
            "",
            failed.render("text") + "`admmsweep run --retry-failed` runs failed runs again",
        ]
    return "\n".join(lines)
