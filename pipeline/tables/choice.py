"""Each method's best setting on each problem, and what a reader should know about that choice."""

from collections.abc import Sequence

import numpy as np
import pandas as pd

from ..store.format import as_text, parameter_text
from .rounding import number

EDGE, DISPLACING = "¶", "‖"
MOST_DISPLACED = 6
GROUP = ["problem", "method"]


def on_the_edge(values: pd.DataFrame, names: pd.DataFrame) -> pd.Series:
    """Whether each cell has the least or the largest of several values that its method tried."""
    numeric = values.select_dtypes("number").astype(float)
    tried = numeric.groupby([names[name] for name in GROUP])
    if numeric.empty:
        return pd.Series(False, values.index)
    low, high = tried.transform("min"), tried.transform("max")
    return (((numeric == low) | (numeric == high)) & (low < high)).any(axis=1)


def winners(merit: pd.DataFrame, groups: pd.DataFrame) -> pd.Index:
    """The best cell of each group."""
    ranked = groups.loc[merit.sort_values(list(merit.columns)).index]
    return ranked.drop_duplicates().index.sort_values()


def displaced(merit: pd.DataFrame, groups: pd.DataFrame, chosen: pd.Index) -> dict[int, int]:
    """By chosen cell, one of its group that has a better value, but fewer successes."""
    by_value = winners(merit[["value", "failing", "missing"]], groups)
    rival_of = dict(zip(map(tuple, groups.loc[by_value].to_numpy()), by_value))
    found = {}
    for cell, group in zip(chosen, map(tuple, groups.loc[chosen].to_numpy())):
        ours, theirs = merit.loc[cell], merit.loc[rival_of[group]]
        is_by_share = (ours["failing"], ours["missing"]) < (theirs["failing"], theirs["missing"])
        if theirs["value"] < ours["value"] < np.inf and is_by_share:
            found[cell] = rival_of[group]
    return found


def setting_text(values: pd.Series, names: Sequence[str]) -> str:
    """Such as "rho=3.162, alpha=1.5"."""
    given = (name for name in names if as_text(values[name]))
    return ", ".join(f"{name}={parameter_text(values[name])}" for name in given)


def displaced_text(name: str, summary: pd.Series) -> str:
    successes = f"{min(summary['succeeded'], summary['runs']):.0f}/{summary['planned']:.0f}"
    return f"{name}, with {number(summary['value'], 4)} † {successes}"


def displaced_notes(entries: pd.DataFrame) -> list[str]:
    lines = [
        f"{DISPLACING} On {entry.problem}, {entry.method} displaces {entry.displaced}."
        for entry in entries[entries["displaced"] != ""].itertuples()
    ]
    if len(lines) > MOST_DISPLACED:
        lines[MOST_DISPLACED:] = [f"{DISPLACING} The others are in the CSV form, as `displaced`."]
    rule = f"{DISPLACING} It leads only because more of its runs converged, and not by its value."
    return [rule, *lines] if lines else []
