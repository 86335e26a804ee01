"""Timing on one core, and printing the results as a Markdown table."""

import sys
import time
from collections.abc import Callable
from typing import Any

from threadpoolctl import threadpool_limits

from admmsweep.datasets import GENERATORS, Dataset, stream
from admmsweep.pipeline.provenance import machine


def draw(name: str, **options: Any) -> Dataset:
    return GENERATORS[name](stream(0, name, options, 0), **options)


def timed(work: Callable[[], Any], seconds: float = 3.0) -> tuple[float, Any]:
    """The best time of as many calls as fit in `seconds`, and at least one; and the result."""
    best, deadline = float("inf"), time.perf_counter() + seconds
    with threadpool_limits(1):
        while True:
            began = time.perf_counter()
            result = work()
            best = min(best, time.perf_counter() - began)
            if time.perf_counter() > deadline:
                return best, result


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
