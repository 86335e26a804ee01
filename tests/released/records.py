"""Turning results into JSON, and comparing them with a record."""

import json
import math
from collections.abc import Mapping
from pathlib import Path

import numpy as np
import pandas as pd

HERE = Path(__file__).parent


def plain(value):
    """The value in JSON's types. A missing number is None, and a frame is its columns."""
    if isinstance(value, Mapping | pd.DataFrame):
        return {str(key): plain(item) for key, item in value.items()}
    if isinstance(value, np.ndarray | np.generic | pd.Series):
        return plain(value.tolist())
    if isinstance(value, list | tuple):
        return [plain(item) for item in value]
    if value is None or value is pd.NA:
        return None
    if isinstance(value, float) and math.isnan(value):
        return None
    if isinstance(value, float) and math.isinf(value):
        return str(value)
    if isinstance(value, bool | int | float):
        return value
    return str(value)


def present(names):
    """A collection that may grow, where a list may not."""
    return dict.fromkeys(sorted(map(str, names)), True)


def differences(recorded, found, rtol=0.0, atol=0.0, place=""):
    """What was removed or changed, a line for each. A dict may gain keys.

    A required argument may become optional, since every call that worked still does.
    """
    if place.endswith("/required") and isinstance(found, list) and set(found) <= set(recorded):
        return
    if isinstance(recorded, dict) and isinstance(found, dict):
        for key, item in recorded.items():
            if key in found:
                yield from differences(item, found[key], rtol, atol, f"{place}/{key}")
            else:
                yield f"{place}/{key} is gone"
    elif isinstance(recorded, list) and isinstance(found, list) and len(recorded) == len(found):
        for index, (old, new) in enumerate(zip(recorded, found)):
            yield from differences(old, new, rtol, atol, f"{place}[{index}]")
    elif not _same(recorded, found, rtol, atol):
        yield f"{place} was {recorded!r:.200}, and is {found!r:.200}"


def additions(earlier, found):
    """What was found, less what an earlier record holds already."""
    added = {}
    for key, item in found.items():
        if key not in earlier:
            added[key] = item
        elif isinstance(item, dict) and (inner := additions(earlier[key], item)):
            added[key] = inner
    return added


def _same(recorded, found, rtol, atol):
    if isinstance(recorded, float) and isinstance(found, int | float):
        return math.isclose(recorded, found, rel_tol=rtol, abs_tol=atol)
    return recorded == found


def assert_kept(recorded, found, rtol=0.0, atol=0.0):
    lines = list(differences(recorded, plain(found), rtol, atol))
    assert not lines, "\n".join([f"{len(lines)} differences from the release:", *lines[:40]])


def read(name):
    return json.loads((HERE / name).read_text(encoding="utf-8"))


def write(name, content):
    (HERE / name).write_text(_text(plain(content), 0) + "\n", encoding="utf-8")


def _text(value, depth):
    """Indented for three levels, so that an array or a signature takes one line."""
    if not isinstance(value, dict) or not value or depth == 3:
        return json.dumps(value, ensure_ascii=False)
    indent = " " * depth
    lines = [f"{indent} {json.dumps(key)}: {_text(item, depth + 1)}" for key, item in value.items()]
    return "{\n" + ",\n".join(lines) + f"\n{indent}}}"
