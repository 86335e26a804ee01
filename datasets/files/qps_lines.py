"""The lines of a QPS or MPS file, cut into sections and fields."""

import math
import re
import textwrap
from typing import NamedTuple

from ..dataset import DataError

SECTIONS = {"ROWS", "COLUMNS", "RHS", "RANGES", "BOUNDS", "QUADOBJ", "QMATRIX", "ENDATA"}
WITH_ARGUMENT = {"NAME", "OBJSENSE", "OBJSENS", "OBJNAME", "QSECTION", "QCMATRIX", "CSECTION"}
"""The sections whose heading may have more words on its line."""
UNSUPPORTED = {
    "SOS": "special ordered sets",
    "SETS": "special ordered sets (SOS)",
    "QCMATRIX": "a quadratic constraint",
    "CSECTION": "a conic constraint",
    "INDICATORS": "indicator constraints",
    "GENCONS": "general constraints",
    "PWLOBJ": "a piecewise linear objective",
    "LAZYCONS": "the lazy constraints of an integer program",
    "USERCUTS": "the cuts of an integer program",
}
ONLY_CONTINUOUS = "Only continuous variables and linear constraints are supported"

_HEADINGS = SECTIONS | WITH_ARGUMENT | set(UNSUPPORTED)
_FIELDS = ((1, 3), (4, 12), (14, 22), (23, 38), (39, 47), (48, None))
"""Where the fixed form has its fields. A number may spill into the blanks around it."""
_GAPS = (0, 3, 12, 13, 22, 38, 47)
_NUMBER = re.compile(r"[-+]?((\d+\.?\d*|\.\d+)(e[-+]?\d+)?|inf|infinity)")


class LineError(DataError):
    """A fault in one line."""

    def __init__(self, number: int, cause: str) -> None:
        super().__init__(f"QPS/MPS line {number}: {cause}")
        self.number = number


class Line(NamedTuple):
    number: int
    text: str

    def error(self, cause: str) -> LineError:
        return LineError(self.number, cause)

    def fits_fixed_form(self) -> bool:
        return not any(self.text[at : at + 1].strip() for at in _GAPS)

    def fields(self, fixed: bool) -> list[str]:
        """The fields that are not blank."""
        if not fixed:
            return self.text.split()
        return [field for start, end in _FIELDS if (field := self.text[start:end].strip())]

    def value(self, field: str, *, may_be_infinite: bool = False) -> float:
        """A number, which may have Fortran's exponent, as in 1.5D+02."""
        spelled = field.lower().replace("d", "e").replace("\N{MINUS SIGN}", "-")
        if not _NUMBER.fullmatch(spelled):
            hint = ". Write it with a decimal point, and no comma" if "," in field else ""
            raise self.error(f"{field!r} is not a number{hint}")
        value = float(spelled)
        if math.isinf(value) and not may_be_infinite:
            raise self.error(f"{field!r} is infinite, which only a bound may be")
        return value


class Section(NamedTuple):
    name: str
    argument: str
    """The rest of the heading's line."""
    heading: Line
    lines: list[Line]


def split_sections(text: str, notes: list[str]) -> list[Section]:
    """The sections before ENDATA, without comments and blank lines."""
    sections: list[Section] = []
    for number, content in enumerate(textwrap.dedent(text).split("\n"), start=1):
        words = content.split()
        if not words or content.startswith(("*", "```")) or words[0] in ("*", "#"):
            continue
        line, name = Line(number, content.rstrip()), words[0].upper()
        current = sections[-1].name if sections else None
        # A column may be called NAME or RHS, but such a line has more words or is indented.
        may_have_argument = name in WITH_ARGUMENT and (not content[0].isspace() or not sections)
        if name in _HEADINGS and (len(words) == 1 or may_have_argument):
            if current == "ENDATA":
                raise line.error(f"{name} comes after ENDATA, which must be the last section")
            sections.append(Section(name, content.strip()[len(name) :].strip(), line, []))
        elif current in (None, "NAME") and (current is None or len(words) > 1):
            raise line.error(f"{content.strip()!r:.60} is in no section. A comment starts with *")
        elif len(words) == 1 and current not in ("OBJSENSE", "OBJSENS", "OBJNAME", "ENDATA"):
            raise line.error(f"{words[0]!r:.60} is neither a known section nor a whole entry")
        else:
            sections[-1].lines.append(line)

    for section in sections:
        if section.name in UNSUPPORTED:
            cause = f"{section.name} states {UNSUPPORTED[section.name]}. {ONLY_CONTINUOUS}"
            raise section.heading.error(cause)
    if not sections or sections[-1].name != "ENDATA":
        raise DataError("a QPS or MPS file ends with ENDATA. This has none, so it may be cut short")
    if after := sections[-1].lines:
        notes.append(f"the text after ENDATA, from line {after[0].number}, is not read")
    return sections[:-1]
