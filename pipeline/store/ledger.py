"""What the writer has promised about each run's status and staleness.

A run's checksums cannot tell an older `status` or `stale` chunk from the present one, as both were
once valid. The ledger can. It is written after a change that adds a promise, and before one that
takes a promise away, so a crash never leaves it claiming too much.
"""

import base64
import json
import zlib
from typing import NamedTuple

import numpy as np

from ...solvers.arrays import Array
from .location import Location
from .publisher import Publisher

LEDGER = ".ledger"


class Ledger(NamedTuple):
    """Each has a flag for every run."""

    finished: Array
    stale: Array
    current: Array
    """A run whose staleness is about to change is neither."""

    def resized(self, size: int) -> "Ledger":
        return Ledger(*(np.pad(flags[:size], (0, max(0, size - len(flags)))) for flags in self))

    def write(self, publisher: Publisher) -> None:
        packed = {
            name: base64.b64encode(zlib.compress(np.packbits(flags).tobytes(), 1)).decode()
            for name, flags in self._asdict().items()
        }
        publisher.put(LEDGER, json.dumps({"runs": len(self.finished), **packed}).encode())


def read_ledger(location: Location) -> Ledger:
    """It is empty if the store has none that can be read."""
    try:
        content = json.loads(location.fs.cat_file(location.file(LEDGER)))
        packed = [zlib.decompress(base64.b64decode(content[name])) for name in Ledger._fields]
        flags = [
            np.unpackbits(np.frombuffer(one, np.uint8), count=content["runs"]) for one in packed
        ]
        return Ledger(*np.array(flags, bool))
    except (FileNotFoundError, ValueError, KeyError, TypeError, zlib.error):
        return Ledger(*np.zeros((3, 0), bool))
