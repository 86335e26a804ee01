"""Short names for the problems and the solver settings of a store's cells."""

from collections.abc import Sequence
from typing import NamedTuple

import pandas as pd

from ..store.format import as_text
from ..store.reader import StoredRuns
from .aggregate import NAME_COLUMNS, distinguishing_columns

SOLVER_VERSIONS = ("method_version", "recording")
"""The versions that describe the solver. The others describe the problem."""
MAX_NAME_LENGTH = 36


class SplitCoordinates(NamedTuple):
    problem: pd.DataFrame
    solver: pd.DataFrame


def split_coordinates(store: StoredRuns, coordinates: pd.DataFrame) -> SplitCoordinates:
    """The columns that describe the problem, and those that describe the solver."""
    # A correction can apply to a solver on some problems only. It is still one solver.
    without_recording = coordinates.drop(columns="recording", errors="ignore")
    if len(without_recording.drop_duplicates()) == len(coordinates.drop_duplicates()):
        coordinates = without_recording
    solver_names = [*store.attrs["solver_parameters"], *SOLVER_VERSIONS]
    columns = [name for name in coordinates if name in solver_names]
    return SplitCoordinates(problem=coordinates.drop(columns=columns), solver=coordinates[columns])


def _shortened(name: str) -> str:
    """A long name is usually a path, so its end is kept."""
    if len(name) <= MAX_NAME_LENGTH:
        return name
    return "…" + name[-(MAX_NAME_LENGTH - 1) :]


def row_labels(coordinates: pd.DataFrame, always: Sequence[str] = ()) -> list[str]:
    """A name for each row, made of the columns in `always` and those that tell the rows apart."""
    names = distinguishing_columns(coordinates.drop_duplicates(), always)
    labels = []
    for row in coordinates.to_dict("records"):
        parts = []
        for name in names:
            text = as_text(row[name])
            if text:
                parts.append(_shortened(text) if name in NAME_COLUMNS else f"{name}={text}")
        labels.append(", ".join(parts))
    return labels


def problem_labels(store: StoredRuns, coordinates: pd.DataFrame) -> list[str]:
    """A name for each row's problem, such as "lasso, tian-lasso, n=100"."""
    return row_labels(split_coordinates(store, coordinates).problem, always=("model", "data"))


def solver_labels(store: StoredRuns, coordinates: pd.DataFrame) -> list[str]:
    """A name for each row's solver setting, such as "gadmm, alpha=1.5"."""
    return row_labels(split_coordinates(store, coordinates).solver, always=("method",))
