"""Timing on one core, and printing the results as a Markdown table."""

import sys
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from statistics import median
from typing import Any
from unittest.mock import patch

from threadpoolctl import threadpool_limits

from admmsweep.datasets import GENERATORS, Dataset, stream
from admmsweep.pipeline.store.provenance import machine


def draw(name: str, **options: Any) -> Dataset:
    return GENERATORS[name](stream(0, name, options, 0), **options)


def timed(work: Callable[[], Any], seconds: float = 3.0) -> tuple[float, Any]:
    """The median time of as many calls as fit in `seconds`, and at least one; and the result.

    The best time would favour the faster side, which gets more tries at a quiet moment.
    """
    times, deadline = [], time.perf_counter() + seconds
    with threadpool_limits(1):
        while True:
            began = time.perf_counter()
            result = work()
            times.append(time.perf_counter() - began)
            if time.perf_counter() > deadline:
                return median(times), result


@contextmanager
def time_inside(owner: type, name: str) -> Iterator[list[float]]:
    """Collects the seconds of each call of a method meanwhile."""
    method, times = getattr(owner, name), []

    def clocked(*arguments: Any) -> Any:
        began = time.perf_counter()
        result = method(*arguments)
        times.append(time.perf_counter() - began)
        return result

    with patch.object(owner, name, clocked):
        yield times


def wanted(name: str) -> bool:
    """Words on the command line choose the rows whose names hold one of them."""
    return len(sys.argv) == 1 or any(word in name for word in sys.argv[1:])


def header(*columns: str) -> None:
    print(f"\n{machine()}\n")
    row(*columns)
    print("|" + "---|" * len(columns))


def row(*cells: object) -> None:
    print("| " + " | ".join(map(str, cells)) + " |", flush=True)


def duration(seconds: float) -> str:
    return f"{seconds:.3g} s" if seconds >= 0.1 else f"{1000 * seconds:.3g} ms"
