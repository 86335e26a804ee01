"""Whether a table's first row names its columns, and the further lines of some tools' headers."""

import re

import numpy as np

from ..dataset import Array, DataError
from .cells import is_text, parse_number
from .names import are_row_numbers, find_all, is_zero_padded, normalised, numbered

_CORNER = re.compile(
    r"#? ?(gene|probe|probe ?set|sample|subject|patient|case|feature|otu|taxon|protein|transcript|"
    r"metabolite|compound|variable|row|spectrum|wavelength|wavenumber)?s?[ .-]?"
    r"(id|id ref|name|symbol|label|no\.?|number)?s?"
)
"""What heads a column of names."""
_ORANGE_TYPES = {"continuous", "discrete", "string", "time", "c", "d", "s", "t", ""}
_ORANGE_ROLES = {"class": "class", "meta": "meta", "ignore": "ignored", "weight": "weight"}
_ORANGE_ROLES |= {word[0]: role for word, role in _ORANGE_ROLES.items()}
_ORANGE_PREFIX = re.compile(r"(?=\w)([cmi]?)[CDST]?#(.+)")

Cells = list[str]


def count_text(cells: Cells) -> int:
    return sum(is_text(cell) for cell in cells)


def _numbers_the_columns(cells: Cells) -> bool:
    """Whether a row counts from 0 or 1, as pandas heads columns that have no names."""
    if not cells[0]:  # the corner above an index
        return are_row_numbers(cells[1:])
    if len(cells) > 4 and cells.count("") == 1:  # one name is missing
        at = cells.index("")
        return are_row_numbers([*cells[:at], f"{at + (cells[0] == '1')}", *cells[at + 1 :]])
    return len(cells) > 3 and are_row_numbers(cells)


def is_header(cells: Cells, body: list[Cells], target: str | None) -> bool:
    """Raises `DataError` for a row of numbers that is unlike the others, but has no heading."""
    if not body or _numbers_the_columns(cells):
        return True
    if len(cells) == len(body[0]) - 1:  # R writes no heading above its row names
        return True
    if further_header(list(cells), body)[0]:
        return True
    for column, cell in enumerate(cells):
        if not is_text(cell):
            continue
        below = [row[column] for row in body if column < len(row)]
        if count_text(below) < len(below) / 2:
            return True
        if column > 0 and target and find_all(target, [cell]) and cell not in below:
            return True
    return _are_numeric_names(cells, [row for row in body if len(row) >= len(cells)])


def is_matrix_header(cells: Cells, body: list[Cells], target: str | None) -> bool:
    """As `is_header`, for a plain matrix, where any numbers at all may be the first row's."""
    if target and find_all(target, cells) and target not in numbered(len(cells)):
        may_name_a_row = find_all(target, cells) == [0] and any(is_text(row[0]) for row in body)
        if not may_name_a_row:
            return True
    while body and not any(row[0] for row in [cells, *body] if row):  # an empty margin
        cells, body = cells[1:], [row[1:] for row in body]
    words = [cell for cell in cells if _is_word(cell)]
    if not body or not cells:
        return bool(words) and len(words) > len(cells) / 2
    corner, names = cells[0], [row[0] for row in body if row]
    headings = [cell for cell in cells[1:] if cell]
    if len(cells) == len(body[0]) - 1 and (words or count_text(names)):
        return True  # R writes no heading above its row names
    if further_header(list(cells), body)[0]:
        return True
    if any(count_text(list(column)) > len(body) / 2 for column in zip(*body)):  # row names
        stems = {re.sub(r"\d+", "", name) for name in names if _is_word(name)}
        is_one_of_them = stems == {re.sub(r"\d+", "", corner)} and len(words) == 1
        if not corner and stems:
            return True
        return not is_one_of_them and bool(words) and is_header(cells, body, None)
    if len(words) >= len([cell for cell in cells if cell]) / 2:
        return True
    if corner and not _is_word(corner):
        return False
    # One count from 1 may be a ramp whose first value is missing.
    counts = [one for one in (headings, names) if one and are_row_numbers(one)]
    is_counted = len(counts) == 2 or any(len(one) > 1 and one[0] == "0" for one in counts)
    return is_counted or names == headings or bool(corner and _CORNER.fullmatch(normalised(corner)))


def _is_word(cell: str) -> bool:
    """Whether it is text that is neither a truth value nor a spreadsheet's error."""
    is_value = cell.lower() in ("true", "false") or re.fullmatch(r"#[A-Z/0]+[!?]", cell)
    return is_text(cell) and not is_value


