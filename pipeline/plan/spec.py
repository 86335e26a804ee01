"""The sweep file: reading it, and the shape of its top level and of its axes."""

import math
import os
import tomllib
from collections.abc import Mapping
from pathlib import Path
from typing import Any, Literal, TypeVar

import numpy as np
from pydantic import BaseModel, ConfigDict, Field, ValidationError

from ...datasets import stream
from ...solvers.functions_as_methods import name_of
from ...solvers.parameters import nearest
from ...sweeps import built_in
from ..errors import SweepError
from .search_range import SearchRange
from .sources import holds_arrays

MOST_RUNS = 2_000_000
Model = TypeVar("Model", bound=BaseModel)

LONGEST_LISTED = 1000
"""A longer array, such as a start, is left out of a store's provenance."""


class Strict(BaseModel):
    model_config = ConfigDict(extra="forbid", strict=True, allow_inf_nan=False)


class Race(Strict):
    """The comparison that `admmsweep run` ends with: the arguments of `Store.compare`."""

    metric: str | None = None
    best: str | list[str] | None = None
    summary: Literal["mean", "median", "sgm"] = "mean"
    maximise: bool | None = None


class Drawing(Strict):
    """The figure that `admmsweep run` ends with: the arguments of `Store.plot`."""

    kind: str = "traces"
    metric: str | None = None
    x: str | None = None


class Sweep(Strict):
    """A sweep: every problem block meets every solver block, `repetitions` times.

    The fields are the top-level keys of a sweep file. Inside a block, a list or a range is an
    axis of the grid. The blocks are checked when the sweep is planned, by `run` or `dry_run`.

    Attributes:
        name: names the store by default.
        description: a line for listings and reports.
        repetitions: how many instances of each problem to draw.
        seed: of the random streams of the generators and splits.
        timing: "shared" solves runs in batches, which share their time; "solo" times each alone.
        reference: whether to find each instance's optimum, and store `optimum`, `certified`,
            `gap` and `relative_gap`.
        figure: whether `admmsweep run` saves a figure of the traces; or the `kind`, `metric` and
            `x` of another figure, which also takes the place of the performance profile.
        compare: `metric`, `best`, `summary` and `maximise`, for `admmsweep run` to end with that
            comparison and a performance profile, in place of the averaged table. A search looks
            for the best value by the same measure.
        tune_on: the best settings are chosen on so many repetitions, and compared on the others.
        trace: "default" records each of the first 1,000 iterations and then steps of 2%;
            "all" records every iteration, and "none" none.
        traces: the optional traces to record as well; `admmsweep list` names them.
        milestones: tolerances for which to store the first iteration that met them.
        metrics: further results of every run: built-in metrics' names, functions of the
            coefficients and the data, or "file.py:name". They can be named in `traces` too.
        skip_unsupported: whether to leave out, with its reason, a pair of a problem and a method
            that cannot solve it. Otherwise such a sweep is refused.
        problem: the problem blocks, each with `model`, `data` and their parameters.
        solver: the solver blocks, each with `method` and its parameters.
        folder: where relative paths start: the sweep file's folder, or the current one.

    Example:
        >>> from admmsweep.pipeline import Sweep
        >>> sweep = Sweep(
        ...     repetitions=3,
        ...     problem=[{"model": "lasso", "data": "tian-lasso", "n": 20, "d": 50, "s": 4}],
        ...     solver=[{"method": "gadmm", "alpha": [1.0, 1.5]}],
        ... )
        >>> sweep.timing
        'shared'
    """

    name: str = "sweep"
    description: str = ""
    repetitions: int = Field(1, ge=1)
    seed: int = Field(0, ge=0, lt=2**53)
    timing: Literal["shared", "solo"] = "shared"
    reference: bool = False
    figure: bool | Drawing = False
    compare: Race | None = None
    tune_on: int | None = Field(None, ge=1)
    trace: Literal["default", "all", "none"] = "default"
    traces: list[Any] = []
    milestones: list[float] = []
    metrics: list[Any] = []
    skip_unsupported: bool = False
    problem: list[dict[str, Any]] = Field(min_length=1)
    solver: list[dict[str, Any]] = Field(min_length=1)
    folder: Path = Field(default_factory=Path, exclude=True, strict=False)


