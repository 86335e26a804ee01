"""Where a problem's data comes from: a generator, the catalogue, or a user's file or arrays."""

import fnmatch
import glob
from collections.abc import Iterable, Mapping
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

import numpy as np
from scipy import sparse

from ... import checks
from ...datasets import CATALOGUE, DataError, Dataset, load, read_file, stream
from ...datasets.dataset import require_real
from ...datasets.files.options import FileOptions
from ...datasets.generators import SHAPES
from ...datasets.maros_meszaros import FOLDER, programs
from ...solvers import GraphicalLasso, Parameter, TVDenoise
from ...solvers.parameters import nearest
from ..errors import SweepError
from .components import (
    Component,
    arguments,
    from_signature,
    generator_parameters,
    is_taken_by_plugin,
    known_names,
    lookup,
)
from .fingerprint import Fingerprint


@dataclass(frozen=True)
class Source:
    """A named source. Generators run on the workers; anything else is read by the launcher."""

    name: str
    generator: Component | None = None
    folder: Path | None = None
    """For a user's file, where its relative paths start."""
    in_memory: str = ""
    """For a user's arrays, their hash, under which the plan holds them."""

    def parameters(self) -> dict[str, Parameter]:
        if self.generator:
            return generator_parameters(self.generator.load())
        return from_signature(FileOptions, ("as_matrix",)) if self.folder else {}

    def read(self, options: Mapping[str, Any], missing_allowed: bool) -> Dataset:
        if self.folder is None:
            return load(self.name)
        return read_file(self.name, missing_allowed=missing_allowed, folder=self.folder, **options)

    def shape(self, options: Mapping[str, Any]) -> tuple[int, int] | None:
        """The shape that a built-in generator will draw."""
        unset = dict.fromkeys(self.parameters())
        if self.name not in SHAPES or (self.generator and self.generator.plugin):
            return None
        return SHAPES[self.name](**(unset | dict(options)))

    def draw(self, options: Mapping[str, Any], seed: int, repetition: int) -> Dataset:
        """Call the generator on the repetition's own random stream."""
        drawn = self._call(options, seed, repetition)
        is_pair = isinstance(drawn, tuple) and len(drawn) == 2
        if not is_pair and not isinstance(drawn, Mapping | Dataset):
            raise SweepError(f"{self.name} must return (X, y), a dict of arrays or a Dataset")
        return as_dataset(drawn)

    def _call(self, options: Mapping[str, Any], seed: int, repetition: int) -> Any:
        assert self.generator
        return self.generator.load()(stream(seed, self.name, options, repetition), **options)

    def draws_masked_or_complex(self, options: Mapping[str, Any], seed: int) -> bool:
        """Whether the generator's first draw has such values in any array."""
        drawn = self._call(options, seed, 0)
        if isinstance(drawn, Dataset):  # it has already made its masked features NaN
            has_gaps = isinstance(drawn.X, np.ndarray) and bool((drawn.X != drawn.X).any())
            return has_gaps or _any_altered([drawn.X, drawn.y, *drawn.extras.values()])
        return _any_altered(drawn.values() if isinstance(drawn, Mapping) else drawn)


def _any_altered(arrays: Iterable[Any]) -> bool:
    return any(checks.mask_of(array) is not None or checks.is_complex(array) for array in arrays)


def reading_options(model: Any, keys: Mapping[str, Any]) -> dict[str, Any]:
    """What a model adds to the options with which its file is read.

    They are no part of a run's key, which depends on the values that were read.

    Args:
        model: the model's class or function.
        keys: the problem's keys, those of the file and of the model.
    """
    lineage = getattr(model, "__mro__", ())
    is_covariance = GraphicalLasso in lineage and keys.get("covariance") is True
    if not is_covariance and getattr(model, "takes_matrix", False) is not True:
        return {}
    takes_signal = TVDenoise in lineage and "y" not in arguments(model)
    # For any other model, a response shows that the file is a table of samples.
    has_response = not takes_signal and (keys.get("target") or keys.get("target_file"))
    return {} if has_response else {"as_matrix": True}


