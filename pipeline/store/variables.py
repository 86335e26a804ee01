"""The arrays of a store as of its last commit, and changes to their shapes.

The root `zarr.json` holds the metadata of every array and is replaced in one step. Readers trust
it alone, so arrays can be grown and added in any order: nothing shows until `commit`.
"""

import json
import math
from collections.abc import Iterator
from contextlib import suppress
from typing import Any

import numpy as np
import zarr
from zarr.buffer import default_buffer_prototype
from zarr.codecs import BloscCodec, Crc32cCodec
from zarr.storage import StorePath

from ...solvers.arrays import Array
from .format import BLOCK_SHAPE, FORMAT_VERSION, RESULT_PREFIX, RUNS_PER_CHUNK, second_dimension
from .location import ROOT, Location
from .publisher import GuardedStore, Publisher

KINDS: dict[str, tuple[Any, Any]] = {
    "text": (str, ""),
    "number": ("float64", np.nan),
    "index": ("int64", 0),
    "flag": ("bool", False),
    "sum": ("uint64", 0),
}
DECODING_ERRORS = (ValueError, RuntimeError, IndexError, TypeError)
"""What decoding a damaged chunk can raise."""


class Variables:
    """A store's Zarr arrays, by name.

    `role` in an array's attributes is parameter, version, key, result or internal.
    """

    def __init__(
        self, location: Location, root: dict[str, Any] | None, publisher: Publisher | None = None
    ) -> None:
        """Without a publisher they can only be read."""
        self.location = location
        self.publisher = publisher
        self.store = location.zarr_store(read_only=publisher is None)
        if publisher:
            self.store = GuardedStore(self.store, publisher)
        self.client: Any = None
        """A Dask client whose workers may be asked to read them."""
        self.attrs: dict[str, Any] = {"admmsweep_format": FORMAT_VERSION}
        listed = {}
        if root:
            self.attrs |= root["attributes"]
            listed = root["consolidated_metadata"]["metadata"]
        self.arrays: dict[str, Any] = {
            name: zarr.Array(zarr.AsyncArray(metadata, StorePath(self.store, name)))
            for name, metadata in listed.items()
        }

    def __getstate__(self) -> dict[str, Any]:
        return vars(self) | {"client": None}

    def __len__(self) -> int:
        return self.arrays["status"].shape[0] if "status" in self.arrays else 0

    def named(self, *roles: str) -> list[str]:
        return [name for name, array in self.arrays.items() if array.attrs["role"] in roles]

    def metric_names(self) -> list[str]:
        """The results that are a sweep's metrics."""
        return [name for name, array in self.arrays.items() if array.attrs.get("metric")]

    def solved_names(self) -> list[str]:
        """The other results, which are written when a run is solved."""
        return [name for name in self.named("result") if not self.arrays[name].attrs.get("metric")]

    def result_name(self, name: str) -> str:
        """The variable that holds a result, or will: it is prefixed if a parameter has the name."""
        taken = name in self.arrays and self.arrays[name].attrs["role"] != "result"
        if taken or RESULT_PREFIX + name in self.arrays:
            return RESULT_PREFIX + name
        return name

    def free_name(self, name: str) -> None:
        """Move a numeric result to its prefixed name, and commit. Checksums stay as they are."""
        values = self.read(name)
        self.add(RESULT_PREFIX + name, "number", **dict(self.arrays.pop(name).attrs))
        self.put(RESULT_PREFIX + name, np.arange(len(values)), values)
        self.commit()

    def width(self, dimension: str) -> int:
        names = [name for name in self.arrays if second_dimension(name) == dimension]
        return self.arrays[names[0]].shape[1] if names else 0

    def read(self, name: str, rows: Any = slice(None)) -> Array:
        values = self.arrays[name][rows]
        return values.astype(object) if values.dtype.kind == "T" else values

    def read_intact(self, name: str) -> Array:
        """A variable on `run` alone, empty where a chunk does not decode."""
        array = self.arrays[name]
        values = np.full(array.shape, array.fill_value, object if array.dtype.kind == "T" else None)
        for _, place in self.chunks(name):
            with suppress(*DECODING_ERRORS):
                values[place] = self.read(name, place)
        return values

    def put(self, name: str, rows: Array, values: Any) -> None:
        if len(rows):
            array = self.arrays[name]
            array.oindex[rows] = np.broadcast_to(np.asarray(values, dtype=array.dtype), rows.shape)

    def add(self, name: str, kind: str, role: str, width: int = 0, **attrs: Any) -> None:
        """Make an empty array of one of `KINDS`. `width` only chooses the size of its chunks."""
        dtype, fill = KINDS[kind]
        shape: tuple[int, ...] = (len(self),)
        chunks: tuple[int, ...] = (RUNS_PER_CHUNK,)
        dimensions = ["run"]
        if name == "iteration":
            shape, dimensions = (0,), [name]
        elif second := second_dimension(name):
            shape, dimensions = (len(self), self.width(second)), ["run", second]
            chunks = (BLOCK_SHAPE[0], BLOCK_SHAPE[1] if width > 128 else 128)
        self.arrays[name] = zarr.create_array(
            self.store,
            name=name,
            shape=shape,
            chunks=chunks,
            dtype=dtype,
            fill_value=fill,
            compressors=[BloscCodec(cname="lz4", shuffle="shuffle"), Crc32cCodec()],
            dimension_names=dimensions,
            attributes={"role": role, **attrs},
            overwrite=True,
        )

    def grow(self, dimension: str, size: int) -> None:
        for array in self.arrays.values():
            sizes = zip(array.metadata.dimension_names, array.shape)
            shape = tuple(size if name == dimension else old for name, old in sizes)
            if shape != array.shape:
                array.resize(shape)

    def commit(self) -> None:
        """Publish the arrays' present shapes and the attributes, in one step."""
        self.attrs["coordinates"] = " ".join(self.named("parameter", "version", "key"))
        prototype = default_buffer_prototype()
        listed = {
            name: json.loads(array.metadata.to_buffer_dict(prototype)[ROOT].to_bytes())
            for name, array in self.arrays.items()
        }
        root = {
            "zarr_format": 3,
            "node_type": "group",
            "attributes": self.attrs,
            "consolidated_metadata": {
                "kind": "inline",
                "must_understand": False,
                "metadata": listed,
            },
        }
        assert self.publisher
        self.publisher.put(ROOT, json.dumps(root).encode())

    def chunks(self, name: str) -> Iterator[tuple[str, tuple[slice, ...]]]:
        """Each chunk's file, and the part of the array that it holds."""
        array = self.arrays[name]
        counts = [math.ceil(size / step) for size, step in zip(array.shape, array.chunks)]
        for index in np.ndindex(*counts):
            place = tuple(slice(i * step, (i + 1) * step) for i, step in zip(index, array.chunks))
            yield "/".join([name, "c", *map(str, index)]), place
