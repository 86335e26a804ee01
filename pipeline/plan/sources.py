"""Where a problem's data comes from: a generator, the catalogue, or a user's file."""

from collections.abc import Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np
from scipy import sparse

from ...datasets import CATALOGUE, Dataset, load, read_file, stream
from ...datasets.files.options import FileOptions
from ...datasets.synthetic import SHAPES
from ...solvers import Parameter
from ...solvers.parameters import nearest
from ..errors import SweepError
from .components import Component, from_signature, generator_parameters, known_names, lookup


@dataclass(frozen=True)
class Source:
    """A named source. Generators run on the workers; anything else is read by the launcher."""

    name: str
    generator: Component | None = None
    folder: Path | None = None
    """For a user's file, where its relative paths start."""

    def parameters(self) -> dict[str, Parameter]:
        if self.generator:
            return generator_parameters(self.generator.load())
        return from_signature(FileOptions) if self.folder else {}

    def read(self, options: Mapping[str, Any], missing_allowed: bool) -> Dataset:
        if self.folder is None:
            return load(self.name)
        return read_file(self.name, missing_allowed=missing_allowed, folder=self.folder, **options)

    def shape(self, options: Mapping[str, Any]) -> tuple[int, int] | None:
        """The shape that a built-in generator will draw."""
        unset = dict.fromkeys(self.parameters())
        if self.name not in SHAPES:
            return None
        return SHAPES[self.name](**(unset | dict(options)))

    def draw(self, options: Mapping[str, Any], seed: int, repetition: int) -> Dataset:
        """Call the generator on the repetition's own random stream."""
        assert self.generator
        drawn = self.generator.load()(stream(seed, self.name, options, repetition), **options)
        if isinstance(drawn, tuple):
            drawn = dict(zip(("X", "y"), drawn, strict=True))
        if isinstance(drawn, Mapping):
            extras = {name: value for name, value in drawn.items() if name not in ("X", "y")}
            y = drawn.get("y", extras.pop("labels", None))
            X = drawn.get("X")
            if X is not None and not sparse.issparse(X):
                X = np.asarray(X)
            drawn = Dataset(X, None if y is None else np.asarray(y), extras)
        if not isinstance(drawn, Dataset):
            raise SweepError(f"{self.name} must return (X, y), a dict of arrays or a Dataset")
        return drawn


def find_source(name: str, folder: Path) -> Source:
    """The catalogue entry, generator or file of that name, looked for in this order."""
    if name in CATALOGUE:
        return Source(name)
    if generator := lookup("generator", name, folder):
        return Source(name, generator)
    if (folder / Path(name).expanduser()).exists():
        return Source(name, folder=folder)
    if Path(name).suffix or len(Path(name).parts) > 1:
        raise SweepError(f"the data file {folder / name} does not exist")
    hint = nearest(name, [*known_names("generator"), *CATALOGUE])
    raise SweepError(f"data {name!r} is not a generator, a catalogue name or a file. {hint}")
