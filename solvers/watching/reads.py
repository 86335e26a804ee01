"""Noting which attributes of a problem and of its splits some code reads.

The objects are the real ones, so no test of their type or identity can tell that they are watched.
Their classes have the hook only while a thread watches, and so it costs nothing at other times.
"""

import sys
import threading
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass, field
from typing import Any

from ..formulations.base import Formulation
from ..problem import Problem
from .bytecode import is_core_file

EVERYTHING = "__dict__"
"""What is noted for `vars(split)` and the like."""


@dataclass
class Reads:
    """The names that were read. Those by the core, or by the object's own methods, do not count."""

    of_split: set[str] = field(default_factory=set)
    of_problem: set[str] = field(default_factory=set)


class _Watcher(threading.local):
    reads: Reads | None = None


watcher = _Watcher()
_lock = threading.Lock()
_watches: list[Reads] = []


def _noting(owner: Any, name: str) -> Any:
    if (reads := watcher.reads) is not None:
        frame = sys._getframe(1)
        if not is_core_file(frame.f_code.co_filename) and frame.f_locals.get("self") is not owner:
            is_problem = issubclass(type(owner), Problem)
            (reads.of_problem if is_problem else reads.of_split).add(name)
    return object.__getattribute__(owner, name)


@contextmanager
def watching(reads: Reads) -> Iterator[None]:
    """Add to `reads` what this thread reads meanwhile."""
    with _lock:
        if not _watches:
            for cls in (Problem, Formulation):
                setattr(cls, "__getattribute__", _noting)  # noqa: B010
        _watches.append(reads)
    outer, watcher.reads = watcher.reads, reads
    try:
        yield
    finally:
        watcher.reads = outer
        with _lock:
            _watches.pop()
            if not _watches:
                for cls in (Problem, Formulation):
                    delattr(cls, "__getattribute__")


@contextmanager
def unwatched() -> Iterator[None]:
    """What this thread reads meanwhile does not count."""
    outer, watcher.reads = watcher.reads, None
    try:
        yield
    finally:
        watcher.reads = outer
