"""The table that papers print: problems down, methods across."""

from collections.abc import Sequence
from typing import Any

import numpy as np
import pandas as pd

from ...solvers.parameters import nearest
from ..errors import StoreError
from ..store.format import VERSIONS
from ..store.reader import StoredRuns
from .aggregate import LABELS, cells_of, check_parameters, stored_result, table
from .choice import displaced, displaced_text, on_the_edge, setting_text, winners
from .comparisons import differing_rules
from .entries import entry_notes, sheet_of_entries, skipped_notes
from .labels import problem_labels, solver_labels, tex_labels, without
from .remarks import caption_notes, remarks
from .sheet import Sheet, to_csv
from .summaries import Measure, default_shift, merits, run_values, summarise, tuning_and_shown


class Comparison(pd.DataFrame):  # type: ignore[misc]
    """A frame of numbers, with problems down and methods across, that prints with its marks.

    Whatever is derived from it is a plain `DataFrame`.

    Attributes:
        details: a row for each entry, with `problem`, `method`, the chosen parameters, `value`,
            `runs`, `converged`, `planned`, `is_best`, `on_edge` and `displaced`. With a baseline it
            also has `ratio` or `difference`, the ends `low` and `high` of the interval, and
            `pairs`.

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


def _best_parameters(store: StoredRuns, best: Any) -> list[str]:
    if best is True:
        raise StoreError('best takes the names of parameters, as in best="rho"')
    names = [best] if isinstance(best, str) else list(best or ())
    check_parameters(store, names)
    for name in set(names) - set(store.attrs["solver_parameters"]):
        raise StoreError(f"{name} belongs to the problems; best takes a parameter of the methods")
    if "method" in names:
        raise StoreError("best takes a parameter of the methods; the best method is shown in bold")
    return names


def _entries(
    store: StoredRuns, measure: Measure, cells: pd.Series, names: pd.DataFrame, values: pd.DataFrame
) -> pd.DataFrame:
    """A row for each problem and method, indexed by its best cell.

    Args:
        store: the runs.
        measure: what is compared.
        cells: each run's cell.
        names: each cell's `problem` and `method`.
        values: each cell's values of the parameters that are chosen.
    """
    tuning, shown = tuning_and_shown(store)
    summaries = summarise(shown, measure, cells)
    tuned = summaries if tuning is shown else summarise(tuning, measure, cells)
    edges = on_the_edge(values, names)
    choice = merits(store, measure, tuned).assign(edge=edges)
    chosen = winners(choice.reindex(summaries.index), names)
    entries = summaries.loc[chosen].join(names).assign(on_edge=edges, displaced="")
    for cell, rival in displaced(choice, names, chosen.intersection(choice.index)).items():
        setting = setting_text(values.loc[rival], list(values))
        setting += "" if tuning is shown else " in tuning"
        entries.loc[cell, "displaced"] = displaced_text(setting, tuned.loc[rival])

    merit = merits(store, measure, entries)[entries["value"].notna()]
    places = merit.groupby(list(merit)).ngroup()
    leading = places == places.groupby(entries["problem"]).transform("min")
    entries["is_best"] = leading.reindex(entries.index, fill_value=False)
    for cell, rival in displaced(merit, names[["problem"]], leading.index[leading]).items():
        texts = [
            entries["displaced"][cell],
            displaced_text(names["method"][rival], entries.loc[rival]),
        ]
        entries.loc[cell, "displaced"] = "; and ".join(filter(None, texts))
    counts = values.groupby([names["problem"], names["method"]]).transform("nunique")
    for name in values:  # a method's only value of one of several parameters was not chosen
        entries[name] = values[name].where((counts[name] > 1) | (values.shape[1] == 1))
    return entries


def compare(
    store: StoredRuns,
    metric: str = "iterations",
    best: str | Sequence[str] | None = None,
    summary: str = "mean",
    baseline: str | None = None,
    shift: float | None = None,
    maximise: bool | None = None,
    math: bool = False,
    own_columns: bool = False,
) -> Comparison:
    """As `Store.compare`."""
    if store.frame.empty:
        raise StoreError(f"{store.location} has no runs to compare")
    metric = stored_result(store, metric)
    measure = Measure(metric, summary, default_shift(metric) if shift is None else shift, maximise)
    cells, coordinates = cells_of(store)
    others = without(store, coordinates, *_best_parameters(store, best))
    best = [name for name in coordinates if name not in (*others, *LABELS, *VERSIONS)]
    names = pd.DataFrame(
        {"problem": problem_labels(store, coordinates), "method": solver_labels(store, others)}
    )
    entries = _entries(store, measure, cells, names, coordinates[best])
    averages = table(store, [metric])
    entries["far"] = next((one.rows for one in remarks(averages) if one.label == "far"), False)
    in_order = names.loc[cells.drop_duplicates()]  # that of the sweep
    methods = list(in_order["method"][in_order["method"].isin(entries["method"])].unique())

    notes = entry_notes(store, measure, entries, best)
    notes += differing_rules(coordinates.loc[entries.index], entries["problem"])
    if baseline is not None:
        baseline, shown = _find_baseline(methods, baseline), tuning_and_shown(store)[1]
        paired = _against_baseline(shown, metric, cells[shown.frame.index], entries, baseline)
        entries = entries.join(paired)
        change = "×: the geometric mean of the ratio to"
        if "ratio" not in entries:
            change = "Δ: the mean difference from"
        notes.append(f"{change} {baseline}, paired by instance, with its 95% interval.")
    notes += [note for note in caption_notes(averages.loc[entries.index]) if "to rest" not in note]
    notes += skipped_notes(store)

    values = entries.pivot(index="problem", columns="method", values="value")
    comparison = Comparison(values.reindex(index=entries["problem"].unique(), columns=methods))
    comparison.sheet = sheet_of_entries(entries, methods, best, own_columns)
    comparison.sheet.notes = notes
    comparison.sheet.tex_labels = tex_labels(store) if math else frozenset()
    unused = [name for name in ("stationary", "pruned") if not entries[name].any()]
    columns = dict.fromkeys(["problem", "method", *best, "value", *entries])
    comparison.details = (
        entries[list(columns)].drop(columns=[*unused, "error"]).reset_index(drop=True)
    )
    return comparison
