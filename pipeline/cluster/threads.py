"""Limiting BLAS, OpenMP and numba to the planned number of threads inside a task."""

import os
import sys
import threading
from collections.abc import Iterator
from contextlib import contextmanager
from functools import cache, lru_cache
from typing import Any

from threadpoolctl import ThreadpoolController

ACCELERATE_VARIABLE = "VECLIB_MAXIMUM_THREADS"
THREAD_VARIABLES = [
    *(f"{name}_NUM_THREADS" for name in ("OMP", "MKL", "OPENBLAS", "BLIS", "NUMEXPR", "NUMBA")),
    ACCELERATE_VARIABLE,
]
"""A process must have them from its start: Apple's Accelerate can be limited in no other way."""
_lock = threading.Lock()
_active: list[Any] = []


@lru_cache(maxsize=1)
def _controller(modules: int) -> Any:
    """Finding the libraries takes milliseconds, so it is done again only after an import."""
    import scipy.linalg  # noqa: F401  # a BLAS that a task loaded later would escape the limit

    return ThreadpoolController()


@cache
def _uses_accelerate() -> bool:
    """threadpoolctl neither sees nor limits that library."""
    import numpy
    import scipy

    builds = (package.show_config(mode="dicts") for package in (numpy, scipy))
    return any("accelerate" in str(build.get("Build Dependencies")).lower() for build in builds)


@cache
def _accelerate_threads() -> int | None:
    """By the environment that this process began with, as a later change may come too late."""
    import psutil

    try:
        count = int(psutil.Process().environ()[ACCELERATE_VARIABLE])
    except (psutil.Error, KeyError, ValueError):
        return None
    return count if count > 0 else None


def _blas_threads(controller: Any) -> dict[str, int]:
    """The most that any BLAS may use, or nothing if that is not known of each."""
    counts = [pool["num_threads"] for pool in controller.select(user_api="blas").info()]
    if sys.platform == "darwin" and (not counts or _uses_accelerate()):
        counts.append(_accelerate_threads())
    return {"blas_threads": max(counts)} if counts and all(counts) else {}


def _limit_numba(threads: int) -> int:
    if "numba" not in sys.modules and os.environ.get("NUMBA_NUM_THREADS") == str(threads):
        return threads  # it is slow to import, and will read that if it is needed
    import numba

    numba.set_num_threads(min(threads, numba.config.NUMBA_NUM_THREADS))
    return numba.get_num_threads()


@contextmanager
def limit_threads(threads: int) -> Iterator[dict[str, int]]:
    """Yields the counts known to hold. The last task to leave restores what the first one found.

    Call it from a thread that ends with its task. threadpoolctl 3.8 gives OpenBLAS to the first
    thread that sets a limit, and ignores every other thread for as long as that one lives.
    """
    numba_threads = _limit_numba(threads)
    controller = _controller(len(sys.modules))
    with _lock:
        limits = controller.limit(limits=threads)
        _active.append(_active[0] if _active else limits)
    try:
        yield _blas_threads(controller) | {"numba_threads": numba_threads}
    finally:
        with _lock:
            first = _active.pop()
            if not _active:
                first.restore_original_limits()
