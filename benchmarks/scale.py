"""The pipeline's own cost: whole commands, with compiled kernels already cached.

Usage: python benchmarks/scale.py [benchopt | many | workers | launcher | start]
"""

import os
import shutil
import subprocess
import time
from contextlib import suppress
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import NamedTuple

import psutil
from harness import duration, header, row, wanted

TINY = """
problem = [{ model = "lasso", data = "tian-lasso", n = 20, d = 50 }]
[[solver]]
method = "gadmm"
alpha = { start = 1, stop = 1.95, num = 20 }
tol = 0
max_iter = 100
"""
HEAVY = """
problem = [{ model = "constrained-lasso", data = "fang-classo" }]
[[solver]]
method = "l-gadmm"
alpha = { start = 1, stop = 1.9, num = 18 }
rho = 1e-3
tau_factor = 20_000
tol = 0
max_iter = 100_000
"""


class Cost(NamedTuple):
    seconds: float
    processor: float
    peak: float
    """Of the command's own process, without its workers."""


def command(*words: object) -> Cost:
    began, used, peak = time.perf_counter(), 0.0, 0
    process = psutil.Popen(
        list(map(str, words)), stdout=subprocess.DEVNULL, stderr=subprocess.DEVNULL
    )
    while process.poll() is None:
        with suppress(psutil.Error):
            used, peak = sum(process.cpu_times()[:2]), max(peak, process.memory_info().rss)
        time.sleep(0.01)
    assert process.returncode == 0, words
    return Cost(time.perf_counter() - began, used, peak)


def sweep(text: str, repetitions: int, workers: int = 2) -> Cost:
    Path("s.toml").write_text(f"repetitions = {repetitions}\n{text}")
    shutil.rmtree("s.zarr", ignore_errors=True)
    return command("admmsweep", "run", "s.toml", "--workers", workers)


def files(folder: str) -> int:
    return sum(path.is_file() for path in Path(folder).rglob("*"))


def benchopt() -> None:
    header("1,000 tiny runs, two workers", "time", "files")
    shutil.copytree(Path(__file__).parent / "rival", "rival")
    options = ["-j", 2, "-n", 100, "-r", 1, "--no-plot", "--no-timeout"]
    theirs, ours = command("benchopt", "run", "rival", *options), sweep(TINY, 50)
    row("benchopt", duration(theirs.seconds), files("rival"))
    row(
        "admmsweep",
        f"{duration(ours.seconds)}, {ours.seconds / theirs.seconds:.2f} of it",
        files("s.zarr"),
    )


def many() -> None:
    header(
        "tiny runs", "time", "launcher's processor time", "its memory", "files", "`admmsweep table`"
    )
    for runs in (10_000, 100_000):
        cost, table = sweep(TINY, runs // 20), command("admmsweep", "table", "s.zarr")
        times = map(duration, (cost.seconds, cost.processor))
        row(
            f"{runs:,}",
            *times,
            f"{cost.peak / 1e6:.0f} MB",
            files("s.zarr"),
            duration(table.seconds),
        )


def workers() -> None:
    header("compute-bound sweep", "one worker", "two", "ratio")
    one, two = (sweep(HEAVY, 24, count).seconds for count in (1, 2))
    row("24 instances × 18 α, fang-classo", duration(one), duration(two), f"{one / two:.2f}×")


def launcher() -> None:
    """Runs that are planned as long, so that each is a task, but that stop at once."""
    header("launcher and scheduler, processor time", "for each task")
    alone = TINY.replace("n = 20, d = 50", "n = 100, d = 20_000").replace(
        "max_iter = 100", "target_objective = 1e9"
    )
    alone = 'timing = "solo"\ntrace = "none"\n' + alone + "tuned = false\n"
    few, more = (sweep(alone, repetitions).processor for repetitions in (2, 42))
    row("one run of 20,000 coefficients in each task", duration((more - few) / 800))


def start() -> None:
    header("command", "time")
    row(
        "`admmsweep --help`",
        duration(min(command("admmsweep", "--help").seconds for _ in range(5))),
    )
    for name in ("first", "second"):
        cost = command(
            "env", "NUMBA_CACHE_DIR=compiled", "admmsweep", "run", "quickstart", "--store", name
        )
        row(f"the {name} `quickstart`", duration(cost.seconds))


if __name__ == "__main__":
    with TemporaryDirectory() as scratch:
        os.chdir(scratch)
        sweep(TINY, 1), sweep(HEAVY, 1)
        for part in (benchopt, many, workers, launcher, start):
            if wanted(part.__name__):
                part()
