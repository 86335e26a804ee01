"""Synthetic schemes, the catalogue of real data, readers of users' files, and preprocessing."""

from . import beyond_two_blocks, literature, synthetic  # noqa: F401 (they enter their schemes in GENERATORS)
from .catalogue import CATALOGUE, load
from .dataset import DataError, Dataset, DataUnavailable
from .files.reader import read_file
from .generators import GENERATORS, stream
from .preprocess import preprocess

__all__ = [
    "CATALOGUE",
    "GENERATORS",
    "DataError",
    "DataUnavailable",
    "Dataset",
    "load",
    "preprocess",
    "read_file",
    "stream",
]
