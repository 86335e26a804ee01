"""One block of a sweep as a grid: its axes, those that are zipped, and its label."""

import itertools
import math
import os
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from dataclasses import replace
from typing import Any

import numpy as np

from ...datasets import DataUnavailable
from ...solvers import Parameter
from ...solvers.parameters import nearest
from ..errors import SweepError
from .search_range import SearchRange
from .sources import holds_arrays, matching_data
from .spec import Drawn, Sweep, axis
from .starts import START

WHOLE_LISTS = ("train_per_class", "drop", "keep")
"""Keys whose list is one value, and not an axis."""
TEXT_KEYS = ("positive", "target")
"""Keys whose values are names, even when they are typed as numbers."""
RECORDED = ("traces", "milestones")
"""Keys of a solver block that say what is recorded. They are not axes."""
ABOUT_THE_BLOCK = ("label", "zip", "skip_unsupported")
"""Keys that are not axes either, unless a plug-in of the block has a parameter of that name."""
REQUIRED = {"problem": ("model", "data"), "solver": ("method",)}


@contextmanager
def located(place: str) -> Iterator[None]:
    """Put the place in the sweep file ahead of a complaint about the input."""
    try:
        yield
    except DataUnavailable:
        raise
    except ValueError as error:
        raise SweepError(f"{place}: {error}") from None


