"""Finding damage: chunks that do not decode, and runs whose values no longer add up."""

from dataclasses import dataclass

import numpy as np

from ...solvers.arrays import Array
from .format import checksums
from .variables import DAMAGE, Variables


@dataclass(frozen=True)
class Damage:
    chunks: list[str]
    results: Array
    """For each run, whether it is marked finished but its values are not intact."""
    plans: Array
    """For each run, whether its coordinates are not intact."""

    def __bool__(self) -> bool:
        return bool(self.chunks or self.results.any() or self.plans.any())

    def __str__(self) -> str:
        runs = int((self.results | self.plans).sum())
        shown = ", ".join(self.chunks[:5]) + (", …" if len(self.chunks) > 5 else "")
        cause = f"damaged chunks ({shown})" if self.chunks else "missing or altered chunks"
        return f"{cause}, which touch {runs} runs"


def find_damage(variables: Variables) -> Damage:
    """Read every chunk, one at a time."""
    size, bad = len(variables), []

    def whole(name: str) -> Array:
        array = variables.arrays[name]
        values = np.full(array.shape, array.fill_value, object if name == "status" else array.dtype)
        for file, place in variables.chunks(name):
            try:
                values[place] = variables.read(name, place)
            except DAMAGE:
                bad.append(file)
        return values

    def total(names: list[str]) -> Array:
        sums = np.zeros(size, dtype=np.uint64)
        for name in names:
            for file, place in variables.chunks(name):
                try:
                    sums[place[0]] += checksums(name, variables.read(name, place))
                except DAMAGE:
                    bad.append(file)
        return sums

    if not size:
        return Damage([], np.zeros(0, dtype=bool), np.zeros(0, dtype=bool))
    # Status comes first: a launcher at work writes it last.
    status = whole("status")
    values = total([name for name in variables.named("result") if name != "status"])
    intact = values + checksums("status", status) == whole("checksum")
    plans = total(variables.named("parameter", "version", "key")) != whole("plan_checksum")
    whole("stale")
    if "iteration" in variables.arrays:
        count = len(bad)
        if not whole("iteration").all() and len(bad) == count:
            bad.append("iteration/c")
    lost = (status == "") & (values != 0)
    return Damage(
        bad, (~intact & (status != "pending") & (status != "")) | lost, plans | (status == "")
    )
