"""Short names for the problems and the solver settings of a store's cells."""

from collections.abc import Sequence
from typing import NamedTuple

import pandas as pd

from ..errors import StoreError
from ..store.format import PROBLEM_LABEL, SOLVER_LABEL, as_text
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


def _named_labels(coordinates: pd.DataFrame, names: pd.Series) -> list[str]:
    """Each row's name, then what tells it from the other rows of that name."""
    labels = names.copy()
    for name, rows in coordinates.groupby(names.to_numpy(), sort=False):
        labels[rows.index] = [", ".join(filter(None, [name, rest])) for rest in row_labels(rows)]
    return labels.tolist()


def _given_or(coordinates: pd.DataFrame, label: str, default: pd.Series) -> pd.Series:
    given = coordinates[label].map(as_text) if label in coordinates else default
    return given.where(given != "", default).astype(object)


def method_names(coordinates: pd.DataFrame) -> pd.Series:
    """Each row's label, or else its method. A plug-in's file is left out where it is not needed."""
    methods = coordinates.get("method", pd.Series("", coordinates.index))
    short = {name: name.rpartition(".py:")[2] for name in methods.unique()}
    if len(set(short.values())) == len(short):
        methods = methods.map(short)
    return _given_or(coordinates, SOLVER_LABEL, methods.map(_shortened))


def tex_labels(store: StoredRuns) -> frozenset[str]:
    """Those that the sweeps gave to their blocks, for a user who says that they are TeX."""
    columns = store.frame.filter([PROBLEM_LABEL, SOLVER_LABEL])
    labels = frozenset(as_text(one) for name in columns for one in columns[name].unique()) - {""}
    for label in labels:
        if label.replace(r"\$", "").count("$") % 2:
            raise StoreError(f"the label {label} is no TeX: a $ is not closed")
    return labels


def problem_labels(store: StoredRuns, coordinates: pd.DataFrame) -> list[str]:
    """A name for each row's problem, such as "lasso, tian-lasso, n=100"."""
    problems = split_coordinates(store, coordinates).problem
    parts = [problems[name].map(_shortened) for name in ("model", "data") if name in problems]
    default = parts[0].str.cat(parts[1:], sep=", ") if parts[1:] else parts[0]
    return _named_labels(problems, _given_or(problems, PROBLEM_LABEL, default))


def solver_labels(store: StoredRuns, coordinates: pd.DataFrame) -> list[str]:
    """A name for each row's solver setting, such as "gadmm, alpha=1.5"."""
    solvers = split_coordinates(store, coordinates).solver
    return _named_labels(solvers, method_names(solvers))


def tied_to(coordinates: pd.DataFrame, name: str) -> list[str]:
    """The other columns that change exactly when this one does, as zipped parameters do."""
    owners = list(coordinates.columns.intersection(["method", "model", "data"]))
    rows = coordinates[coordinates[name].map(as_text) != ""]

    def distinct(*names: str) -> int:
        return len(rows[list(dict.fromkeys([*owners, *names]))].drop_duplicates())

    if distinct(name) == distinct():
        return []
    others = [other for other in coordinates if other not in (name, *NAME_COLUMNS)]
    return [other for other in others if distinct(other) == distinct(name) == distinct(name, other)]


def without(store: StoredRuns, coordinates: pd.DataFrame, *names: str) -> pd.DataFrame:
    """The coordinates less these parameters, and less those that are tied to them."""
    dropped = list(names)
    for side in split_coordinates(store, coordinates):
        for name in side.columns.intersection(names):
            dropped += tied_to(side, name)
    return coordinates.drop(columns=dropped)


def swept_parameters(store: StoredRuns) -> list[str]:
    """The numeric parameters that vary for some method or data set.

    The solvers' come first, then those with the most values.
    """
    frame = store.frame
    numeric = frame[store.parameters].drop(columns="repetition").select_dtypes("number")
    counts = numeric.groupby([frame[name] for name in NAME_COLUMNS]).nunique().max()
    of_solvers = store.attrs["solver_parameters"]
    return sorted(
        counts.index[counts > 1], key=lambda name: (name not in of_solvers, -counts[name])
    )
