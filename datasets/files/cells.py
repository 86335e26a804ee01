"""One cell of text as a number: missing values, minus signs and decimal commas."""

import re

import numpy as np

from ..dataset import DataError

MISSING = {"", "na", "n/a", "nan", "null", "?", ".", "#n/a", "<na>"}
_NUMBER_WITH_COMMA = re.compile(r"[-+]?\d*,\d+([eE][-+]?\d+)?")
_POSSIBLE_THOUSANDS = re.compile(r"[-+]?[1-9]\d{0,2},\d{3}")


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


def is_text(cell: str) -> bool:
    """Whether a cell is neither missing nor a number, with either decimal mark."""
    return parse_number(cell) is None and not _NUMBER_WITH_COMMA.fullmatch(cell.replace("−", "-"))


class DecimalMarks:
    """Reads decimal commas, and refuses a file in which they might be thousands."""

    def __init__(self, decimal: str | None) -> None:
        self.decimal = decimal
        self.some_comma_is_decimal = False
        # The first number with each mark, and its line, for the error message.
        self.first_comma = ""
        self.first_point = ""

    def with_points(self, line: int, cells: list[str]) -> list[str]:
        """A row's cells with decimal points, and without separators of thousands."""
        if self.decimal == ",":
            return [re.sub(r"\.(?=\d{3}(\D|$))", "", cell).replace(",", ".") for cell in cells]
        if self.decimal == ".":
            return [re.sub(r",(?=\d{3}(\D|$))", "", cell) for cell in cells]
        if not self.first_point:
            for cell in cells:
                if "." in cell[1:] and parse_number(cell) is not None:
                    self.first_point = f"{cell!r} on line {line}"
                    break
        return [self._replace_comma(line, cell) if "," in cell else cell for cell in cells]

    def _replace_comma(self, line: int, cell: str) -> str:
        number = cell.replace("−", "-")
        if not _NUMBER_WITH_COMMA.fullmatch(number):
            return cell
        if not _POSSIBLE_THOUSANDS.fullmatch(number):
            self.some_comma_is_decimal = True
        if not self.first_comma:
            self.first_comma = f"{number!r} on line {line}"
        return number.replace(",", ".")

    def check_unambiguous(self) -> None:
        """Raise if the rows read so far leave the meaning of their commas open."""
        if self.first_comma and (self.first_point or not self.some_comma_is_decimal):
            beside = f", beside {self.first_point}," if self.first_point else ""
            raise DataError(
                f"the comma of {self.first_comma}{beside} may mark decimals or thousands. "
                'Set decimal to "," or "."'
            )
