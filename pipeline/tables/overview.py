"""A store at a glance, as a notebook shows it."""

from ..store.reader import StoredRuns
from .labels import method_names, swept_parameters
from .sheet import Sheet

MOST_METHODS = 20


def overview(store: StoredRuns) -> Sheet:
    """Each method's runs by status, and in the notes what the store holds."""
    frame = store.frame
    if frame.empty:
        return Sheet([str(store.location)], [["no runs"]])
    counts = frame.groupby([method_names(frame), "status"], sort=False).size().unstack(fill_value=0)
    rows = [[name, str(row.sum()), *map(str, row)] for name, row in counts.iterrows()]
    contents = {
        "Models": frame["model"].unique(),
        "Data": frame["data"].unique()[:MOST_METHODS],
        "Swept": swept_parameters(store),
        "Results": store.metrics,
        "Traces": [name.removeprefix("trace_") for name in store.traces],
    }
    notes = [f"{store.location}: {len(frame)} runs, {frame['repetition'].nunique()} repetitions."]
    notes += [f"{title}: {', '.join(names)}." for title, names in contents.items() if len(names)]
    if len(rows) > MOST_METHODS:
        notes.insert(0, f"The first {MOST_METHODS} of {len(rows)} methods.")
    return Sheet(["method", "runs", *counts.columns], rows[:MOST_METHODS], notes)
