"""The memory that the headers of a MAT-file claim, before any of it is allocated."""

import math
import struct
import zlib
from collections.abc import Iterator

from .content import check_size

_MATRIX, _COMPRESSED = 14, 15  # types of element
_SPARSE, _OPAQUE = 5, 17  # classes of matrix


def check_claims(content: bytes) -> None:
    """Refuse a file whose arrays, those in structures and cells too, exceed the size limit."""
    order = {b"IM": "<", b"MI": ">"}.get(content[126:128])
    if order is None:
        return  # its reader will find it damaged
    total = 0
    for kind, body in _elements(memoryview(content)[128:], order):
        if kind == _COMPRESSED:
            kind, length = struct.unpack(f"{order}II", zlib.decompressobj().decompress(body, 8))
            check_size(total + length)
            body = memoryview(zlib.decompressobj().decompress(body, 8 + length))[8:]
        if kind == _MATRIX:
            total += _claimed(body, order)
            check_size(total)


def _claimed(matrix: memoryview, order: str) -> int:
    """The bytes of a matrix and its members, as floats."""
    parts = list(_elements(matrix, order))
    members = sum(_claimed(body, order) for kind, body in parts if kind == _MATRIX)
    if len(parts) < 2:
        return members
    matrix_class = struct.unpack_from(f"{order}I", parts[0][1])[0] & 0xFF
    if matrix_class == _OPAQUE:  # which has no dimensions
        return members
    dimensions = parts[1][1]
    shape = struct.unpack(f"{order}{len(dimensions) // 4}I", dimensions)
    if matrix_class == _SPARSE:
        return max(len(matrix), 8 * max(shape))
    return members + 8 * math.prod(shape)


def _elements(data: memoryview, order: str) -> Iterator[tuple[int, memoryview]]:
    """The type and the content of each element."""
    at = 0
    while at + 8 <= len(data):
        kind, length = struct.unpack_from(f"{order}II", data, at)
        if kind >> 16:  # a small element, whose type and length share four bytes
            yield kind & 0xFFFF, data[at + 4 : at + 4 + (kind >> 16)]
            at += 8
            continue
        if length > len(data) - at - 8:
            raise EOFError("an array is shorter than its header says")
        yield kind, data[at + 8 : at + 8 + length]
        at += 8 + length + (0 if kind == _COMPRESSED else -length % 8)
