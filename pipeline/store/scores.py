"""The values of sweeps' metrics, which are kept apart from what solving a run yields.

Each run has a JSON object of the metrics' versions that its values come from. A write that is cut
off can spoil only these, and the next launch computes them again from the coefficients.
"""

import json
from collections.abc import Mapping, Sequence

import numpy as np
import pandas as pd

from ...solvers.arrays import Array
from ..errors import StoreError
from .format import METRIC_CHECKSUM, METRIC_ERRORS, METRIC_VERSIONS, checksums, plain_name
from .record import Scores
from .variables import Variables

NO_SCORES = Scores({}, {}, {})


def read_scores(variables: Variables, rows: Array) -> list[Scores]:
    """What these runs have stored."""
    if METRIC_VERSIONS not in variables.arrays or not len(rows):
        return [NO_SCORES] * len(rows)
    columns = {
        plain_name(name): variables.arrays[name].oindex[rows] for name in variables.metric_names()
    }
    texts = [variables.arrays[name].oindex[rows] for name in (METRIC_VERSIONS, METRIC_ERRORS)]
    found = []
    for at in range(len(rows)):
        versions, errors = (json.loads(column[at] or "{}") for column in texts)
        found.append(Scores({name: columns[name][at] for name in versions}, versions, errors))
    return found


def stored_versions(variables: Variables) -> tuple[Array, list[dict[str, str]]]:
    """The distinct sets of metrics' versions, and before them the number of each run's set."""
    if METRIC_VERSIONS not in variables.arrays:
        return np.zeros(len(variables), int), [{}]
    codes, texts = pd.factorize(variables.read(METRIC_VERSIONS))
    return codes, [json.loads(text or "{}") for text in texts]


def _without(scores: Scores, names: Sequence[str]) -> Scores:
    """The scores of the other metrics."""
    values, versions, errors = (
        {k: v for k, v in part.items() if k not in names} for part in scores
    )
    return Scores(values, versions, errors)  # type: ignore[arg-type]


def updated(old: Scores, new: Scores) -> Scores:
    """The new scores, and the old ones of other metrics."""
    kept = _without(old, list(new.versions))
    return Scores(kept.values | new.values, kept.versions | new.versions, kept.errors | new.errors)


def add_variables(variables: Variables, scores: Sequence[Scores]) -> bool:
    """Make those that these scores need, and say whether there were any."""
    names = dict.fromkeys(variables.result_name(name) for one in scores for name in one.versions)
    for name in set(names).intersection(variables.solved_names()):
        raise StoreError(f"the store has a counter called {name!r} already; rename the metric")
    missing = [name for name in names if name not in variables.arrays]
    if missing and METRIC_VERSIONS not in variables.arrays:
        variables.add(METRIC_VERSIONS, "text", "internal")
        variables.add(METRIC_ERRORS, "text", "internal")
        variables.add(METRIC_CHECKSUM, "sum", "internal")
    for name in missing:
        variables.add(name, "number", "result", integer=False, metric=True)
    return bool(missing)


def _as_text(entries: Mapping[str, str]) -> str:
    return json.dumps(entries, sort_keys=True) if entries else ""


def write_scores(variables: Variables, rows: Array, scores: Sequence[Scores]) -> None:
    """Replace all that these runs have."""
    if METRIC_VERSIONS not in variables.arrays:
        return
    columns = {
        name: np.array([one.values.get(plain_name(name), np.nan) for one in scores], float)
        for name in variables.metric_names()
    }
    columns[METRIC_ERRORS] = np.array([_as_text(one.errors) for one in scores], object)
    columns[METRIC_VERSIONS] = np.array([_as_text(one.versions) for one in scores], object)
    sums = np.zeros(len(rows), np.uint64)
    for name, values in columns.items():
        variables.put(name, rows, values)
        sums += checksums(name, values)
    variables.put(METRIC_CHECKSUM, rows, sums)


def forget_outdated(variables: Variables, versions: Mapping[str, str]) -> Array:
    """Remove the values of other versions of these metrics. Returns which runs now lack one."""
    codes, stored = stored_versions(variables)
    lacking = np.zeros(len(codes), bool)
    for code, of_runs in enumerate(stored):
        wanted = [name for name in versions if of_runs.get(name) != versions[name]]
        rows = np.flatnonzero(codes == code)
        lacking[rows] = bool(wanted)
        if any(name in of_runs for name in wanted):
            kept = [_without(one, wanted) for one in read_scores(variables, rows)]
            write_scores(variables, rows, kept)
    return lacking
