"""256 worker slots on loopback, and a method that only sleeps.

Usage: python benchmarks/wide.py [busy | launcher]
"""

import os
import subprocess
import sys
import time
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from tempfile import TemporaryDirectory
from typing import Any, NamedTuple

import numpy as np
import psutil
from distributed import Client
from harness import duration, header, row, wanted
from scipy.optimize import nnls

from admmsweep.pipeline import run

WORKERS, THREADS = 4, 64
SLOTS = WORKERS * THREADS
LOOPBACK = ["--host", "127.0.0.1", "--no-dashboard", "--dashboard-address", "127.0.0.1:0"]


def sleeper(problem: Any, pause: float = 1.0) -> Any:
    time.sleep(pause)
    return np.zeros(problem.X.shape[1])


class Cost(NamedTuple):
    seconds: float
    launcher: float
    """Processor time, as is the scheduler's."""
    scheduler: float
    tasks: int


@contextmanager
def cluster() -> Iterator[tuple[Client, psutil.Process]]:
    with ExitStack() as stack:

        def start(*words: str) -> psutil.Process:
            command = [sys.executable, "-m", "dask", *words, "--scheduler-file", "scheduler.json"]
            process = psutil.Popen([*command, *LOOPBACK], stderr=subprocess.DEVNULL)
            stack.callback(process.kill)
            return process

        scheduler = start("scheduler", "--port", "0")
        for _ in range(WORKERS):
            start("worker", "--no-nanny", "--nthreads", str(THREADS))
        client = stack.enter_context(Client(scheduler_file="scheduler.json", timeout=60))
        client.wait_for_workers(WORKERS)
        yield client, scheduler


def tasks_done(dask_scheduler: Any) -> int:
    return int(dask_scheduler.n_tasks)


def sweep(client: Client, scheduler: psutil.Process, runs: int, pause: float) -> Cost:
    """From the call of `run` to its return. Each run has an instance of its own."""
    spec = {
        "repetitions": runs,
        "problem": [{"model": "lasso", "data": "tian-lasso", "n": 20, "d": 50, "s": 4}],
        "solver": [{"method": sleeper, "pause": pause}],
    }

    def clocks() -> Any:
        processor = [sum(process.cpu_times()[:2]) for process in (psutil.Process(), scheduler)]
        return np.array([time.perf_counter(), *processor, client.run_on_scheduler(tasks_done)])

    with TemporaryDirectory() as folder:
        before = clocks()
        store = run(spec, f"{folder}/s.zarr", client, progress=False)
        seconds, launcher, scheduling, tasks = clocks() - before
        assert store.runs()["objective"].notna().sum() == runs
    return Cost(seconds, launcher, scheduling, int(tasks))


def busy(client: Client, scheduler: psutil.Process) -> None:
    header(f"runs of 1 s on {SLOTS} slots", "time", "slots busy", "tasks")
    for runs in (768, 20_000):
        cost = sweep(client, scheduler, runs, 1.0)
        row(f"{runs:,}", duration(cost.seconds), f"{runs / SLOTS / cost.seconds:.0%}", cost.tasks)


def launcher(client: Client, scheduler: psutil.Process) -> None:
    """Fit the processor time of several sweeps as a cost for each run and one for each task."""
    shapes = [(256, 1.0), (2560, 1.0), (5000, 0.01), (20_000, 0.01)]
    costs = [sweep(client, scheduler, runs, pause) for runs, pause in shapes]
    counts = [[1, runs, cost.tasks] for (runs, _), cost in zip(shapes, costs)]
    header("processor time", "for each run", "for each task")
    for name in ("launcher", "scheduler"):
        seconds = [getattr(cost, name) for cost in costs]
        _, each_run, each_task = nnls(np.array(counts, float), seconds)[0]
        row(name, duration(each_run), duration(each_task))


if __name__ == "__main__":
    with TemporaryDirectory() as scratch:
        os.chdir(scratch)
        with cluster() as started:
            sweep(*started, SLOTS, 0.1)  # the workers import the package
            for part in (busy, launcher):
                if wanted(part.__name__):
                    part(*started)
