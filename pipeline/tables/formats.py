"""The table of averages, formatted for reading or for other programs."""

from collections.abc import Sequence
from typing import Any

import pandas as pd

from ..store.format import as_text, plain_name
from .aggregate import NOT_AVERAGED
from .caveats import TIMES
from .remarks import measured_columns, remarks, successes
from .rounding import mean_and_sd
from .sheet import Sheet, to_csv


def _metric_cell(row: dict[str, Any], name: str) -> str:
    text = mean_and_sd(row[name], row[f"{name}_sd"])
    runs_with_value = row.get(f"{name}_runs", row["runs"])
    if 0 < runs_with_value < row["runs"]:
        text += f" ({runs_with_value} of {row['runs']})"
    if name in TIMES and row["seconds_shared"]:
        text += "*"
    return text


def sheet_of(table: pd.DataFrame) -> Sheet:
    """An averaged table, ready to show."""
    coordinates = list(table.columns[: table.columns.get_loc("runs")])
    metrics: Sequence[str] = [m for m in table.attrs.get("metrics", []) if table[m].notna().any()]
    measured = measured_columns(table)
    statuses = [name for name in ("stationary", *NOT_AVERAGED) if name in measured]
    found = remarks(table)
    header = [*coordinates, "runs", "converged", *statuses, *metrics]
    rows = [
        [
            *(as_text(row[name]) for name in coordinates),
            f"{row['runs']}/{row['planned']}",
            str(row["converged"]),
            *(str(values[name]) for name in statuses),
            *(_metric_cell(values, plain_name(name)) for name in metrics),
        ]
        for row, values in zip(table.to_dict("records"), measured.to_dict("records"))
    ]
    if found:
        header.append("remarks")
        for position, cells in enumerate(rows):
            cells.append(", ".join(one.label for one in found if one.rows.iloc[position]))
    notes = ["Mean ± standard deviation; runs = averaged/planned."]
    if (successes(table) < table["runs"]).any():
        notes.append("A run stopped by a limit is averaged as it stood at the limit.")
    if "pruned" in measured:
        notes.append("A setting that the search gave up as far behind is pruned, and has no mean.")
    if "seconds_shared" in measured and measured["seconds_shared"].any():
        notes.append('* A share of a lockstep batch. Set timing = "solo" to compare seconds.')
    if (measured.filter(["gap", "relative_gap"]) < 0).any(axis=None):
        notes.append("A run that violates the constraints can have a negative gap.")
    return Sheet(header, rows, [*notes, *(remark.note for remark in found)])


def render(table: pd.DataFrame, form: str) -> str:
    """Format a table of averages as `admmsweep table` prints it.

    Args:
        table: What `Store.table` returns, or some of its rows.
        form: "text", "markdown" or "latex" for reading, with each mean and standard deviation
            rounded in one cell; or "csv", which keeps every digit, in separate columns.

    Returns:
        The table and its notes, ending in a newline.

    Example:
        >>> import pandas as pd
        >>> counts = {"method": ["admm"], "runs": 3, "planned": 3, "converged": 3}
        >>> table = pd.DataFrame(counts).assign(iterations=41.333, iterations_sd=2.52)
        >>> table.attrs["metrics"] = ["iterations"]  # as in store.table(["iterations"])
        >>> print(render(table, "text"), end="")
        method  runs  converged  iterations
        ------  ----  ---------  -----------
        admm    3/3   3          41.33 ± 2.5
        Mean ± standard deviation; runs = averaged/planned.
    """
    if form == "csv":
        return to_csv(table)
    return sheet_of(table).render(form)