class Drawn(float):
    """A value of a random axis. It is rounded for a parameter that is a whole number."""


class Range(Strict):
    """An axis from `start` to `stop`, both included: by `step`, or as `num` values."""

    start: float
    stop: float
    step: float | None = None
    num: int | None = Field(None, ge=1)
    log: bool = False
    random: bool = False
    search: bool = False

    def _drawn(self, count: int, seed: int, key: str) -> list[float]:
        """A larger `num` keeps the values that a smaller one gave."""
        about = {"key": key, "start": self.start, "stop": self.stop, "log": self.log}
        shares = stream(seed, "axis", about, 0).random(count)
        if self.log:
            values = self.start * (self.stop / self.start) ** shares
        else:
            values = self.start + (self.stop - self.start) * shares
        return [Drawn(f"{value:.8g}") for value in values]

    def as_search(self) -> SearchRange:
        """Its first grid has `num` values: by default one for each decade, and at least five."""
        if self.random or self.step is not None:
            raise SweepError("a search takes start and stop, and may take log and num")
        low, high = sorted((self.start, self.stop))
        if self.log and low <= 0:
            raise SweepError("a log range needs a start and a stop above 0")
        if low == high or self.num == 1:
            raise SweepError("a search needs a start and a stop that differ, and a num above 1")
        decades = round(math.log10(high / low)) if self.log else 0
        return SearchRange(low, high, self.log, self.num or max(decades + 1, 5))

    def values(self, seed: int, key: str) -> list[float]:
        if self.random and self.num is None:
            raise SweepError("a random axis takes num, and no step")
        if (self.step is None) == (self.num is None) or (self.log and self.num is None):
            raise SweepError("a range takes step, or num with or without log = true")
        if self.log and min(self.start, self.stop) <= 0:
            raise SweepError("a log range needs a start and a stop above 0")
        if (self.step is not None and (self.stop - self.start) * self.step < 0) or self.step == 0:
            raise SweepError(f"step = {self.step:g} never leads from start to stop")
        count: float
        if self.num is not None:
            count = self.num
        else:
            assert self.step is not None
            count = (self.stop - self.start) / self.step + 1 + 1e-9  # rounding must not lose `stop`
        if count > MOST_RUNS:
            raise SweepError(
                f"the range has {count:.3g} values; a sweep is limited to {MOST_RUNS:,}"
            )
        if self.random:
            return self._drawn(int(count), seed, key)
        if self.log:
            return [float(f"{v:.12g}") for v in np.geomspace(self.start, self.stop, int(count))]
        stop = self.stop if self.step is None else self.start + self.step * (int(count) - 1)
        # Twelve significant digits give round numbers, and adding 0.0 turns -0.0 into 0.0.
        digits = 12 - math.floor(math.log10(max(abs(self.start), abs(stop)) or 1))
        return [round(v, digits) + 0.0 for v in np.linspace(self.start, stop, int(count)).tolist()]


def validated(model: type[Model], content: Mapping[str, Any]) -> Model:
    """A pydantic model, or the first complaint in plain words."""
    try:
        return model.model_validate(dict(content))
    except ValidationError as error:
        # An unknown key comes first: a misspelt key is also the cause of a missing one.
        first = min(error.errors(), key=lambda found: found["type"] != "extra_forbidden")
    key = ".".join(map(str, first["loc"]))
    if first["type"] == "extra_forbidden":
        fields = (Race if key.startswith("compare.") else model).model_fields
        names = [name for name, field in fields.items() if not field.exclude]
        raise SweepError(f"unknown key {key!r}. {nearest(str(first['loc'][-1]), names)}")
    if key in ("problem", "solver"):
        raise SweepError(f"a sweep needs at least one [[{key}]] block, with double brackets")
    if first["type"] == "missing":
        raise SweepError(f"{key} is missing")
    raise SweepError(f"{key} = {first['input']!r}: {first['msg'].replace('Input', 'it', 1)}")


