"""What the generators share: their register, their random streams, and the usual draws.

A generator takes a random stream and returns a `Dataset`.
"""

import hashlib
import json
from collections.abc import Callable, Mapping
from typing import Annotated, Any

import numpy as np
from annotated_types import Ge
from numpy.random import Generator

from .dataset import Array, DataError, Dataset

Size = Annotated[int, Ge(1)]
Count = Annotated[int, Ge(0)]
NonNegative = Annotated[float, Ge(0)]

GENERATORS: dict[str, Callable[..., Dataset]] = {}
"""The built-in generators, by the name that a sweep's `data` gives."""
SHAPES: dict[str, Callable[..., tuple[int, int]]] = {}
"""The shape of X from a generator's arguments, so that a sweep can be sized without drawing it."""


def _stated_shape(n: int, d: int, **_: Any) -> tuple[int, int]:
    return n, d


def generator(
    name: str, shape: Callable[..., tuple[int, int]] = _stated_shape
) -> Callable[[Callable[..., Dataset]], Callable[..., Dataset]]:
    """A decorator that enters a function in `GENERATORS` and `SHAPES`."""

    def register(function: Callable[..., Dataset]) -> Callable[..., Dataset]:
        GENERATORS[name] = function
        SHAPES[name] = shape
        return function

    return register


def stream(seed: int, name: str, parameters: Mapping[str, Any], repetition: int) -> Generator:
    """A random stream that depends on these four alone, on any machine.

    A sweep draws each instance from such a stream, so this reproduces the data of a stored run.

    Args:
        seed: The sweep's seed.
        name: What the stream is for, such as a generator's name.
        parameters: The generator's arguments, as JSON values. Their order does not matter, and
            those that are None are left out. A sweep passes the defaults too.
        repetition: The repetition's number, from 0.

    Returns:
        A NumPy random generator.

    Example:
        >>> from admmsweep.datasets import GENERATORS, stream
        >>> sizes = {"n": 20, "d": 50}
        >>> first = GENERATORS["tian-lasso"](stream(0, "tian-lasso", sizes, 0), **sizes)
        >>> again = GENERATORS["tian-lasso"](stream(0, "tian-lasso", sizes, 0), **sizes)
        >>> first.digest() == again.digest()
        True
    """
    given = {key: value for key, value in parameters.items() if value is not None}
    text = json.dumps([seed, name, given, repetition], sort_keys=True)
    digest = hashlib.sha256(text.encode()).digest()
    return np.random.default_rng(int.from_bytes(digest))


def gaussian_unit_columns(rng: Generator, n: int, d: int) -> Array:
    X = rng.standard_normal((n, d))
    X /= np.sqrt(np.einsum("ij,ij->j", X, X))
    return X


def count_nonzeros(s: int | None, default: int, d: int) -> int:
    if s is not None and s > d:
        raise DataError(f"s = {s} nonzeros do not fit in d = {d} features")
    return min(default, d) if s is None else s


def at_random_positions(rng: Generator, values: Array, d: int) -> Array:
    beta = np.zeros(d)
    beta[rng.choice(d, len(values), replace=False)] = values
    return beta
