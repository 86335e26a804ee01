"""The table that papers print: problems down, methods across."""

from collections.abc import Sequence
from typing import Any

import numpy as np
import pandas as pd

from ...solvers.parameters import nearest
from ...solvers.result import NO_SOLUTION
from ..errors import StoreError
from ..store.format import VERSIONS, as_text
from ..store.reader import StoredRuns
from .aggregate import LABELS, cells_of, check_parameters, stored_result, table
from .labels import problem_labels, solver_labels, without
from .remarks import caption_notes, remarks
from .rounding import number
from .sheet import BEST, Sheet, to_csv
from .summaries import BY_SIZE, SUMMARIES, default_shift, merits, run_values, summarise

INCOMPLETE = (
    "† k/n: only k of the n runs converged. One that hit a limit counts as it stood there, and one "
    "that diverged or failed has no value. An entry with a larger share always ranks higher."
)
MOST_REASONS = 4
LACKING = "(k of n): only k of the n runs have this result."
FAR = "‡ Some runs converged far from the optimum."
STATIONARY = "§ Runs came to rest. That ranks as converging, but claims nothing about the optimum."
CHOSEN = "The setting is chosen on the very instances that are shown, which flatters a finer grid."


class Comparison(pd.DataFrame):  # type: ignore[misc]
    """A frame of numbers, with problems down and methods across, that prints with its marks.

    Whatever is derived from it is a plain `DataFrame`.

    Attributes:
        details: a row for each entry, with `problem`, `method`, the chosen parameters, `value`,
            `runs`, `converged`, `planned` and `is_best`. With a baseline it also has `ratio` or
            `difference`, the ends `low` and `high` of the interval, and `pairs`.

    Example:
        >>> from admmsweep.pipeline import run
        >>> store = run("quickstart", repetitions=2, progress=False)
        >>> comparison = store.compare("iterations", best="alpha")
        >>> comparison.shape, comparison.details["converged"].tolist()
        ((2, 1), [2, 2])
    """

    _metadata = ["details", "sheet"]
    details: pd.DataFrame
    sheet: Sheet

    def render(self, format: str = "text") -> str:
        """As "text", "markdown" or "latex"; or `details` as "csv", with every digit."""
        return to_csv(self.details) if format == "csv" else self.sheet.render(format)

    def to_latex(self, buf: Any = None, **options: Any) -> Any:
        """`render("latex")`, or that written to a path. With pandas' options, only the numbers."""
        return self._export("latex", buf, options)

    def to_markdown(self, buf: Any = None, **options: Any) -> Any:
        """As `to_latex`."""
        return self._export("markdown", buf, options)

    def _export(self, format: str, target: Any, options: dict[str, Any]) -> Any:
        if options:
            return getattr(pd.DataFrame(self), f"to_{format}")(target, **options)
        if target is None:
            return self.render(format)
        if hasattr(target, "write"):
            target.write(self.render(format))
        else:
            with open(target, "w", encoding="utf-8") as file:
                file.write(self.render(format))
        return None

    def __repr__(self) -> str:
        return self.render().rstrip()

    def _repr_html_(self) -> str:
        return self.sheet.html()


def _paired(ours: pd.Series, theirs: pd.Series, as_ratio: bool) -> dict[str, float]:
    """The mean over the instances that both have, with Student's 95% interval."""
    from scipy.special import stdtrit  # for start-up time

    changes = (np.log(ours / theirs) if as_ratio else ours - theirs).dropna()
    # Repetitions of one instance all give one value, which says nothing about the spread.
    varies = changes.nunique() > 1
    width = stdtrit(len(changes) - 1, 0.975) * changes.sem() if varies else np.nan
    ends = changes.mean() + np.array([0, -width, width])
    mean, low, high = np.exp(ends) if as_ratio else ends
    kind = "ratio" if as_ratio else "difference"
    return {kind: mean, "low": low, "high": high, "pairs": len(changes)}


def _find_baseline(methods: list[str], baseline: str) -> str:
    matches = [name for name in methods if name.startswith(f"{baseline}, ")]
    if baseline in methods:
        return baseline
    if len(matches) != 1:
        raise StoreError(f"the baseline {baseline!r} is no column. {nearest(baseline, methods)}")
    return matches[0]


def _against_baseline(
    store: StoredRuns, metric: str, cells: pd.Series, entries: pd.DataFrame, baseline: str
) -> pd.DataFrame:
    """A ratio if every value is positive, and else a difference."""
    values = run_values(store, metric)[cells.isin(entries.index)]
    by_cell = dict(list(values.groupby(cells)))

    def by_instance(cell: int) -> pd.Series:
        return by_cell[cell].set_axis(store.frame["repetition"][by_cell[cell].index])

    bases = entries[entries["method"] == baseline]
    base_of = dict(zip(bases["problem"], bases.index))
    as_ratio = not (values <= 0).any()
    found = {
        cell: _paired(by_instance(cell), by_instance(base_of[problem]), as_ratio)
        for cell, problem in entries["problem"].items()
        if base_of.get(problem, cell) != cell
    }
    return pd.DataFrame.from_dict(found, orient="index")


def _entry_text(entry: dict[str, Any], best: Sequence[str]) -> str:
    if not entry["planned"]:
        return " or ".join(name for name in NO_SOLUTION if entry[name])
    parts = [number(entry["value"], 4) + ("‡" if entry["far"] else "")]
    if entry["stationary"]:
        parts[0] += "§"
    if (successes := entry["converged"] + entry["stationary"]) < entry["planned"]:
        parts.append(f"† {successes}/{entry['planned']}")
    if 0 < entry["runs"] < entry["planned"]:
        parts.append(f"({entry['runs']} of {entry['planned']})")
    if chosen := [f"{name}={as_text(entry[name])}" for name in best if as_text(entry[name])]:
        parts.append(f"({', '.join(chosen)})")
    for kind, sign in (("ratio", "×"), ("difference", "Δ ")):
        if pd.notna(entry.get(kind)):
            parts.append(sign + number(entry[kind], 3))
    if pd.notna(entry.get("low")):
        parts.append(f"[{number(entry['low'], 3)}, {number(entry['high'], 3)}]")
    return " ".join(parts)


