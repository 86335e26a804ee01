"""One cell of text as a number: missing values, minus signs, decimal commas and thousands."""

import re

import numpy as np

from ..dataset import DataError

MISSING = {"", "na", "n/a", "nan", "null", "?", ".", "#n/a", "<na>"}
_NUMBER_WITH_COMMA = re.compile(r"[-+]?\d*,\d+([eE][-+]?\d+)?")
_POSSIBLE_THOUSANDS = re.compile(r"[-+]?[1-9]\d{0,2},\d{3}")
_GROUPED = {
    ".": re.compile(r"[-+]?[1-9]\d{0,2}(,\d{3})+(\.\d*)?"),
    ",": re.compile(r"[-+]?[1-9]\d{0,2}(\.\d{3})+(,\d*)?"),
}
"""By the decimal mark, a number whose thousands have the other mark."""
_SPACED = re.compile(r"[-+]?[1-9]\d{0,2}([ '’\u00a0\u2009\u202f]\d{3})+([.,]\d+)?")


def parse_number(cell: str) -> float | None:
    """NaN for a missing value, and None for text."""
    if "_" in cell:  # Python would read 1_000 as a number
        return None
    try:
        return float(cell)
    except ValueError:
        if cell.lower() in MISSING:
            return np.nan
        if cell.startswith("−"):
            return parse_number("-" + cell[1:])
        return None


def _unspaced(cell: str) -> str:
    """With a plain minus sign, and without spaces or apostrophes between thousands."""
    cell = cell.replace("−", "-")
    return re.sub(r"[^-+.,\d]", "", cell) if _SPACED.fullmatch(cell) else cell


def is_text(cell: str) -> bool:
    """Whether a cell is neither missing nor a number, however its marks are meant."""
    cell = _unspaced(cell)
    patterns = (_NUMBER_WITH_COMMA, *_GROUPED.values())
    return parse_number(cell) is None and not any(kind.fullmatch(cell) for kind in patterns)


class MarkShown(Exception):
    """A number such as 1,000.5 has settled the decimal mark, so the table is to be read again."""

    def __init__(self, decimal: str) -> None:
        self.decimal = decimal


class NumberReader:
    """Reads either decimal mark, and refuses a file in which a mark might be either kind.

    Args:
        decimal: the mark, if it is known.
        is_inferred: whether the file has shown it, and may yet contradict itself.
    """

    def __init__(self, decimal: str | None, is_inferred: bool = False) -> None:
        self.decimal, self.is_inferred = decimal, is_inferred
        self.some_comma_is_decimal = False
        # The first number with each mark, and its line, for the error message.
        self.first_comma = ""
        self.first_point = ""

    def numbers(self, line: int, cells: list[str]) -> list[float | None]:
        """A row's cells, with None for text."""
        if self.decimal == ",":
            return [self._with_decimal_comma(cell) for cell in cells]
        numbers = [parse_number(cell) for cell in cells]
        if not self.first_point:
            for cell, number in zip(cells, numbers):
                if "." in cell[1:] and number is not None:
                    self.first_point = f"{cell!r} on line {line}"
                    break
        for column, number in enumerate(numbers):
            if number is None:
                numbers[column] = self._with_marks(line, _unspaced(cells[column]))
        return numbers

    def _with_decimal_comma(self, cell: str) -> float | None:
        cell = _unspaced(cell)
        if _GROUPED[","].fullmatch(cell):
            cell = cell.replace(".", "")
        elif self.is_inferred and "." in cell[1:]:
            return None
        return parse_number(cell.replace(",", "."))

    def _with_marks(self, line: int, cell: str) -> float | None:
        if self.decimal == ".":
            return parse_number(cell.replace(",", "") if _GROUPED["."].fullmatch(cell) else cell)
        if not _NUMBER_WITH_COMMA.fullmatch(cell):
            for decimal, grouped in _GROUPED.items():
                if "," in cell and grouped.fullmatch(cell):
                    raise MarkShown(decimal)
            return parse_number(cell)
        if not _POSSIBLE_THOUSANDS.fullmatch(cell):
            self.some_comma_is_decimal = True
        if not self.first_comma:
            self.first_comma = f"{cell!r} on line {line}"
        return float(cell.replace(",", "."))

    def check_unambiguous(self) -> None:
        """Raise if the rows read so far leave the meaning of their commas open."""
        if self.first_comma and (self.first_point or not self.some_comma_is_decimal):
            beside = f", beside {self.first_point}," if self.first_point else ""
            raise DataError(
                f"the comma of {self.first_comma}{beside} may mark decimals or thousands. "
                'Set decimal to "," or "."'
            )
