"""Machine code on disk. Reading a file means running it, so only this user's own are read."""

import hashlib
import os
import stat
import sys
import tempfile
from contextlib import suppress
from pathlib import Path

_DIGEST_BYTES = 32


def cache_folder() -> Path:
    """In numba's cache if that has been moved, and else in the user's cache folder."""
    name = "code" if sys.platform == "win32" else f"code-{os.geteuid()}"
    if moved := os.environ.get("NUMBA_CACHE_DIR"):
        return Path(moved) / f"admmsweep-{name}"
    home = Path(os.path.expanduser("~"))
    if sys.platform == "win32":
        base = Path(os.environ.get("LOCALAPPDATA", home))
    elif sys.platform == "darwin":
        base = home / "Library" / "Caches"
    else:
        base = Path(os.environ.get("XDG_CACHE_HOME") or home / ".cache")
    return base / "admmsweep" / name


def _is_private(path: Path, status: os.stat_result) -> bool:
    """Whether it belongs to this user, and nobody else can write to it."""
    if sys.platform == "win32":  # `stat` tells neither there, but a user's profile is private
        return path.resolve().is_relative_to(Path(os.path.expanduser("~")).resolve())
    return status.st_uid == os.geteuid() and not status.st_mode & (stat.S_IWGRP | stat.S_IWOTH)


def _digest(name: str, code: bytes) -> bytes:
    return hashlib.sha256(name.encode() + code).digest()


def read(name: str) -> bytes | None:
    """The code that this user stored under the name, if it is there and can be trusted.

    A file starts with a digest of its name and the rest, so a damaged or renamed one is never run.
    """
    path = cache_folder() / name
    with suppress(OSError):
        if not _is_private(path.parent, path.parent.stat()):
            return None
        with path.open("rb") as file:
            if not _is_private(path, os.fstat(file.fileno())):
                return None
            digest, code = file.read(_DIGEST_BYTES), file.read()
        if digest == _digest(name, code):
            return code
    return None


def write(name: str, code: bytes) -> None:
    """By renaming, as other processes may write it too. A full or read-only disk is no error."""
    folder = cache_folder()
    with suppress(OSError):
        folder.mkdir(mode=0o700, parents=True, exist_ok=True)
        if not _is_private(folder, folder.stat()):
            return
        with tempfile.TemporaryDirectory(dir=folder) as drafts:
            draft = Path(drafts) / name
            draft.touch(mode=0o600)
            draft.write_bytes(_digest(name, code) + code)
            draft.replace(folder / name)
