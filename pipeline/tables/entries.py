"""A comparison's entries as text, with their marks and the notes that explain those."""

from collections.abc import Sequence
from typing import Any

import numpy as np
import pandas as pd

from ...solvers.result import NO_SOLUTION
from ..store.format import SEARCHING, TUNE_ON, as_text, parameter_text
from ..store.reader import StoredRuns
from .choice import DISPLACING, EDGE, displaced_notes, setting_text
from .escaping import with_short_numbers
from .merit import BY_SIZE, direction
from .rounding import number
from .sheet import BEST, Sheet
from .summaries import SUMMARIES, Measure, tuning_and_shown

INCOMPLETE = (
    "† k/n: only k of the n runs converged. One that hit a limit counts as it stood there, and one "
    "that diverged or failed has no value. An entry with a larger share always ranks higher."
)
MOST_REASONS = 4
LACKING = "(k of n): only k of the n runs have this result."
FAR = "‡ Some runs converged far from the optimum."
STATIONARY = "§ Runs came to rest. That ranks as converging, but claims nothing about the optimum."
CHOSEN = "The setting is chosen on the very instances that are shown, which flatters a finer grid."
ON_EDGE = f"{EDGE} The best value is on the edge of those tried, so a better one may lie beyond."
UNFINISHED = "The search has not ended, so these may not be the best values. Run the sweep again."
PRUNED = "pruned: the search gave this setting up as far behind, so it has no value."


def _value_text(entry: dict[str, Any]) -> str:
    if not entry["planned"]:
        return " or ".join(name for name in NO_SOLUTION if entry[name])
    if entry["pruned"]:
        return "pruned"
    marks = {"‡": entry["far"], "§": entry["stationary"], DISPLACING: entry["displaced"]}
    parts = [number(entry["value"], 4) + "".join(mark for mark in marks if marks[mark])]
    if entry["succeeded"] < entry["planned"]:
        parts.append(f"† {entry['succeeded']}/{entry['planned']}")
    if 0 < entry["runs"] < entry["planned"]:
        parts.append(f"({entry['runs']} of {entry['planned']})")
    return " ".join(parts)


def _change_text(entry: dict[str, Any]) -> str:
    signs = {"ratio": "×", "difference": "Δ "}
    return "".join(
        sign + number(entry[k], 3) for k, sign in signs.items() if pd.notna(entry.get(k))
    )


def _interval_text(entry: dict[str, Any]) -> str:
    has_interval = pd.notna(entry.get("low"))
    return f"[{number(entry['low'], 3)}, {number(entry['high'], 3)}]" if has_interval else ""


def _in_one_cell(entry: dict[str, Any], best: Sequence[str]) -> dict[str, str]:
    setting = setting_text(pd.Series(entry), best) if entry["planned"] else ""
    setting = f"({setting}){EDGE * entry['on_edge']}" if setting else ""
    parts = [_value_text(entry), setting, _change_text(entry), _interval_text(entry)]
    return {"": " ".join(filter(None, parts))}


def _in_own_cells(entry: dict[str, Any], best: Sequence[str]) -> dict[str, str]:
    """By the heading of each cell; that of the value is the method's."""
    cells = {"": _value_text(entry)}
    for name in best:
        if as_text(entry[name]):
            cells[name] = parameter_text(entry[name]) + EDGE * entry["on_edge"]
    for kind in ("ratio", "difference"):
        if pd.notna(entry.get(kind)):
            cells[kind] = number(entry[kind], 3)
    return cells | ({"95%": interval} if (interval := _interval_text(entry)) else {})


def sheet_of_entries(
    entries: pd.DataFrame, methods: list[str], best: Sequence[str], own_columns: bool
) -> Sheet:
    """Problems down and methods across."""
    records = entries.to_dict("records")
    texts = [(_in_own_cells if own_columns else _in_one_cell)(entry, best) for entry in records]
    used = {(entry["method"], part) for entry, cells in zip(records, texts) for part in cells}
    parts = ["", *best, "ratio", "difference", "95%"]
    columns = [(method, part) for method in methods for part in parts if (method, part) in used]
    place = {column: at for at, column in enumerate(columns, start=1)}
    problems = {name: at for at, name in enumerate(entries["problem"].unique())}
    rows = [[name, *("" if part else "–" for _, part in columns)] for name in problems]
    sheet = Sheet(
        ["problem", *(part or with_short_numbers(method) for method, part in columns)], rows
    )
    sheet.splits_numbers = True
    for entry, cells in zip(records, texts):
        row = problems[entry["problem"]]
        for part, text in cells.items():
            rows[row][place[entry["method"], part]] = text
        if entry["is_best"]:
            sheet.marks[row, place[entry["method"], ""]] = BEST
    return sheet


def entry_notes(
    store: StoredRuns, measure: Measure, entries: pd.DataFrame, best: Sequence[str]
) -> list[str]:
    """What the numbers are, and what their marks mean."""
    metric, summary, shift, maximise = measure
    subject = f"|{metric}|" if metric in BY_SIZE else metric
    subject += f", with a shift of {shift:g}" if summary == "sgm" else ""
    is_held_out = tuning_and_shown(store)[1] is not store
    how_chosen = CHOSEN
    if is_held_out:
        count = store.attrs[TUNE_ON]
        how_chosen = f"The first {count} repetitions serve for tuning, and the others are shown."
    elif store.frame["repetition"].min() >= (store.attrs.get(TUNE_ON) or np.inf):
        how_chosen = "These repetitions did not serve for tuning."
    pending = int((store.frame["status"] == "pending").sum())
    is_pruned = entries["pruned"] > 0
    ended = entries[~is_pruned]
    applicable = {
        f"{SUMMARIES[summary]} of {subject}; {direction(store, metric, maximise)}.": True,
        UNFINISHED: bool(store.attrs.get(SEARCHING)),
        f"{pending} runs are still pending.": pending > 0,
        INCOMPLETE: (ended["succeeded"] < ended["planned"]).any(),
        STATIONARY: ended["stationary"].any(),
        LACKING: ((ended["runs"] > 0) & (ended["runs"] < ended["planned"])).any(),
        FAR: entries["far"].any(),
        PRUNED: is_pruned.any(),
        f"Each method is at its best {' and '.join(best)}. {how_chosen}": bool(best),
        how_chosen: is_held_out and not best,
        ON_EDGE: entries["on_edge"].any(),
        "The entries of a row differ in their number of runs.": (
            entries.groupby("problem")["planned"].nunique().max() > 1
        ),
    }
    return [note for note, applies in applicable.items() if applies] + displaced_notes(entries)


def skipped_notes(store: StoredRuns) -> list[str]:
    reasons = store.attrs.get("skipped", [])
    if len(reasons) > MOST_REASONS:
        return ["– The method cannot solve the model; `admmsweep status` has the reasons."]
    return [f"Skipped: {reason}." for reason in reasons]
