"""49 of the quadratic programs of Maros and Mészáros, "A repository of convex quadratic
programming problems", in the MATLAB files of the OSQP benchmarks."""

import csv
from functools import cache
from pathlib import Path

from .dataset import Dataset
from .download import Remote, fetch
from .files.reader import read_file

FOLDER = "maros-meszaros"
ABOUT = "49 quadratic programs"
CREDIT = "Maros and Mészáros 1999; converted for the OSQP benchmarks"
_URL = (
    "https://raw.githubusercontent.com/qpsolvers/maros_meszaros_qpbenchmark/"
    "0cae37f473c2fd0a762e537a61bd4db5b31ff00c/data/"
)


@cache
def programs() -> dict[str, Remote]:
    """Each file, by a name such as "maros-meszaros/HS21"."""
    lines = Path(__file__).with_suffix(".csv").read_text(encoding="utf-8").splitlines()
    return {
        f"{FOLDER}/{name}": Remote(f"{FOLDER}/{name}.mat", f"{_URL}{name}.mat", checksum)
        for name, checksum in csv.reader(lines[1:])
    }


def load_program(name: str) -> Dataset:
    """One of `programs`, with P as `X`."""
    program = read_file(fetch(programs()[name]))
    return Dataset(program.X, extras=program.extras)