def axis(value: Any, seed: int = 0, key: str = "") -> list[Any]:
    """The values of one key: a single value, a list, or a range; lists may hold ranges.

    `seed` and `key` choose the stream of a random axis.
    """
    if key == "data" and holds_arrays(value):
        return [value]
    if key == "data" and len(getattr(value, "shape", ())) > 1:
        raise SweepError("give arrays as Dataset(X, y), from admmsweep.datasets")
    if isinstance(value, Mapping):
        given = validated(Range, value)
        return [given.as_search()] if given.search else list(given.values(seed, key))
    if isinstance(value, list | tuple | range | np.ndarray):
        if len(value) == 0:
            raise SweepError("the list is empty")
        return [item for part in value for item in axis(part, seed, key)]
    # 15 digits make 0.1 + 0.2 and 0.3 the same run, and change nothing that was typed.
    return [float(f"{value:.15g}") + 0.0 if isinstance(value, float) else value]


def read_toml(path: Path) -> dict[str, Any]:
    """A TOML file as editors save it: with or without a byte-order mark, in UTF-8 or UTF-16."""
    try:
        content = path.read_bytes()
        text = content.decode(
            "utf-16" if content[:2] in (b"\xff\xfe", b"\xfe\xff") else "utf-8-sig"
        )
        return tomllib.loads(text.replace("\r\n", "\n").replace("\r", "\n"))
    except OSError as error:
        raise SweepError(f"cannot read {path}: {error.strerror}") from None
    except UnicodeDecodeError as error:
        line = content[: error.start].count(b"\n") + 1
        raise SweepError(f"{path}, line {line}: not UTF-8; save the file as UTF-8") from None
    except tomllib.TOMLDecodeError as error:
        raise SweepError(f"{path} is not valid TOML: {error}") from None


SweepSource = Sweep | Mapping[str, Any] | str | os.PathLike[str]


def load_sweep(source: SweepSource, **overrides: Any) -> Sweep:
    """Read a sweep and check its top-level keys.

    Args:
        source: the path of a TOML file, a built-in sweep's name, a dict or a `Sweep`.
        **overrides: top-level keys to replace, such as `repetitions`. None replaces nothing.

    Returns:
        A new `Sweep`. That of a file is named after it, unless the file gives a name.

    Raises:
        SweepError: if the file cannot be read, or a key is unknown, missing or out of range.

    Example:
        >>> from admmsweep.pipeline import load_sweep
        >>> sweep = load_sweep("quickstart", repetitions=2)
        >>> sweep.name, sweep.repetitions
        ('quickstart', 2)
    """
    place = ""
    if isinstance(source, Sweep | Mapping):
        content = dict(source)
    else:
        path = Path(source)
        if not path.is_file():
            if str(source) not in built_in():
                hint = nearest(path.name, built_in())
                raise SweepError(f"{source} is neither a file nor a built-in sweep. {hint}")
            path = built_in()[str(source)]
        place = f"{path.name}: "
        content = {"name": path.stem, **read_toml(path), "folder": path.absolute().parent}
    try:
        sweep = validated(Sweep, content | {k: v for k, v in overrides.items() if v is not None})
    except SweepError as error:
        raise SweepError(f"{place}{error}") from None
    if sweep.tune_on and sweep.tune_on >= sweep.repetitions:
        raise SweepError(
            f"{place}tune_on = {sweep.tune_on} leaves none of the {sweep.repetitions} repetitions "
            "for the comparison"
        )
    return sweep


def as_json(value: Any) -> Any:
    """A sweep or a part of it, as a store's provenance keeps it. Objects appear by name."""
    if isinstance(value, Sweep | Race | Drawing):
        return {key: as_json(item) for key, item in value if key != "folder"}
    if holds_arrays(value):
        return "arrays"
    if isinstance(value, Mapping):
        return {str(key): as_json(item) for key, item in value.items()}
    if isinstance(value, np.ndarray) and (value.ndim > 1 or value.size > LONGEST_LISTED):
        return "array"
    if isinstance(value, np.ndarray | np.generic):
        return as_json(value.tolist())
    if isinstance(value, list | tuple | range):
        return [as_json(item) for item in value]
    if value is None or isinstance(value, str | int | float):
        return value
    return name_of(value) if callable(value) else str(value)


def default_store(name: str) -> str:
    """The store of a sweep with this name, if none is given: "my sweep" has my-sweep.zarr."""
    return "".join(c if c.isalnum() or c in "-_" else "-" for c in name) + ".zarr"
