"""Splitting delimited text into rows of cells."""

import csv
import io
import re
from collections.abc import Iterable, Iterator
from itertools import islice

from ..dataset import DataError
from .rows import LOOKAHEAD, Row

_DELIMITERS = ("\t", ";", "|", ",", " ")


def split_rows(text: str, delimiter: str | None = None) -> Iterator[Row]:
    """The rows of a text. The delimiter is guessed if it is not given."""
    delimiter = delimiter or _guess_delimiter(text)
    lines: Iterable[str] = io.StringIO(text)
    if delimiter == " ":
        lines = (line.strip() + "\n" for line in lines)
    reader = csv.reader(lines, delimiter=delimiter, skipinitialspace=True)
    try:
        for cells in reader:
            yield Row(reader.line_num, cells)
    except csv.Error as error:
        raise DataError(f"line {reader.line_num}: {error}; is a quotation mark missing?") from None


def _guess_delimiter(text: str) -> str:
    """The first candidate that most of the first lines contain, outside quotation marks."""
    nonblank = (line for line in io.StringIO(text) if line.strip())
    sample = [re.sub(r'"[^"]*"', "x", line).strip(" \n") for line in islice(nonblank, LOOKAHEAD)]
    for candidate in _DELIMITERS:
        if sum(candidate in line for line in sample) > len(sample) / 2:
            return candidate
    return "\t"