def _numbers(rows: list[Cells], columns: list[int]) -> Array:
    cells = [[parse_number(row[at].replace(",", ".")) for at in columns] for row in rows]
    return np.array(cells, dtype=float)


def _are_numeric_names(cells: Cells, body: list[Cells]) -> bool:
    """Whether a first row that is numbers wherever the others are holds names all the same."""
    columns = [at for at, cell in enumerate(cells) if cell and not is_text(cell)]
    if not columns or not body:
        return False
    texts = [at for at in range(len(cells)) if at not in columns]
    below = {at: [row[at] for row in body] for at in texts}
    corners = {
        cells[at]: names for at, names in below.items() if count_text(names) >= len(body) / 2
    }
    if not cells[0] and all(map(str.isdecimal, below[0])) and len({*below[0]}) == len(body) > 2:
        return True  # the empty corner above an index
    for corner, names in corners.items():
        is_named = corner or not cells[0]
        if is_named and corner not in names and _CORNER.fullmatch(normalised(corner)):
            return True
    for at in columns if len(columns) > 1 else ():
        has_likes = any(len(row[at]) == len(cells[at]) and row[at].isdecimal() for row in body)
        if is_zero_padded(cells[at]) and not has_likes:
            return True
    first, rest = _numbers([cells], columns)[0], _numbers(body, columns)
    if len(set(first)) < len(first) or not np.isfinite(first).all():
        return False
    heads_numbered_names = any(
        not re.search(r"\d", corner) and all(re.search(r"\d", name) for name in names)
        for corner, names in corners.items()
    )
    if heads_numbered_names and len(body) > 2 and (first % 1 == 0).all():
        return True
    if not _is_unlike(first, rest):
        return False
    if corners:
        return True
    raise DataError(
        f"its first row ({', '.join(cells[:3])}, …) is unlike the others, and may be a header of "
        "numbers. Set header to true or false"
    )


def _is_unlike(first: Array, rest: Array) -> bool:
    """Whether this row alone is whole numbers or in order, or it lies far from the rest."""
    if len(first) < 3 or len(rest) < 3 or not np.isfinite(rest).any(axis=0).all():
        return False
    with np.errstate(all="ignore"):
        low, high = np.nanmin(rest, axis=0), np.nanmax(rest, axis=0)
        only_whole = (first % 1 == 0).all() and np.mean(rest % 1 == 0) < 0.2
        is_far = (np.maximum(first - high, low - first) > 10 * (high - low)).all()
        in_order = np.abs(np.sign(np.diff([first, *rest])).sum(axis=1)) == len(first) - 1
    only_in_order = len(first) >= 10 and in_order[0] and not in_order[1:].any()
    return bool(only_whole or only_in_order or (is_far and (high > low).all() and len(rest) > 4))


def _orange_role(cell: str) -> str | None:
    """None if the cell is not one of Orange's flags."""
    words = [word for word in cell.split() if "=" not in word]
    if len(words) > 1 or (words and words[0] not in _ORANGE_ROLES):
        return None
    return _ORANGE_ROLES[words[0]] if words else ""


def further_header(names: Cells, body: list[Cells]) -> tuple[int, dict[int, str]]:
    """How many more lines Orange's or QIIME's header has, and the roles that it gives columns.

    Orange's prefixes, as in cD#species, are taken off `names`.
    """
    prefixed = {at: found for at, name in enumerate(names) if (found := _ORANGE_PREFIX.match(name))}
    if any(len(found[0]) - len(found[2]) > 2 for found in prefixed.values()):
        for at, found in prefixed.items():
            names[at] = found[2]
        return 0, {at: _ORANGE_ROLES[found[1]] for at, found in prefixed.items() if found[1]}
    if len(body) < 2:
        return 0, {}
    types = body[0]
    if types[0].startswith("#q2:types"):
        return 1, {}
    if not all(cell in _ORANGE_TYPES or " " in cell for cell in types):
        return 0, {}
    numeric = [at for at, cell in enumerate(types) if cell in ("continuous", "c")]
    if not numeric or any(is_text(cell) for at in numeric for cell in body[-1][at : at + 1]):
        return 0, {}
    roles = [_orange_role(cell) for cell in body[1]]
    if None in roles:  # the line of flags was empty
        return 1, {}
    return 2, {at: role for at, role in enumerate(roles) if role}
