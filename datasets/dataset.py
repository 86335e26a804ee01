"""What every source of data returns."""

import hashlib
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np
from numpy.typing import NDArray
from scipy import sparse

from .. import checks

Array = NDArray[Any]
_MODELS_ARRAYS = ("A", "b", "P", "q", "lower", "upper", "offset", "groups", "sample_weight")


class DataError(ValueError):
    """Data that cannot be found, read or used as asked.

    Example:
        >>> from admmsweep.datasets import DataError, read_file
        >>> try:
        ...     read_file("absent.csv")
        ... except DataError as error:
        ...     print(error)
        absent.csv: there is no such file
    """


class DataUnavailable(DataError):
    """A catalogue file that is neither in the cache nor can be downloaded.

    The message says which file to put where.

    Example:
        >>> from admmsweep.datasets import DataUnavailable, load
        >>> def load_if_available(name):
        ...     try:
        ...         return load(name)
        ...     except DataUnavailable:
        ...         return None
        >>> load_if_available("diabetes").X.shape
        (442, 10)
    """


@dataclass(frozen=True, eq=False)
class Dataset:
    """Samples in the rows of `X`, with a response or labels in `y`.

    Args:
        X: A dense or sparse real matrix of shape (n, d). A masked entry becomes NaN, as missing.
        y: Numbers or class labels of shape (n,), or None.
        extras: Further arrays that a model may ask for by name, such as `A` and `b`.
        penalties: The penalties that the source states, by the model's argument name.
        truth: The coefficients that generated the data, of shape (d,), if they are known.
        feature_names: The d names of the columns, or none.
        notes: What a reader decided on its own, for the user to see.
        sample_names: The n names of the rows, or none.

    Example:
        >>> import numpy as np
        >>> from admmsweep.datasets import Dataset
        >>> X = np.array([[1.0, 0.0], [0.0, 2.0], [1.0, 1.0]])
        >>> beta = np.array([3.0, 0.0])
        >>> Dataset(X, X @ beta, truth=beta).y.tolist()
        [3.0, 0.0, 3.0]
    """

    X: Any
    y: Array | None = None
    extras: dict[str, Any] = field(default_factory=dict)
    penalties: dict[str, float] = field(default_factory=dict)
    truth: Array | None = None
    feature_names: tuple[str, ...] = ()
    notes: tuple[str, ...] = ()
    sample_names: tuple[str, ...] = ()

    def __post_init__(self) -> None:
        if checks.mask_of(self.X) is not None and not checks.is_complex(self.X):
            with_gaps = checks.as_floats("X", self.X, DataError, masked_as_nan=True)
            object.__setattr__(self, "X", with_gaps)

    def rows(self, index: Array) -> "Dataset":
        """Select samples.

        Args:
            index: Row numbers of shape (k,), or a boolean mask of shape (n,).

        Returns:
            A `Dataset` with those rows of `X`, `y` and `sample_names`, and the rest as it is.

        Example:
            >>> import numpy as np
            >>> from admmsweep.datasets import Dataset
            >>> data = Dataset(np.eye(3), np.array([10, 20, 30]))
            >>> data.rows(np.array([2, 0])).y.tolist()
            [30, 10]
        """
        y = None if self.y is None else self.y[index]
        names = np.array(self.sample_names, dtype=object)[index] if self.sample_names else ()
        return replace(self, X=self.X[index], y=y, sample_names=tuple(names))

    def digest(self) -> str:
        """A hash of the values, whatever file or memory layout they came in.

        Returns:
            16 hexadecimal digits that depend on `X`, `y` and `extras` only. A sparse matrix and
            its dense form have different hashes.

        Example:
            >>> import numpy as np
            >>> from admmsweep.datasets import Dataset
            >>> Dataset(np.eye(2)).digest() == Dataset(np.eye(2, dtype=int)).digest()
            True
        """
        digest = hashlib.sha256()
        arrays = {"X": self.X, "y": self.y, **self.extras}
        for name, value in sorted(arrays.items()):
            if value is None:
                continue
            digest.update(f"{name}{value.shape}".encode())
            if sparse.issparse(value):
                value = sparse.csr_array(value).sorted_indices()
                parts = [value.indptr, value.indices, value.data]
            else:
                parts = [value]
            if (mask := checks.mask_of(value)) is not None:
                parts.append(mask)
            if parts[-1].dtype.kind == "c":
                parts[-1:] = parts[-1].real, parts[-1].imag
            for part in parts:
                is_text = part.dtype.kind in "OUST"  # objects, and every kind of string
                if is_text:
                    digest.update("\0".join(map(str, part)).encode())
                else:
                    digest.update(np.ascontiguousarray(part, dtype="<f8").data)
        return digest.hexdigest()[:16]


def require_real(data: Dataset) -> None:
    """Refuse complex values, and masked ones that cannot be imputed.

    An extra under a name of the user's own is left to the model that asks for it.
    """
    of_models = {name: data.extras.get(name) for name in _MODELS_ARRAYS}
    for name, value in {"X": data.X, "y": data.y, "truth": data.truth, **of_models}.items():
        if value is not None:
            checks.refuse_altered(name, value, DataError)