def _notes(entries: pd.DataFrame, coordinates: pd.DataFrame, best: Sequence[str]) -> list[str]:
    applicable = {
        INCOMPLETE: (entries["converged"] + entries["stationary"] < entries["planned"]).any(),
        STATIONARY: entries["stationary"].any(),
        LACKING: ((entries["runs"] > 0) & (entries["runs"] < entries["planned"])).any(),
        FAR: entries["far"].any(),
        f"Each method is at its best {' and '.join(best)}. {CHOSEN}": bool(best),
    }
    for name in coordinates.columns.intersection(["tol", "stop"]):
        differs = coordinates.loc[entries.index, name].map(as_text).nunique() > 1
        applicable[f"The methods differ in {name}."] = differs
    uneven = entries.groupby("problem")["planned"].nunique().max() > 1
    applicable["The entries of a row differ in their number of runs."] = uneven
    return [note for note, applies in applicable.items() if applies]


def _skipped_notes(store: StoredRuns) -> list[str]:
    reasons = store.attrs.get("skipped", [])
    if len(reasons) > MOST_REASONS:
        return ["– The method cannot solve the model; `admmsweep status` has the reasons."]
    return [f"Skipped: {reason}." for reason in reasons]


def _sheet(entries: pd.DataFrame, methods: list[str], best: Sequence[str]) -> Sheet:
    problems = {name: at for at, name in enumerate(entries["problem"].unique())}
    sheet = Sheet(["problem", *methods], [[name, *["–"] * len(methods)] for name in problems])
    for entry in entries.to_dict("records"):
        row, column = problems[entry["problem"]], 1 + methods.index(entry["method"])
        sheet.rows[row][column] = _entry_text(entry, best)
        if entry["is_best"]:
            sheet.marks[row, column] = BEST
    return sheet


def compare(
    store: StoredRuns,
    metric: str = "iterations",
    best: str | Sequence[str] | None = None,
    summary: str = "mean",
    baseline: str | None = None,
    shift: float | None = None,
    maximise: bool | None = None,
) -> Comparison:
    """As `Store.compare`."""
    if store.frame.empty:
        raise StoreError(f"{store.location} has no runs to compare")
    metric = stored_result(store, metric)
    best = [best] if isinstance(best, str) else list(best or ())
    check_parameters(store, best)
    for name in set(best) - set(store.attrs["solver_parameters"]):
        raise StoreError(f"{name} belongs to the problems; best takes a parameter of the methods")
    if "method" in best:
        raise StoreError("best takes a parameter of the methods; the best method is shown in bold")
    shift = default_shift(metric) if shift is None else shift
    cells, coordinates = cells_of(store)
    averages = table(store, [metric])
    others = without(store, coordinates, *best)
    best = [name for name in coordinates if name not in (*others, *LABELS, *VERSIONS)]
    entries = summarise(store, metric, cells, summary, shift)
    entries = entries.assign(
        problem=problem_labels(store, coordinates),
        method=solver_labels(store, others),
        far=next((remark.rows for remark in remarks(averages) if remark.label == "far"), False),
    )
    first_seen = cells.drop_duplicates().to_numpy()  # methods stay in the order of the sweep
    methods = list(entries["method"][first_seen].unique())
    merit = merits(entries, metric, maximise)
    ranked = entries.loc[merit.sort_values(list(merit.columns)).index]
    swept = coordinates[best].groupby([entries["problem"], entries["method"]]).transform("nunique")
    entries = ranked.drop_duplicates(["problem", "method"]).sort_index()
    places = merit.loc[entries.index][entries["value"].notna()].groupby(list(merit)).ngroup()
    leading = places == places.groupby(entries["problem"]).transform("min")
    entries["is_best"] = leading.reindex(entries.index, fill_value=False)
    for name in best:  # a method's only value of one of several parameters was not chosen
        is_shown = (swept[name] > 1) | (len(best) == 1)
        entries[name] = coordinates[name].where(is_shown)

    subject = f"|{metric}|" if metric in BY_SIZE else metric
    shifted = f", with a shift of {shift:g}" if summary == "sgm" else ""
    notes = [f"{SUMMARIES[summary]} of {subject}{shifted}.", *_notes(entries, coordinates, best)]
    if baseline is not None:
        baseline = _find_baseline(methods, baseline)
        entries = entries.join(_against_baseline(store, metric, cells, entries, baseline))
        change = "×: the geometric mean of the ratio to"
        if "ratio" not in entries:
            change = "Δ: the mean difference from"
        notes.append(f"{change} {baseline}, paired by instance, with its 95% interval.")
    notes += caption_notes(averages.loc[entries.index])
    notes += _skipped_notes(store)

    values = entries.pivot(index="problem", columns="method", values="value")
    comparison = Comparison(values.reindex(index=entries["problem"].unique(), columns=methods))
    comparison.sheet = _sheet(entries, methods, best)
    comparison.sheet.notes = notes
    leading_columns = list(dict.fromkeys(["problem", "method", *best, "value", *entries]))
    if not entries["stationary"].any():
        leading_columns.remove("stationary")
    comparison.details = entries[leading_columns].reset_index(drop=True)
    return comparison
