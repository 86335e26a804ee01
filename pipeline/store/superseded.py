"""Finding, in a merged store, the runs that a later release has made again under another key."""

from collections.abc import Iterable

import numpy as np
import pandas as pd

from ...solvers.arrays import Array
from .format import ALIASES, CORRECTIONS, PLUG_IN_MARK, PROBLEM_LABEL
from .variables import Variables


def _releases(variables: Variables) -> pd.Series:
    """By key: 0 for a run of 0b4f62f, 2 for one with a marked key, and else 1."""
    keys = pd.Index(variables.read("key"))
    is_later = np.full(len(keys), "skipped" in variables.attrs)  # 0b4f62f did not write this
    if (name := variables.result_name("total_seconds")) in variables.arrays:
        is_later = np.isfinite(variables.read(name)) | np.isnan(variables.read("seconds"))
    return pd.Series(np.where(keys.str.endswith(PLUG_IN_MARK), 2, is_later), keys)


def releases(stores: Iterable[Variables]) -> pd.Series:
    """For each key of these stores, a number that is larger for a later release."""
    found = [_releases(variables) for variables in stores if len(variables)]
    return pd.concat(found).groupby(level=0).max() if found else pd.Series()


def _content_of_data(variables: Variables) -> Array:
    """The version of a user's file or arrays. That of a generator may change with the release."""
    names = pd.Series(variables.read("data"), dtype=object)
    labels = variables.read(PROBLEM_LABEL) if PROBLEM_LABEL in variables.arrays else ""
    stems = names.str.replace(r" #\d+$", "", regex=True)
    is_file = names.str.contains(r"[./]") & ~names.str.contains(".py:", regex=False)
    is_arrays = (stems == "arrays") | (stems == labels)
    return np.where(is_file | is_arrays, variables.read("data_version"), "")


def _what_was_recorded(recording: str) -> str:
    """Without the corrections, and without the versions of traced metrics."""
    return " ".join(word.partition("@")[0] for word in recording.split() if word not in CORRECTIONS)


def superseded(variables: Variables, release_of_key: pd.Series) -> Array:
    """The rows of the current runs that have given way to the same run of a later release.

    A pending run gives way to a finished one of any release.
    """
    if not len(variables):
        return np.empty(0, int)
    recordings = pd.Series(variables.read("recording"), dtype=object)
    aliased = list(variables.attrs.get(ALIASES, {}).values())
    versions = [variables.read(f"{part}_version") for part in ("data", "model", "method")]
    runs = pd.DataFrame(
        {
            "identity": variables.read("identity"),
            "data": _content_of_data(variables),
            "recorded": recordings.map({one: _what_was_recorded(one) for one in set(recordings)}),
            "release": release_of_key.reindex(variables.read("key")).to_numpy(),
            # A later release goes on using an earlier one's version in a store that has it.
            "is_renamed": ~np.any([pd.Index(one).isin(aliased) for one in versions], axis=0),
            "is_finished": variables.read("status") != "pending",
        }
    )[~variables.read("stale")]
    same_run = runs.groupby(["identity", "data", "recorded"]).ngroup()
    age = 2 * runs["release"] + runs["is_renamed"]
    rank = age + (age.max() + 1) * runs["is_finished"]
    best = rank.groupby(same_run).transform("max")
    age_of_best = age.where(rank == best).groupby(same_run).transform("max")
    return runs.index[age != age_of_best].to_numpy()
