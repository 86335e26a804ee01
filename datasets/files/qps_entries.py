"""What the sections of a QPS or MPS file state, by the names of its rows and columns."""

import math
from collections import defaultdict
from typing import Any

from .qps_lines import ONLY_CONTINUOUS, Line, Section

_BOUNDS: dict[str, dict[str, float | None]] = {
    "LO": {"lower": None},
    "UP": {"upper": None},
    "FX": {"lower": None, "upper": None},
    "FR": {"lower": -math.inf, "upper": math.inf},
    "MI": {"lower": -math.inf},
    "PL": {"upper": math.inf},
}
"""The sides that each type of bound sets. None stands for the value on its line."""
_DISCRETE_BOUNDS = {
    "BV": "binary, and so an integer",
    "LI": "an integer",
    "UI": "an integer",
    "SC": "semi-continuous",
    "SI": "semi-integer",
}
_SENSES = {
    **dict.fromkeys(("MIN", "MINIMIZE", "MINIMISE"), False),
    **dict.fromkeys(("MAX", "MAXIMIZE", "MAXIMISE"), True),
}


class Entries:
    """Reads the sections in the fixed or the free form. No entry may be given twice."""

    def __init__(self, sections: list[Section], fixed: bool) -> None:
        self.fixed = fixed
        self.maximises: bool | None = None
        self.objective: str | None = None
        self.rows: dict[str, str] = {}  # the type of each
        self.columns: dict[str, int] = {}  # the position of each
        self.only_quadratic: list[str] = []
        """The columns that COLUMNS lacks, as it does in files that HiGHS writes."""
        self.linear: dict[tuple[str, int], float] = {}
        self.quadratic: dict[tuple[int, int], float] = {}
        self.sets: dict[str, dict[str, dict[Any, float]]] = defaultdict(dict)
        """By section and by the set's name. A key is a row, or else a column and a side."""

        readers = {
            "ROWS": self._read_rows,
            "OBJNAME": self._read_objective_name,
            "OBJSENSE": self._read_sense,
            "OBJSENS": self._read_sense,
            "COLUMNS": self._read_columns,
            "RHS": self._read_row_values,
            "RANGES": self._read_row_values,
            "QUADOBJ": self._read_quadratic,
            "QSECTION": self._read_quadratic,
            "QMATRIX": self._read_quadratic,
            "BOUNDS": self._read_bounds,
        }
        for name, read in readers.items():  # in this order, whatever the file's
            for section in sections:
                if section.name == name:
                    read(section)

    def _fields(self, line: Line, counts: tuple[int, ...], expected: str) -> list[str]:
        """A line's fields, up to a comment that starts with $."""
        fields = line.fields(self.fixed)
        if "$" in line.text:
            for at, field in enumerate(fields[2:], start=2):
                if field[0] == "$" and field not in self.rows and field not in self.columns:
                    fields = fields[:at]
                    break
        if len(fields) not in counts:
            raise line.error(f"expected {expected}, but found {line.text.strip()!r:.80}")
        return fields

    def _row(self, line: Line, name: str) -> str:
        if name not in self.rows:
            raise line.error(f"there is no row {name!r} in ROWS")
        return name

    def _column(self, line: Line, name: str) -> int:
        if name not in self.columns:
            raise line.error(
                f"there is no column {name!r} in COLUMNS. Every variable is listed there, if only "
                "with a cost of 0"
            )
        return self.columns[name]

    def _quadratic_column(self, name: str) -> int:
        if name not in self.columns:
            self.only_quadratic.append(name)
        return self.columns.setdefault(name, len(self.columns))

    def _read_rows(self, section: Section) -> None:
        for line in section.lines:
            kind, name = self._fields(line, (2,), "a row's type and name")
            if kind.upper() not in ("N", "E", "L", "G"):
                raise line.error(f"{kind!r} is not a type of row, as N, E, L and G are")
            if name in self.rows:
                raise line.error(f"a second row is called {name!r}")
            self.rows[name] = kind.upper()
            if self.objective is None and kind.upper() == "N":
                self.objective = name

    def _read_objective_name(self, section: Section) -> None:
        self.objective = _only_value(section)
        if self.rows.get(self.objective) != "N":
            raise section.heading.error(f"OBJNAME is {self.objective!r}, which is no row of type N")

    def _read_sense(self, section: Section) -> None:
        sense = _only_value(section)
        if sense.upper() not in _SENSES:
            raise section.heading.error(f"OBJSENSE is MIN or MAX, not {sense!r:.60}")
        if self.maximises is not None:
            raise section.heading.error("OBJSENSE is given twice")
        self.maximises = _SENSES[sense.upper()]

    def _read_columns(self, section: Section) -> None:
        name = ""
        for line in section.lines:
            words = [word.strip("'\"‘’").upper() for word in line.text.split()]
            if "MARKER" in words and words[-1].startswith(("INT", "SOS")):
                is_set = words[-1].startswith("SOS")
                what = "a special ordered set (SOS)" if is_set else "integer variables"
                raise line.error(f"the MARKER {words[-1]} declares {what}. {ONLY_CONTINUOUS}")
            expected = "a column, and one or two rows with their values"
            if self.fixed and name and not line.text[:12].strip():  # the same column goes on
                pairs = self._fields(line, (2, 4), expected)
            else:
                name, *pairs = self._fields(line, (3, 5), expected)
            column = self.columns.setdefault(name, len(self.columns))
            for row, field in zip(pairs[::2], pairs[1::2], strict=True):
                if (self._row(line, row), column) in self.linear:
                    raise line.error(f"column {name!r} has a second value in row {row!r}")
                self.linear[row, column] = line.value(field)

    def _read_row_values(self, section: Section) -> None:
        for line in section.lines:
            pairs = self._fields(line, (2, 3, 4, 5), "a set, and one or two rows with their values")
            set_name = pairs.pop(0) if len(pairs) % 2 else ""
            values = self.sets[section.name].setdefault(set_name, {})
            for row, field in zip(pairs[::2], pairs[1::2], strict=True):
                if self._row(line, row) in values:
                    raise line.error(f"row {row!r} has a second value in {section.name}")
                values[row] = line.value(field, may_be_infinite=row != self.objective)

    def _read_bounds(self, section: Section) -> None:
        for line in section.lines:
            kind, *rest = self._fields(line, (2, 3, 4), "a type, a set, a column and a value")
            kind = kind.upper()
            if kind in _DISCRETE_BOUNDS:
                what = _DISCRETE_BOUNDS[kind]
                raise line.error(f"the bound {kind} makes a variable {what}. {ONLY_CONTINUOUS}")
            if kind not in _BOUNDS:
                raise line.error(f"{kind!r} is not a type of bound, as {', '.join(_BOUNDS)} are")
            stated = 0.0
            if None in _BOUNDS[kind].values() or len(rest) == 3:
                stated = line.value(rest.pop(), may_be_infinite=True)
            if not rest:
                raise line.error(f"the bound {kind} needs a column and a value")
            name = rest.pop()
            column = self._column(line, name)
            bounds = self.sets["BOUNDS"].setdefault("".join(rest), {})
            for side, implied in _BOUNDS[kind].items():
                value = stated if implied is None else implied
                if (earlier := bounds.setdefault((column, side), value)) != value:
                    raise line.error(f"column {name!r} already has the {side} bound {earlier:g}")

    def _read_quadratic(self, section: Section) -> None:
        if section.name == "QSECTION" and section.argument in set(self.rows) - {self.objective}:
            raise section.heading.error(
                f"QSECTION makes row {section.argument!r} a quadratic constraint. {ONLY_CONTINUOUS}"
            )
        if section.argument and section.argument != self.objective:
            self._row(section.heading, section.argument)
        is_triangle = section.name != "QMATRIX"
        places = []
        for line in section.lines:
            name, *pairs = self._fields(line, (3, 5), "two columns and a value")
            for other, field in zip(pairs[::2], pairs[1::2], strict=True):
                i, j = self._quadratic_column(name), self._quadratic_column(other)
                if (i, j) in self.quadratic:
                    hint = f". {section.name} holds one triangle, and QMATRIX the whole matrix"
                    cause = f"the entry of {name!r} and {other!r} is given twice"
                    raise line.error(cause + (hint if is_triangle and i != j else ""))
                self.quadratic[i, j] = line.value(field)
                if is_triangle:
                    self.quadratic[j, i] = self.quadratic[i, j]
                else:
                    places.append((line, i, j))
        for line, i, j in places:
            if self.quadratic[i, j] and (j, i) not in self.quadratic:
                raise line.error(
                    "this entry has no mirror image. QMATRIX holds the whole symmetric matrix, "
                    "and QUADOBJ one triangle"
                )


def _only_value(section: Section) -> str:
    """What stands beside the heading, or else on the next line."""
    values = [section.argument, *(line.text.strip() for line in section.lines)]
    return " ".join(filter(None, values))
