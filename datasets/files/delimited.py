"""Splitting delimited text into rows of cells."""

import csv
import io
import re
from collections.abc import Iterable, Iterator
from itertools import islice

from ..dataset import DataError
from .rows import LOOKAHEAD, Row

_DELIMITERS = ("\t", ";", "|", ",", " ")


class DelimitedRows:
    """The rows of a text, which can be gone through again. By default the delimiter is guessed."""

    def __init__(self, text: str, delimiter: str | None = None) -> None:
        self.text, self.delimiter = text, delimiter or _guess_delimiter(text)

    def __iter__(self) -> Iterator[Row]:
        lines: Iterable[str] = io.StringIO(self.text)
        if self.delimiter == " ":
            lines = (line.strip() + "\n" for line in lines)
        reader = csv.reader(lines, delimiter=self.delimiter, skipinitialspace=True)
        try:
            for cells in reader:
                yield Row(reader.line_num, cells)
        except csv.Error as error:
            hint = "is a quotation mark missing?"
            raise DataError(f"line {reader.line_num}: {error}; {hint}") from None


def _guess_delimiter(text: str) -> str:
    """The first candidate that most of the first lines contain, outside quotation marks."""
    nonblank = (line for line in io.StringIO(text) if line.strip())
    sample = [re.sub(r'"[^"]*"', "x", line).strip(" \n") for line in islice(nonblank, LOOKAHEAD)]
    for candidate in _DELIMITERS:
        if sum(candidate in line for line in sample) > len(sample) / 2:
            return candidate
    return "\t"
