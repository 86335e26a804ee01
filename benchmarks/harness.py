"""Timing on one core, and printing the results as a Markdown table."""

import sys
import time
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from statistics import median
from typing import Any
from unittest.mock import patch

import numpy as np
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


def race(cases: Sequence[tuple[str, float, Callable[[], Any]]]) -> None:
    """Each sweep against its loops. Ours is timed before and after, in case the machine drifts."""
    if cases:
        header("sweep", "loops", "admmsweep", "ratio", "target", "largest difference")
    for name, target, make in cases:
        ours, theirs = make()
        ours(tol=0, max_iter=400)  # compile
        (before, results), (slow, expected), (after, _) = timed(ours), timed(theirs, 6), timed(ours)
        assert [r.iterations for r in results] == [count for _, count in expected], name
        difference = max(np.abs(r.coef - coef).max() for r, (coef, _) in zip(results, expected))
        assert difference < 1e-9, name
        fast = (before + after) / 2
        ratio = f"{slow / fast:.1f}×"
        row(name, duration(slow), duration(fast), ratio, f"{target}×", f"{difference:.0e}")