class Block:
    """One [[problem]] or [[solver]] block.

    Attributes:
        axes: the values of each key that spans the grid.
        about: its keys from `ABOUT_THE_BLOCK`.
    """

    def __init__(self, kind: str, number: int, content: Mapping[str, Any], sweep: Sweep) -> None:
        self.place = f"[[{kind}]] {number}"
        self.seed, self.folder = sweep.seed, sweep.folder
        self.content = {key: value for key, value in content.items() if value is not None}
        self.about = {key: self.content[key] for key in ABOUT_THE_BLOCK if key in self.content}
        not_axes = (*ABOUT_THE_BLOCK, *(RECORDED if kind == "solver" else ()))
        self.axes = {
            key: self._starts() if (kind, key) == ("solver", START) else self._axis(key)
            for key in self.content
            if key not in not_axes
        }
        for key, values in self.axes.items():
            if kind == "problem" and any(isinstance(value, SearchRange) for value in values):
                raise SweepError(f"{self.place}, {key}: only a method's parameter can be searched")
        for key in REQUIRED[kind]:
            self._require(key)

    def _axis(self, key: str) -> list[Any]:
        with located(f"{self.place}, {key}"):
            values = axis(self.content[key], self.seed, key)
        if key in WHOLE_LISTS:
            return [",".join(map(str, values))]
        if key in TEXT_KEYS:
            return [str(item) for item in values]
        values = [os.fspath(item) if isinstance(item, os.PathLike) else item for item in values]
        return self._with_matching_files(values) if key == "data" else values

    def _starts(self) -> list[Any]:
        """An array is one value here."""
        given = self.content[START]
        starts = list(given) if isinstance(given, list | tuple) else [given]
        return starts if any(isinstance(one, np.ndarray) for one in starts) else self._axis(START)

    def take_as_parameter(self, key: str) -> None:
        """A plug-in has a parameter of this name, so it is an axis like any other."""
        if key in self.axes:
            self.axes[key] = self._axis(key)

    def _with_matching_files(self, values: list[Any]) -> list[Any]:
        found: list[Any] = []
        with located(self.place):
            for value in values:
                found += matching_data(value, self.folder) if isinstance(value, str) else [value]
        return found

    def take_as_labels(self, key: str) -> None:
        """A list with text or with repeats labels the features, and is then no axis."""
        values = self.axes.get(key, [])
        has_text = any(isinstance(value, str) and "," not in value for value in values)
        if len(values) > 1 and (has_text or len(set(values)) < len(values)):
            self.axes[key] = [",".join(map(str, values))]

    def _require(self, key: str) -> None:
        if key not in self.axes:
            misspelt = [name for name in self.axes if f"mean {key!r}" in nearest(name, [key])]
            hint = f" Is {misspelt[0]!r} meant to be {key!r}?" if misspelt else ""
            raise SweepError(f"{self.place}: {key} is missing.{hint}")
        for value in self.axes[key]:
            if not (isinstance(value, str) or callable(value) or holds_arrays(value)):
                raise SweepError(
                    f"{self.place}: {key} must be a name in quotes, or in Python a class, a "
                    f"function or a Dataset, not {self.content[key]!r:.60}"
                )

    def settle(self, known: list[str]) -> None:
        """Check the keys, now that those of the block's models, data or methods are known."""
        for key in [key for key in self.about if key in known]:
            self.axes[key] = self._axis(key)
            del self.about[key]
        for key in self.axes:
            if key not in known:
                choices = dict.fromkeys([*known, *ABOUT_THE_BLOCK])
                raise SweepError(f"unknown key {key!r}. {nearest(key, choices)}")
        Parameter(kind=str).check("label", self.label)
        Parameter(kind=bool).check("skip_unsupported", self.about.get("skip_unsupported"))
        self._check_zipped()

    @property
    def label(self) -> str | None:
        return self.about.get("label")

    @property
    def zipped(self) -> list[list[Any]]:
        """The groups of keys whose values go together, first with first."""
        given = self.about.get("zip", [])
        if not isinstance(given, list | tuple) or not given:
            return [[given]] if given else []
        is_nested = all(isinstance(group, list | tuple) for group in given)
        return [list(group) for group in given] if is_nested else [list(given)]

    def _check_zipped(self) -> None:
        keys = [key for group in self.zipped for key in group]
        for key in keys:
            if not isinstance(key, str) or key not in self.axes:
                hint = nearest(key, self.axes)
                raise SweepError(f"zip names {key!r}, which is no key of this block. {hint}")
            if keys.count(key) > 1:
                raise SweepError(f"zip names {key!r} twice")
        for group in self.zipped:
            if len({len(self.axes[key]) for key in group}) > 1:
                lengths = ", ".join(f"{key} has {len(self.axes[key])}" for key in group)
                raise SweepError(f"zipped keys need equally many values, but {lengths}")

    def _groups(self, keys: list[str]) -> list[list[str]]:
        """These keys, in the groups that vary together."""
        groups: list[list[str]] = []
        for key in keys:
            together = next((group for group in self.zipped if key in group), [key])
            if (group := [name for name in keys if name in together]) not in groups:
                groups.append(group)
        return groups

    def size(self) -> int:
        """At most how many settings it has. A search counts as its first grid."""
        axes = (self.axes[group[0]] for group in self._groups(list(self.axes)))
        return math.prod(sum(map(_count, values)) for values in axes)

    def positions(self, keys: list[str], fixed: Mapping[str, int]) -> Iterator[dict[str, int]]:
        """Each combination of positions on these keys' axes that goes with the fixed ones."""
        groups = self._groups([key for key in self.axes if key in keys or key in fixed])
        choices = [
            {fixed[key] for key in group if key in fixed} or range(len(self.axes[group[0]]))
            for group in groups
        ]
        for row in itertools.product(*choices):
            yield {key: at for group, at in zip(groups, row) for key in group if key in keys}

    def grid(
        self, declared: Mapping[str, Parameter], fixed: Mapping[str, int]
    ) -> Iterator[dict[str, Any]]:
        """The combinations of values of the keys that are declared."""
        for row in self.positions(list(declared), fixed):
            yield {key: _plain(self.axes[key][at], declared[key]) for key, at in row.items()}


def _count(value: Any) -> int:
    return value.first_size if isinstance(value, SearchRange) else 1


def _plain(value: Any, parameter: Parameter) -> Any:
    is_whole = parameter.kind is int or (parameter.kind is None and type(parameter.default) is int)
    if isinstance(value, SearchRange):
        has_whole_ends = value.low % 1 == value.high % 1 == 0
        return replace(value, is_whole=is_whole and has_whole_ends)
    if not isinstance(value, Drawn):
        return value
    return round(value) if is_whole else float(value)
