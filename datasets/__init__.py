"""Synthetic schemes, the catalogue of real data, readers of users' files, and preprocessing."""

from .catalogue import CATALOGUE, load
from .dataset import DataError, Dataset, DataUnavailable
from .files.reader import read_file
from .preprocess import preprocess
from .synthetic import GENERATORS, stream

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
