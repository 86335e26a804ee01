"""From a user's files to a `Dataset`."""

import io
import itertools
import re
import zipfile
from collections import defaultdict
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np

from ..dataset import Array, DataError, Dataset
from . import containers
from .columns import features, is_id, refuse_counters, response
from .containers import Variables
from .content import decode, read_bytes
from .delimited import parse
from .formats import read_text, read_workbook
from .options import FileOptions
from .table import Table, folded, listed, locate, numbered, positions

USUAL_MATRICES = ("x", "data", "fea", "features")
USUAL_TARGETS = ("y", "label", "labels", "gnd")


@contextmanager
def _about(path: Path, notes: list[str]) -> Iterator[None]:
    """Name the file in every note and complaint, whatever a library makes of a damaged one."""
    known = len(notes)
    try:
        yield
    except DataError as error:
        raise DataError(f"{path.name}: {error}") from None
    except Exception as error:
        cause = getattr(error, "strerror", None) or f"it seems damaged ({error!r:.200})"
        raise DataError(f"{path.name} cannot be read: {cause}") from None
    notes[known:] = [f"{path.name}: {note}" for note in notes[known:]]


def _variables(path: Path, options: FileOptions, notes: list[str]) -> Variables:
    """The format is told by the content, whatever the file is called."""
    content = read_bytes(path)
    if content.startswith(b"PK\x03\x04"):
        members = zipfile.ZipFile(io.BytesIO(content)).namelist()
        if any(name.startswith("xl/") for name in members):
            return {"": read_workbook(content, options, notes)}
        if not all(name.endswith(".npy") for name in members):
            raise DataError("it is an archive, but neither xlsx nor npz; unpack it")
    if content.startswith((b"PK\x03\x04", b"\x93NUMPY")):
        return containers.read_numpy(content)
    if content.startswith((b"MATLAB 7.3", b"\x89HDF")):
        return containers.read_matlab_hdf5(content)
    if content.startswith(b"MATLAB "):
        return containers.read_matlab(content)
    if re.match(rb"RD[XA][23]\n|X\n\0\0", content):
        return containers.read_r(content)
    if re.match(rb"\x80[\x02-\x05]", content):
        raise DataError("it is a pickle, and those are never loaded; save it as npz or CSV")
    if content.startswith(b"\xd0\xcf\x11\xe0"):
        raise DataError("it is an old or protected workbook; save it as xlsx or CSV")
    return {"": read_text(decode(content, options.encoding, notes), options, notes)}


def _named(variables: Variables, *names: str) -> list[str]:
    """Variables by their whole name, or else by its last part."""
    keys = list(variables)
    for known in (keys, [key.rpartition(".")[2] for key in keys]):
        if found := [keys[at] for name in names for at in positions(name, known)]:
            return found
    return []


def _choose(variables: Variables, name: str | None, usual: tuple[str, ...]) -> str:
    if "" in variables:
        return ""
    if name:
        found = _named(variables, name)
        return (
            found[0]
            if len(found) == 1
            else list(variables)[locate(name, list(variables), "variable")]
        )
    matrices = [key for key, table in variables.items() if min(table.values.shape) > 1]
    for found in (_named(variables, *usual), list(variables), matrices):
        if len(found) == 1:
            return found[0]
    shapes = [f"{key} ({' × '.join(map(str, t.values.shape))})" for key, t in variables.items()]
    raise DataError(f"name the matrix as variable. It holds: {listed(shapes) or 'no matrix'}")


def _listed_columns(table: Table, names: str | None, strict: bool = True) -> set[int]:
    wanted = [name.strip() for name in (names or "").split(",") if name.strip()]
    for name in wanted if strict else ():
        if not positions(name, table.names) and not positions(name, table.ids or []):
            locate(name, table.names, "column")
    return {at for name in wanted for at in positions(name, table.names)}


def _set_ids_aside(table: Table, spared: set[int], notes: list[str]) -> list[int]:
    """The columns that are left. The first that only names the rows becomes `ids`."""
    left = []
    for column, name in enumerate(table.names):
        if column in spared or not is_id(table, column):
            left.append(column)
        elif any(words := table.words(column)) and not table.samples_in_columns:
            table.ids = table.ids or words
            notes.append(f"column {name or column + 1!r} names the rows, and is not a feature")
    return left


def _vector(table: Table, name: str | None, length: int | None = None) -> tuple[Array, Any]:
    """The one row or column of a table, or the named one; and its entries' names."""
    spared = set(positions(name, table.names)) if name else set()
    left = _set_ids_aside(table, spared or {len(table.names) - 1}, [])
    if table.values.shape[0] == 1 and not spared and len(left) > 1:
        table, left = table.transposed(np.array(left)), [0]
        table.ids = None if table.ids == numbered(len(table.ids or ())) else table.ids
    if len(left) > 1 and not name:
        raise DataError(f"it has the columns {listed(table.names)}; name one as target")
    values = response(
        table, left[0] if len(left) == 1 else locate(name or "", table.names, "column")
    )
    # Above text labels, a heading can be told only by the count, and by being unique.
    heading = length == len(values) - 1 and values.dtype.kind == "U" and values[0] not in values[1:]
    return values[heading:], table.ids and table.ids[heading:]


