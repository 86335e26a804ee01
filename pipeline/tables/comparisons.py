"""Comparing a sweep's solver settings with each other."""

import pandas as pd

from ..store.format import as_text
from ..store.reader import StoredRuns
from .aggregate import averaged_runs, cell_table
from .caveats import result
from .escaping import with_short_numbers
from .labels import problem_labels, solver_labels
from .remarks import caption_notes, successes
from .rounding import mean_and_sd
from .sheet import Sheet
from .summaries import latest_race


def cost_name(store: StoredRuns) -> str:
    """The result to compare settings by: iterations, unless every run has solo timing.

    Then it is the seconds, with those of the set-up if every run has them.
    """
    has_counts = result(store, "iterations").notna().any() or not averaged_runs(store).any()
    if has_counts and not (store.frame["timing"] == "solo").all():
        return "iterations"
    totals = result(store, "total_seconds")[averaged_runs(store)]
    if len(totals) and totals.notna().all():
        return store.variables.result_name("total_seconds")
    return "seconds"


def race_metric(store: StoredRuns) -> str:
    """What the latest sweep compared its settings by; by default their cost."""
    name = latest_race(store).get("metric")
    return name if name in store.metrics else cost_name(store)


def best_settings(store: StoredRuns, cost: str) -> Sheet:
    """For each problem, the two settings with the least mean of the result `cost`."""
    coordinates, table = cell_table(store, cost)
    table["problem"] = problem_labels(store, coordinates)
    table["setting"] = solver_labels(store, coordinates)
    header = ["problem", "best", cost, "second", cost]
    rows = []
    for problem, cells in table.groupby("problem", sort=False):
        converged = cells[(successes(cells) == cells["planned"]) & cells[cost].notna()]
        row = [problem]
        for cell in converged.sort_values(cost).head(2).to_dict("records"):
            row += [
                with_short_numbers(cell["setting"]),
                mean_and_sd(cell[cost], cell[f"{cost}_sd"]),
            ]
        if converged.empty:
            row.append("none converged in every run")
        rows.append(row + [""] * (len(header) - len(row)))
    notes = [f"The least mean of {cost}, among settings whose runs all converged."]
    notes += differing_rules(coordinates, table["problem"])
    if cost == "iterations" and coordinates["method"].nunique() > 1:
        notes.append("An iteration of one method may cost more than one of another.")
    return Sheet(header, rows, [*notes, *caption_notes(table)])


def differing_rules(coordinates: pd.DataFrame, problems: pd.Series) -> list[str]:
    """A note for each of `tol` and `stop` in which the cells of some problem differ."""
    rules = coordinates.filter(["tol", "stop"]).map(as_text)
    differ = rules.groupby(problems).nunique().max() > 1
    return [f"The methods differ in {name}." for name in differ.index[differ]]
