"""Downloading a file into the cache, and checking it against its hash."""

import hashlib
import os
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from .dataset import DataError, DataUnavailable


@dataclass(frozen=True)
class Remote:
    """A file at a pinned address. `checksum` is a SHA-256, or a git blob's SHA-1."""

    name: str
    url: str
    checksum: str

    def matches(self, path: Path) -> bool:
        content = path.read_bytes()
        is_git_blob_hash = len(self.checksum) == 40
        if is_git_blob_hash:
            blob = b"blob %d\0" % len(content) + content
            return hashlib.sha1(blob).hexdigest() == self.checksum
        return hashlib.sha256(content).hexdigest() == self.checksum


@dataclass(frozen=True)
class Supplied:
    """A file that has no stable address, so that only a user can put it in the cache folder."""

    stem: str
    """Its name, without the suffix of its format."""
    content: str


def cache_folder() -> Path:
    import pooch

    return Path(os.environ.get("ADMMSWEEP_DATA") or pooch.os_cache("admmsweep")).expanduser()


def _find_supplied(file: Supplied) -> Path:
    folder = cache_folder()
    found = sorted(folder.glob(f"{file.stem}.*"))
    if not found:
        raise DataUnavailable(
            f"{file.stem} cannot be downloaded. If you have {file.content}, save it as "
            f"{folder / file.stem}.mat or .npz, with the matrix as X and the labels as Y"
        )
    if len(found) > 1:
        raise DataError(f"{folder} has both {found[0].name} and {found[1].name}; keep one")
    return found[0]


def fetch(remote: Remote | Supplied) -> Path:
    """The checked file, downloaded if it is not in the cache. A wrong file is never replaced."""
    if isinstance(remote, Supplied):
        return _find_supplied(remote)
    path = cache_folder() / remote.name
    if not path.exists():
        _download(remote, path)
    elif not remote.matches(path):
        raise DataError(
            f"{path} is not the expected file: its hash is not {remote.checksum}. "
            f"Remove it, or replace it with {remote.url}"
        )
    return path


def _download(remote: Remote, path: Path) -> None:
    import pooch

    advice = (
        f"Save {remote.url} as {path}, or point ADMMSWEEP_DATA at a folder that holds {remote.name}"
    )
    if os.environ.get("ADMMSWEEP_OFFLINE"):
        raise DataUnavailable(
            f"{remote.name} is not at hand and ADMMSWEEP_OFFLINE is set. {advice}"
        )

    def download(url: str, target: str, cache: Any) -> None:
        pooch.HTTPDownloader(timeout=20)(url, target, cache)
        if not remote.matches(Path(target)):
            raise DataUnavailable(f"the download of {remote.name} has the wrong hash. {advice}")

    cache = pooch.create(
        path.parent, base_url="", registry={path.name: None}, urls={path.name: remote.url}
    )
    try:
        cache.fetch(path.name, downloader=download)
    except OSError as error:
        reason = type(error).__name__
        raise DataUnavailable(f"{remote.name} could not be fetched ({reason}). {advice}") from None
