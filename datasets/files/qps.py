"""A linear or quadratic program in the MPS format, or in its extension QPS."""

import re
from typing import Any

import numpy as np
from scipy import sparse

from ..dataset import Array, DataError
from .names import numbered, short_list
from .qps_entries import Entries
from .qps_lines import SECTIONS, LineError, Section, split_sections
from .table import Table
from .variables import Variables

_ROWS = re.compile(r"^[^\S\n]*ROWS[^\S\n]*$", re.I | re.M)
_FIRST_ROW = re.compile(r"^[^\S\n]*([NELG][^\S\n]+\S|COLUMNS[^\S\n]*$)", re.I | re.M)
_MAXIMISE_COMMENT = re.compile(r"^\*\s*SENSE:\s*Max", re.I | re.M)
"""PuLP states the sense in this way, which solvers do not read."""


def is_qps(text: str) -> bool:
    """Whether a line ROWS is followed by a row's declaration, or by a line COLUMNS."""
    heading = _ROWS.search(text, 0, 2**20)
    return bool(heading and _FIRST_ROW.search(text, heading.end(), heading.end() + 2**16))


def read_qps(text: str, notes: list[str]) -> Variables:
    """P, q, r, A, l and u of min ½xᵀPx + qᵀx + r subject to l ≤ Ax ≤ u.

    The file's constraints come first in A, and then a row for each variable that has a bound.
    """
    entries = _read_entries(split_sections(text, notes))
    if not entries.columns:
        raise DataError("this QPS or MPS file has no variable in COLUMNS")
    if entries.only_quadratic:
        listing = short_list([repr(name) for name in entries.only_quadratic])
        notes.append(f"only the quadratic section has these variables, which come last: {listing}")
    right_sides = _first_set(entries, "RHS", notes)
    rows = [name for name, kind in entries.rows.items() if kind != "N"]
    lower, upper = _row_bounds(entries, rows, right_sides, notes)
    least, most = _column_bounds(entries, notes)
    bounded = np.flatnonzero(np.isfinite(least) | np.isfinite(most))
    identity = sparse.eye_array(len(entries.columns), format="csr")
    notes.append(f"constraints from ROWS: {len(rows)}; from bounds on variables: {len(bounded)}")

    sign = _objective_sign(entries, text, notes)
    objective = entries.objective or ""
    arrays = {
        "P": sign * _sparse(entries.quadratic, identity.shape),
        "q": sign * _linear_rows(entries, [objective]).toarray().T,
        "r": np.array([[0.0 - sign * right_sides.get(objective, 0.0)]]),
        "A": sparse.vstack([_linear_rows(entries, rows), identity[bounded]], format="csr"),
        "l": np.concatenate([lower, least[bounded]])[:, None],
        "u": np.concatenate([upper, most[bounded]])[:, None],
    }
    variables = {
        name: Table(values, numbered(values.shape[1]), is_matrix=True)
        for name, values in arrays.items()
        if values.shape[0]
    }
    variables["P"].column_names = list(entries.columns)
    return variables


def _read_entries(sections: list[Section]) -> Entries:
    """In the fixed form if every line keeps to its columns and makes sense so; else in the free."""
    lines = (line for section in sections if section.name in SECTIONS for line in section.lines)
    forms = (True, False) if all(line.fits_fixed_form() for line in lines) else (False,)
    errors = []
    for fixed in forms:
        try:
            return Entries(sections, fixed)
        except LineError as error:
            errors.append(error)
    # The form that got further is the one that was meant.
    raise DataError(str(max(errors, key=lambda error: error.number)))


def _first_set(entries: Entries, section: str, notes: list[str]) -> dict[Any, float]:
    """The values of the first set in RHS, RANGES or BOUNDS. Later sets are alternatives to it."""
    if not entries.sets[section]:
        return {}
    (first, values), *others = entries.sets[section].items()
    for name, other in others:
        if values.keys().isdisjoint(other):
            raise DataError(
                f"the sets {first!r} and {name!r} in {section} share no entry, so they may be "
                "alternatives or parts of one set. Delete one, or give both the same name"
            )
    if others:
        unused = short_list([repr(name) for name, _ in others])
        notes.append(f"{section} has several sets: {first!r} is used, and not {unused}")
    return values


def _objective_sign(entries: Entries, text: str, notes: list[str]) -> float:
    """−1 if the file maximises. The notes say what becomes of the objective."""
    free = [repr(row) for row, kind in entries.rows.items() if kind == "N"]
    if not free:
        notes.append("no row has the type N, so the objective has no linear part")
    elif unused := [row for row in free if row != repr(entries.objective)]:
        notes.append(
            f"the objective is {entries.objective!r}; the other rows of type N constrain nothing "
            f"and are left out: {short_list(unused)}"
        )
    if entries.maximises is None and _MAXIMISE_COMMENT.search(text):
        raise DataError(
            "a comment says to maximise, but an MPS file without OBJSENSE is minimised. Add the "
            "line OBJSENSE MAX, or OBJSENSE MIN, before ROWS"
        )
    if entries.maximises:
        notes.append(
            "OBJSENSE is MAX, so the objective's negative is minimised: the file's maximum is "
            "minus the objective that is reported"
        )
    return -1.0 if entries.maximises else 1.0


def _row_bounds(
    entries: Entries, rows: list[str], right_sides: dict[str, float], notes: list[str]
) -> tuple[Array, Array]:
    ranges = _first_set(entries, "RANGES", notes)
    if idle := [repr(row) for row in ranges if entries.rows[row] == "N"]:
        notes.append(f"RANGES has no effect on a row of type N: {short_list(idle)}")
    lower, upper = np.empty(len(rows)), np.empty(len(rows))
    for at, row in enumerate(rows):
        kind, side = entries.rows[row], right_sides.get(row, 0.0)
        width = ranges.get(row, 0.0 if kind == "E" else np.inf)
        extends_down = kind == "L" or (kind == "E" and width < 0)
        step = -abs(width) if extends_down else abs(width)
        lower[at], upper[at] = sorted([side, step if np.isinf(step) else side + step])
    return lower, upper


def _column_bounds(entries: Entries, notes: list[str]) -> tuple[Array, Array]:
    stated = _first_set(entries, "BOUNDS", notes)
    lower, upper = np.zeros(len(entries.columns)), np.empty(len(entries.columns))
    freed = []
    for name, at in entries.columns.items():
        upper[at] = stated.get((at, "upper"), np.inf)
        if (at, "lower") in stated:
            lower[at] = stated[at, "lower"]
        elif upper[at] < 0:
            lower[at] = -np.inf
            freed.append(repr(name))
        if lower[at] > upper[at] or lower[at] == np.inf or upper[at] == -np.inf:
            raise DataError(
                f"no value of {name!r} lies between its BOUNDS, {lower[at]:g} and {upper[at]:g}"
            )
    if freed:
        notes.append(
            f"a negative UP with no lower bound makes that bound −∞, and not 0: {short_list(freed)}"
        )
    return lower, upper


def _linear_rows(entries: Entries, rows: list[str]) -> Any:
    position = {row: at for at, row in enumerate(rows)}
    values = {
        (position[row], column): value
        for (row, column), value in entries.linear.items()
        if row in position
    }
    return _sparse(values, (len(rows), len(entries.columns)))


def _sparse(values: dict[tuple[int, int], float], shape: tuple[int, int]) -> Any:
    places = np.array(list(values), dtype=int).reshape(-1, 2)
    matrix = sparse.csr_array((list(values.values()), tuple(places.T)), shape, dtype=float)
    matrix.eliminate_zeros()
    return matrix
