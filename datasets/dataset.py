"""What every source of data returns."""

import hashlib
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np
from numpy.typing import NDArray
from scipy import sparse

Array = NDArray[Any]


class DataError(ValueError):
    """Data that cannot be found, read or used as asked."""


class DataUnavailable(DataError):
    """A catalogue file that is neither in the cache nor can be downloaded."""


@dataclass(frozen=True, eq=False)
class Dataset:
    """Samples in the rows of `X`, with a response or labels in `y`."""

    X: Any
    y: Array | None = None
    extras: dict[str, Any] = field(default_factory=dict)
    """Further arrays that a model may ask for by name, such as `A` and `b`."""
    penalties: dict[str, float] = field(default_factory=dict)
    """The penalties that the source states, by the model's argument name."""
    truth: Array | None = None
    """The coefficients that generated the data."""
    feature_names: tuple[str, ...] = ()
    notes: tuple[str, ...] = ()
    """What a reader decided on its own, for the user to see."""

    def rows(self, index: Array) -> "Dataset":
        return replace(self, X=self.X[index], y=None if self.y is None else self.y[index])

    def digest(self) -> str:
        """A hash of the values, whatever file or memory layout they came in."""
        digest = hashlib.sha256()
        for name, value in sorted({"X": self.X, "y": self.y, **self.extras}.items()):
            if value is None:
                continue
            digest.update(f"{name}{value.shape}".encode())
            if sparse.issparse(value):
                value = sparse.csr_array(value).sorted_indices()
                parts = [value.indptr, value.indices, value.data]
            else:
                parts = [value]
            for part in parts:
                if part.dtype.kind in "OUST":
                    digest.update("\0".join(map(str, part)).encode())
                else:
                    digest.update(np.ascontiguousarray(part, dtype="<f8").data)
        return digest.hexdigest()[:16]