def as_dataset(drawn: tuple[Any, ...] | Mapping[str, Any] | Dataset) -> Dataset:
    """From (X, y), or from arrays by name."""
    if isinstance(drawn, Dataset):
        require_real(drawn)
        return drawn
    if isinstance(drawn, tuple):
        drawn = dict(zip(("X", "y"), drawn, strict=True))
    extras = {name: value for name, value in drawn.items() if name not in ("X", "y")}
    extras = {name: value for name, value in extras.items() if value is not None}
    y = drawn.get("y", extras.pop("labels", None))
    X = drawn.get("X", drawn.get("P"))
    if X is not None and not sparse.issparse(X):
        is_masked = checks.mask_of(X) is not None
        X = checks.as_floats("X", X, DataError, masked_as_nan=True) if is_masked else np.asarray(X)
    checks.refuse_masked("y", y, DataError)
    return as_dataset(Dataset(X, None if y is None else np.asarray(y), extras))


def holds_arrays(value: Any) -> bool:
    """Whether a block's `data` is one data set in memory, and not a name or an axis."""
    if isinstance(value, tuple):
        return len(value) == 2 and len(getattr(value[0], "shape", ())) == 2
    if isinstance(value, Mapping):
        is_block = "model" in value or "method" in value
        has_array = any(getattr(one, "shape", ()) for one in value.values())
        return "X" in value or "P" in value or (has_array and not is_block)
    return isinstance(value, Dataset)


def checked_arrays(value: Any) -> tuple[Dataset, str]:
    """A user's data as plain arrays, and a hash of all that a run can depend on."""
    data = as_dataset(value)
    if data.X is None:
        X = None
    elif sparse.issparse(data.X):
        X = sparse.csr_array(data.X)
    else:
        X = checks.as_floats("the data's X", data.X, SweepError)
    y, truth = (None if part is None else np.asarray(part) for part in (data.y, data.truth))
    if y is not None and X is not None and X.ndim == 2 and y.shape[:1] != X.shape[:1]:
        raise SweepError(f"the data's X has {X.shape[0]} rows, but its y has shape {y.shape}")
    extras = {k: v if sparse.issparse(v) else np.asanyarray(v) for k, v in data.extras.items()}
    data = replace(data, X=X, y=y, truth=truth, extras=extras)
    penalties = sorted((name, float(value)) for name, value in data.penalties.items())
    return data, Fingerprint((data.digest(), truth, penalties)).digest


def matching_data(pattern: str, folder: Path) -> list[str]:
    """The files that a name with *, ? or [ stands for; or else the catalogue's programs."""
    if not set("*?[").intersection(pattern) or (folder / Path(pattern).expanduser()).exists():
        return [pattern]
    paths = glob.glob(str(Path(pattern).expanduser()), root_dir=folder, recursive=True)
    files = sorted(Path(path).as_posix() for path in paths if (folder / path).is_file())
    found = files or (fnmatch.filter(programs(), pattern) if pattern.startswith(FOLDER) else [])
    if not found:
        raise SweepError(f"no data file matches {folder / pattern}")
    return found


def find_source(name: Any, folder: Path) -> Source:
    """The catalogue entry, generator or file of that name, looked for in this order."""
    if isinstance(name, str) and name in CATALOGUE and not is_taken_by_plugin("generator", name):
        return Source(name)
    if generator := lookup("generator", name, folder):
        return Source(generator.name, generator)
    if (folder / Path(name).expanduser()).exists():
        return Source(name, folder=folder)
    if name in programs():
        return Source(name)
    if name.startswith(f"{FOLDER}/") and not Path(name).suffix:
        raise SweepError(f"there is no program {name!r}. {nearest(name, programs())}")
    if Path(name).suffix or len(Path(name).parts) > 1:
        raise SweepError(f"the data file {folder / name} does not exist")
    hint = nearest(name, [*known_names("generator"), *CATALOGUE])
    raise SweepError(f"data {name!r} is not a generator, a catalogue name or a file. {hint}")
