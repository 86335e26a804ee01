"""Limiting BLAS, OpenMP and numba to the planned number of threads inside a task."""

import os
import sys
import threading
from collections.abc import Iterator
from contextlib import contextmanager
from functools import lru_cache
from typing import Any

from threadpoolctl import ThreadpoolController

THREAD_VARIABLES = [f"{name}_NUM_THREADS" for name in ("OMP", "MKL", "OPENBLAS", "NUMBA")]
_lock = threading.Lock()
_active: list[Any] = []


@lru_cache(maxsize=1)
def _controller(modules: int) -> Any:
    """Finding the libraries takes milliseconds, so it is done again only after an import."""
    return ThreadpoolController()


def _limit_numba(threads: int) -> int:
    if "numba" not in sys.modules and os.environ.get("NUMBA_NUM_THREADS") == str(threads):
        return threads  # it is slow to import, and will read that if it is needed
    import numba

    numba.set_num_threads(min(threads, numba.config.NUMBA_NUM_THREADS))
    return numba.get_num_threads()


@contextmanager
def limit_threads(threads: int) -> Iterator[dict[str, int]]:
    """Yields the counts in force. The last task to leave restores what the first one found.

    Call it from a thread that ends with its task. threadpoolctl 3.8 gives OpenBLAS to the first
    thread that sets a limit, and ignores every other thread for as long as that one lives.
    """
    numba_threads = _limit_numba(threads)
    controller = _controller(len(sys.modules))
    with _lock:
        limits = controller.limit(limits=threads)
        _active.append(_active[0] if _active else limits)
    counts = [pool["num_threads"] for pool in controller.select(user_api="blas").info()]
    try:
        yield {
            "blas_threads": max(counts, default=threads),
            "numba_threads": numba_threads,
        }
    finally:
        with _lock:
            first = _active.pop()
            if not _active:
                first.restore_original_limits()