def _outside_target(
    table: Table, variables: Variables, options: FileOptions, folder: Path, notes: list[str]
) -> Table | None:
    """The response, if it is not part of the matrix's own table."""
    name = options.target
    if options.target_file:
        with _about(folder / options.target_file, notes):
            plain = FileOptions(name, decimal=options.decimal, encoding=options.encoding)
            others = _variables(folder / options.target_file, plain, notes)
            return others[
                _choose(others, name if name and _named(others, name) else None, USUAL_TARGETS)
            ]
    if name and positions(name, table.names):
        return None
    keys = list(table.annotations)
    if keys == ["label"] or (keys and name and not positions(name, table.ids or [])):
        key = keys[0] if keys == ["label"] else keys[locate(name or "", keys, "characteristic")]
        cells = [(at, [word or "NA"]) for at, word in enumerate(table.annotations[key])]
        return replace(
            parse(cells, FileOptions(header=False), []), names=[key], lines=None, typed=True
        )
    found = _named(variables, *([name] if name else USUAL_TARGETS))
    if name and not found and table.typed and variables:
        locate(name, list(variables), "variable")
    return variables[found[0]] if len(found) == 1 else None


def _oriented(table: Table, options: FileOptions, count: int | None, notes: list[str]) -> Table:
    """Samples in the rows. `count` is the length of a response that came from elsewhere."""
    turn = options.features_in_rows
    if turn is False:
        return table
    target, rows = options.target if count is None else None, table.values.shape[0]
    if target and not turn and positions(target, table.names):
        return table
    probe = replace(table)
    left = _set_ids_aside(probe, _listed_columns(table, options.keep, False), [])
    if probe.ids is None and 0 in table.texts and (turn or target):
        probe.ids, left = table.words(0), left[1:]
    left = sorted(set(left) - _listed_columns(table, options.drop, False))
    left = [at for at in left if len(table.texts.get(at, ())) < max(rows - 1, 2)]
    if not turn and not table.samples_in_columns:
        by_name = bool(target and positions(target, probe.ids or []))
        if not by_name and (count not in (len(left), len(left) + 1) or count in (rows, rows + 1)):
            return table
        notes.append("its rows are read as the features, to fit the response")
    return probe.transposed(np.array(left, dtype=int))


def _aligned(y: Array, names: list[str] | None, table: Table) -> Array:
    count = table.values.shape[0]
    if names and table.ids and len(set(names)) == len(names):
        order = {folded(name): at for at, name in enumerate(names)}
        absent = [name for name in table.ids if folded(name) not in order]
        if not absent:
            return y[[order[folded(name)] for name in table.ids]]
        if not any(ids in (numbered(count), numbered(count, 0)) for ids in (names, table.ids)):
            raise DataError(f"the response has no entry for the samples {listed(absent)}")
    if len(y) != count:
        raise DataError(f"it has {count} samples, but the response has {len(y)} values")
    return y


def _constraint(name: str, given: str, folder: Path, options: FileOptions, names: list[str]) -> Any:
    with _about(folder / given, []):
        plain = FileOptions(decimal=options.decimal, encoding=options.encoding)
        variables = _variables(folder / given, plain, [])
        table = variables[_choose(variables, None, (name,))]
        if name == "b":
            return _vector(table, None)[0]
        left = _set_ids_aside(table, set(), [])
        if table.names != numbered(len(table.names)) and set(names) & set(table.names):
            left = [locate(feature, table.names, "column") for feature in names]
        return features(table, left, False)


def read_file(
    path: str | Path, *, missing_allowed: bool = False, folder: Path = Path(), **given: Any
) -> Dataset:
    """A user's data. The keywords are those of `FileOptions`; paths start at `folder`."""
    options, file = FileOptions(**given), folder / Path(path).expanduser()
    notes: list[str] = []
    with _about(file, notes):
        variables = _variables(file, options, notes)
        table = variables.pop(_choose(variables, options.variable, USUAL_MATRICES))
        outside = _outside_target(table, variables, options, folder, notes)
        y = None if outside is None else _vector(replace(outside), options.target)[0]
        table = _oriented(table, options, None if y is None else len(y), notes)
        taken = _listed_columns(table, options.drop, not table.turned)
        if y is None and options.target:
            taken.add(column := locate(options.target, table.names, "column"))
            y = response(table, column)
        kept = _listed_columns(table, options.keep)
        left = (
            _set_ids_aside(table, taken | kept, notes)
            if not table.turned
            else range(len(table.names))
        )
        if not (columns := [column for column in left if column not in taken]):
            raise DataError("no feature is left")
        if outside is not None:
            y = _aligned(*_vector(outside, options.target, table.values.shape[0]), table)
        X, names = features(table, columns, missing_allowed), [table.names[at] for at in columns]
        _check_layout(table, [column for column in columns if column not in kept])
    extras: dict[str, Any] = {key: variables[key].values for key in ("A", "b") if key in variables}
    if "A" in extras and extras["A"].shape == (len(names), 1):
        extras["A"] = extras["A"].T
    for key, source in (("A", options.A), ("b", options.b)):
        extras |= {key: _constraint(key, source, folder, options, names)} if source else {}
    return Dataset(X, y, extras, feature_names=_unique(names), notes=tuple(notes))


def _check_layout(table: Table, columns: list[int]) -> None:
    if (
        table.ids
        and not table.turned
        and folded(table.ids[-1]) in ("total", "sum", "mean", "average")
    ):
        raise DataError(f"the last row is called {table.ids[-1]!r}, so it is no sample; remove it")
    if columns:
        refuse_counters(table, columns)


def _unique(names: list[str]) -> tuple[str, ...]:
    """A name that repeats is numbered, as in "gene (2)"."""
    counters = defaultdict[str, Iterator[int]](lambda: itertools.count(1))
    return tuple(name if (k := next(counters[name])) == 1 else f"{name} ({k})" for name in names)
