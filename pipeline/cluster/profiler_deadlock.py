"""Keeping Dask's profiler from freezing a process of Python 3.11.

The profiler calls `sys._current_frames` a hundred times a second. That holds the interpreter's list
of threads, and may start a garbage collection, whose callbacks let go of the GIL. A thread that
starts or ends just then takes the GIL and waits for the list, and the whole process stands still.
Each of our tasks starts a thread, so a worker with many slots meets this within minutes.
"""

import gc
import sys
import threading
from types import FrameType

_current_frames = sys._current_frames
_lock = threading.RLock()


def _without_collecting() -> dict[int, FrameType]:
    with _lock:
        was_enabled = gc.isenabled()
        gc.disable()
        try:
            return _current_frames()
        finally:
            if was_enabled:
                gc.enable()


def prevent() -> None:
    """From Python 3.12 on, no collection starts inside such a call."""
    if sys.version_info < (3, 12):
        sys._current_frames = _without_collecting
