"""A file's bytes and text, within the size limit."""

import bz2
import codecs
import gzip
import lzma
import os
import re
import zipfile
from collections.abc import Sequence
from pathlib import Path
from typing import Any

from ..dataset import DataError

ZIP_MAGIC = b"PK\x03\x04"
_DECOMPRESSORS: dict[bytes, Any] = {
    b"\x1f\x8b": gzip.open,
    b"BZh": bz2.open,
    b"\xfd7zXZ": lzma.open,
}
_BYTE_ORDER_MARKS = {
    codecs.BOM_UTF32_LE: "utf-32",
    codecs.BOM_UTF32_BE: "utf-32",
    codecs.BOM_UTF8: "utf-8-sig",
    codecs.BOM_UTF16_LE: "utf-16",
    codecs.BOM_UTF16_BE: "utf-16",
}


def check_size(size: float, cause: str = "") -> None:
    """Refuse to hold more bytes than ADMMSWEEP_MAX_BYTES allows."""
    stated = os.environ.get("ADMMSWEEP_MAX_BYTES", "")
    limit = int(stated) if stated.isdecimal() else 2**31
    if size > limit:
        raise DataError(
            f"{cause}it holds more than the size limit of {limit:,} bytes, once unpacked. "
            "Set ADMMSWEEP_MAX_BYTES to raise the limit"
        )


def check_claimed_shape(shape: Sequence[int], values: int) -> None:
    """Refuse a header's sizes before anything is allocated. Each row and column gets a name."""
    claim = f"{' × '.join(f'{size:,}' for size in shape)} with {values:,} values"
    check_size(max(8 * values, 100 * max(shape)), f"its header claims {claim}, so ")


def read_bytes(path: Path) -> bytes:
    """The content, unpacked. It is measured before any of it is kept."""
    if not path.is_file():
        raise DataError("it is not a file" if path.exists() else "there is no such file")
    check_size(path.stat().st_size)
    with path.open("rb") as file:
        start = file.read(6)
    if start.startswith(ZIP_MAGIC):
        with zipfile.ZipFile(path) as archive:
            check_size(sum(member.file_size for member in archive.infolist()))
    for magic, decompress in _DECOMPRESSORS.items():
        if start.startswith(magic):
            with decompress(path) as file:
                while file.read(2**24):
                    check_size(file.tell())
                file.seek(0)
                return file.read()
    return path.read_bytes()


def decode(content: bytes, encoding: str | None, notes: list[str]) -> str:
    """Text with plain line ends."""
    encoding = encoding or _detect_encoding(content)
    try:
        text = content.decode(encoding or "utf-8")
    except LookupError:
        raise DataError(f"{encoding!r} is not the name of an encoding") from None
    except UnicodeDecodeError:
        if encoding:
            raise DataError(f"it is not text in {encoding}, nor of another known format") from None
        text = content.decode("cp1252", errors="replace")
        notes.append("not UTF-8, so read as Windows-1252; set encoding if names look wrong")
    text = text.lstrip("\ufeff").rstrip("\x1a\0")
    text = text.replace("\r\n", "\n").replace("\r", "\n")
    if "\0" in text:
        raise DataError(_about_nul(text))
    return text


def _about_nul(text: str) -> str:
    """Tell stray NUL bytes in a text from a file that is no text at all."""
    start = text[:100_000]
    controls = len(re.findall(r"[\x01-\x08\x0e-\x1f]", start))
    if controls > len(start) / 100 or len(re.findall("\0+", start)) > max(len(start) / 20, 3):
        return "it is not text, nor of another known format"
    at, count = text.index("\0"), text.count("\0")
    line, character = text.count("\n", 0, at) + 1, at - text.rfind("\n", 0, at)
    return (
        f"line {line} has a NUL byte at character {character} (in all: {count}), which may hide a "
        "damaged value. Check that place and remove the byte, or export the file again"
    )


def _detect_encoding(content: bytes) -> str | None:
    """The encoding that a byte-order mark states, or UTF-16 if many of the bytes are zero."""
    for mark, encoding in _BYTE_ORDER_MARKS.items():
        if content.startswith(mark):
            return encoding
    start = content[:400]
    if start.count(0) > len(start) / 3:
        return "utf-16-be" if start[0] == 0 else "utf-16-le"
    return None
