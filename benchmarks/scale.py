"""The pipeline's own cost: whole commands, with compiled kernels already cached.

Usage: python benchmarks/scale.py [benchopt | many | workers | start | page]
"""

import os
import shutil
import subprocess
import sys
import time
from contextlib import suppress
from pathlib import Path
from statistics import median
from tempfile import TemporaryDirectory
from typing import NamedTuple

import psutil
from harness import duration, header, row, wanted

from admmsweep.pipeline import run

OFFLINE = ["--disable-background-networking", "--host-resolver-rules=MAP * ~NOTFOUND"]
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
ONE_RUN = """
problem = [{ model = "lasso", data = "tian-lasso", n = 20, d = 50 }]
solver = [{ method = "admm" }]
"""
SOLVE = """
import sys
import numpy as np
from admmsweep.datasets import GENERATORS
from admmsweep.solvers import ConstrainedLasso, solve_many
for seed in range(int(sys.argv[1])):
    data = GENERATORS["fang-classo"](np.random.default_rng(seed))
    problem = ConstrainedLasso(data.X, data.y, data.extras["A"], data.extras["b"], 1.0)
    options = dict(rho=1e-3, tau_factor=20_000, tol=0, max_iter=100_000)
    solve_many(problem, "l-gadmm", alpha=np.linspace(1, 1.9, 18), **options)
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
    """Beside it, what the machine gives: the same work in one process, and halved between two."""
    header("16 instances × 18 α, fang-classo", "one", "two", "ratio")
    one, two = (sweep(HEAVY, 16, count).seconds for count in (1, 2))
    row("workers", duration(one), duration(two), f"{one / two:.2f}×")
    alone, together = (independent(count) for count in (1, 2))
    row("independent processes", duration(alone), duration(together), f"{alone / together:.2f}×")


def independent(processes: int) -> float:
    """The seconds that so many processes take to share 16 instances, with no pipeline."""
    began = time.perf_counter()
    words = [sys.executable, "-c", SOLVE, str(16 // processes)]
    environment = os.environ | {"OPENBLAS_NUM_THREADS": "1"}
    started = [subprocess.Popen(words, env=environment) for _ in range(processes)]
    assert not any(process.wait() for process in started)
    return time.perf_counter() - began


def page() -> None:
    """It is opened in Chromium, which the `test` extra's Playwright drives."""
    from playwright.sync_api import sync_playwright

    header("report", "runs", "size", "to write", "until its chart is drawn")
    sweep(TINY, 5000)
    written, file = command("admmsweep", "report", "s.zarr", "--out", "s.html"), Path("s.html")
    with sync_playwright() as playwright:
        browser = playwright.chromium.launch(executable_path=shutil.which("chromium"), args=OFFLINE)
        tab, began = browser.new_page(offline=True), time.perf_counter()
        tab.goto(file.absolute().as_uri())
        tab.wait_for_selector(".scatterlayer .trace", state="attached")
        loaded = time.perf_counter() - began
    size = f"{file.stat().st_size / 1e6:.1f} MB"
    row("one file", "100,000", size, duration(written.seconds), duration(loaded))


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
    Path("one.toml").write_text(f"repetitions = 1\n{ONE_RUN}")
    costs = [command("admmsweep", "run", "one.toml", "--store", f"one-{n}") for n in range(5)]
    row("a sweep of one run", duration(median(cost.seconds for cost in costs)))
    calls = []
    for number in range(6):
        began = time.perf_counter()
        run("one.toml", f"call-{number}", progress=False)
        calls.append(time.perf_counter() - began)
    row("a later `run` of it in one Python process", duration(median(calls[1:])))


if __name__ == "__main__":
    with TemporaryDirectory() as scratch:
        os.chdir(scratch)
        sweep(TINY, 1), sweep(HEAVY, 1)
        for part in (benchopt, many, workers, start, page):
            if wanted(part.__name__):
                part()
