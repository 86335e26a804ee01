"""Finding damage: chunks that do not decode, and runs whose values no longer add up."""

from dataclasses import dataclass

import numpy as np

from ...solvers.arrays import Array
from .format import METRIC_CHECKSUM, METRIC_ERRORS, METRIC_VERSIONS, checksums
from .ledger import read_ledger
from .variables import DECODING_ERRORS, Variables


@dataclass(frozen=True)
class Damage:
    """What is wrong with a store. It is false if nothing is."""

    chunks: list[str]
    """The files that do not decode."""
    results: Array
    """For each run, whether it is marked finished but its values are not intact."""
    coordinates: Array
    """For each run, whether its coordinates are not intact."""
    scores: Array
    """For each run, whether it is marked finished but its metrics are not intact."""
    staleness: Array
    """For each run, whether its `stale` flag is the opposite of what the writer left."""
    lost_runs: int = 0
    """How many finished runs the root no longer lists."""

    @property
    def runs(self) -> int:
        touched = self.results | self.coordinates | self.scores | self.staleness
        return int(touched.sum()) + self.lost_runs

    def __bool__(self) -> bool:
        return bool(self.chunks or self.runs)

    def __str__(self) -> str:
        shown = ", ".join(self.chunks[:5]) + (", …" if len(self.chunks) > 5 else "")
        cause = (
            f"damaged chunks ({shown})" if self.chunks else "missing, altered or outdated chunks"
        )
        return f"{cause}, which touch {self.runs} runs"


def find_damage(variables: Variables) -> Damage:
    """Read every chunk, one at a time."""
    size = len(variables)
    bad: list[str] = []
    ledger = read_ledger(variables.location)  # first, as a launcher at work writes it last
    lost_runs = int(ledger.finished[size:].sum())
    if lost_runs:  # unless the store has grown since it was opened
        now = Variables(variables.location, variables.location.root())
        lost_runs = int(ledger.finished[len(now) :].sum())
    ledger = ledger.resized(size)

    def read_all(name: str) -> Array:
        array = variables.arrays[name]
        values = np.full(array.shape, array.fill_value, object if name == "status" else array.dtype)
        for file, place in variables.chunks(name):
            try:
                values[place] = variables.read(name, place)
            except DECODING_ERRORS:
                bad.append(file)
        return values

    def sum_checksums(names: list[str]) -> Array:
        sums = np.zeros(size, dtype=np.uint64)
        for name in names:
            for file, place in variables.chunks(name):
                try:
                    rows = place[0]
                    sums[rows] += checksums(name, variables.read(name, place))
                except DECODING_ERRORS:
                    bad.append(file)
        return sums

    if not size:
        none = np.zeros(0, dtype=bool)
        return Damage([], none, none, none, none, lost_runs)
    # Status comes first: a launcher at work writes it last.
    status = read_all("status")
    values = sum_checksums([name for name in variables.solved_names() if name != "status"])
    intact = values + checksums("status", status) == read_all("checksum")
    coordinate_sums = sum_checksums(variables.named("parameter", "version", "key"))
    coordinates_differ = coordinate_sums != read_all("plan_checksum")
    stale = read_all("stale")
    if "iteration" in variables.arrays:
        bad_before = len(bad)
        has_zeros = not read_all("iteration").all()
        if has_zeros and len(bad) == bad_before:  # a missing chunk reads as zeros
            bad.append("iteration/c")
    scores_differ = np.zeros(size, dtype=bool)
    if METRIC_CHECKSUM in variables.arrays:
        score_sums = sum_checksums([*variables.metric_names(), METRIC_VERSIONS, METRIC_ERRORS])
        scores_differ = score_sums != read_all(METRIC_CHECKSUM)
    status_lost = status == ""
    finished = ~status_lost & (status != "pending")
    return Damage(
        chunks=bad,
        results=(finished & ~intact)
        | (status_lost & (values != 0))
        | (ledger.finished & ~finished),
        coordinates=coordinates_differ | status_lost,
        scores=finished & scores_differ,
        staleness=np.where(stale, ledger.current, ledger.stale),
        lost_runs=lost_runs,
    )
