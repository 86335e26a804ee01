"""Reading a store in Dask tasks, which may run where its address leads nowhere, or elsewhere.

Zarr takes a chunk that it cannot find for an empty one, so such a task would get NaN and no error.
"""

import json
from contextlib import suppress
from typing import Any, NamedTuple

import numpy as np

from ...solvers.arrays import Array
from .location import Location
from .variables import Variables

CHECK_SECONDS = 10


class Landmark(NamedTuple):
    """What shows that an address leads to this very store."""

    address: str
    first_launch: str

    @classmethod
    def of(cls, variables: Variables) -> "Landmark":
        location = variables.location
        address = location.path if location.local else location.address
        return cls(address, _first_launch(variables.attrs))

    def is_visible(self) -> bool:
        with suppress(Exception):
            root = Location(self.address).root()
            return root is not None and _first_launch(root["attributes"]) == self.first_launch
        return False


def _first_launch(attrs: dict[str, Any]) -> str:
    return json.dumps(attrs.get("provenance", [])[:1], sort_keys=True)


def workers_can_read(client: Any, variables: Variables) -> bool:
    """Whether the client has workers, and every one of them sees the store."""
    if client is None or client.status != "running":
        return False
    with suppress(Exception):
        answers = client.run(Landmark.of(variables).is_visible, callback_timeout=CHECK_SECONDS)
        return bool(answers) and all(answers.values())
    return False


class Chunk:
    """A part of an array, which `np.asarray` reads.

    If it must travel to workers that cannot read the store, it is read here and goes as values.
    """

    def __init__(self, array: Any, place: tuple[slice, ...], landmark: Landmark | None) -> None:
        """Give the store's `landmark` only if the workers can read it."""
        self.array, self.place, self.landmark = array, place, landmark

    def __array__(self, dtype: Any = None, copy: bool | None = None) -> Array:
        values = self.array[self.place]
        return np.asarray(values, object if values.dtype.kind == "T" else dtype)

    def __reduce__(self) -> tuple[Any, ...]:
        if self.landmark is None:
            return np.asarray, (np.asarray(self),)
        return _SentChunk, (self.array, self.place, self.landmark)


class _SentChunk(Chunk):
    def __array__(self, dtype: Any = None, copy: bool | None = None) -> Array:
        assert self.landmark
        if not self.landmark.is_visible():
            raise OSError(
                f"a worker that joined late cannot read {self.landmark.address}; select again"
            )
        return super().__array__(dtype, copy)
