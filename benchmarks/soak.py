"""Kill launchers, workers and jobs at seeded random moments, and compare with a calm sweep.

The launches take turns between the default local cluster, twice, and a job queue, whose two
commands are stand-ins that run a job here. A sweep that ends is compared, and begun afresh.

Usage: python benchmarks/soak.py [KILLS [SEED]]
"""

import os
import random
import shutil
import subprocess
import sys
import time
from collections import Counter
from contextlib import suppress
from itertools import cycle
from pathlib import Path
from tempfile import TemporaryDirectory

import psutil
import xarray as xr

from admmsweep.pipeline import open_store, run

FILES = {
    "slow.py": """
import time
from admmsweep.solvers.methods.gadmm import GADMM

class Slow(GADMM):
    lockstep = True

    def step(self):
        time.sleep(0.002)
        super().step()
""",
    "s.toml": """
reference = true
problem = [{ model = "lasso", data = "tian-lasso", n = 20, d = 50, s = 4 }]
solver = [
    { method = "slow.py:Slow", alpha = [1.0, 1.5, 1.9], tol = 1e-6 },
    { method = "l-gadmm", rho = [0.1, 1] },
]
""",
    "c.toml": 'kind = "slurm"\ncores = 1\nmemory = "2GB"\nmin_jobs = 2\nmax_jobs = 2\n',
    "sbatch": '#!/bin/bash\nsetsid bash -c "$(cat "$1")" >>job.log 2>&1 & echo $! | tee -a jobs\n',
    "scancel": '#!/bin/bash\nkill -- "-$1"\n',
}
PLACES = [["--cluster", "c.toml"], [], []]
VARYING = ["seconds", "setup_seconds", "total_seconds", "batch_size", "compiled", "checksum"]


def family(process: psutil.Process) -> list[psutil.Process]:
    with suppress(psutil.Error):
        if process.is_running() and process.status() != "zombie":
            return [process, *process.children(recursive=True)]
    return []


def kill(processes: list[psutil.Process]) -> None:
    for process in processes:
        with suppress(psutil.Error):
            process.kill()


def is_worker(process: psutil.Process) -> bool:
    with suppress(psutil.Error):
        words = " ".join(process.cmdline())
        return "spawn_main" in words or "cluster.child" in words
    return False


class Launch:
    """A launcher, and the jobs that it has submitted."""

    def __init__(self, place: list[str], repetitions: int) -> None:
        Path("jobs").write_text("")
        command = [sys.executable, "-m", "admmsweep.pipeline", "run", "s.toml", *place]
        command += ["--store", "s.zarr", "--no-figure", "--repetitions", str(repetitions)]
        with open("launcher.log", "w") as log:
            self.process = psutil.Popen(command, stdout=subprocess.DEVNULL, stderr=log)
        self.jobs: dict[int, psutil.Process] = {}

    def living_jobs(self) -> list[list[psutil.Process]]:
        for pid in map(int, Path("jobs").read_text().split()):
            with suppress(psutil.Error):
                if pid not in self.jobs and psutil.Process(pid).cwd() == os.getcwd():
                    self.jobs[pid] = psutil.Process(pid)
        return [members for job in self.jobs.values() if (members := family(job))]

    def victims(self) -> dict[str, list[list[psutil.Process]]]:
        jobs = self.living_jobs()
        processes = [*family(self.process), *(member for job in jobs for member in job)]
        workers = [[process] for process in processes if is_worker(process)]
        found = {"launcher": [[self.process]], "worker": workers, "job": jobs}
        return {kind: choices for kind, choices in found.items() if choices}

    def wait_for_a_write(self) -> None:
        began = time.time()
        while self.process.poll() is None:
            assert time.time() < began + 120, "the sweep has stalled"
            time.sleep(0.05)
            with suppress(OSError):
                if os.path.getmtime("s.zarr/objective/c/0") > began:
                    return

    def clear_up(self) -> None:
        self.process.wait()
        for job in self.living_jobs():
            kill(job)


def values(store: str) -> xr.Dataset:
    runs = xr.open_zarr(store, chunks=None).isel(run=open_store(store).frame.index)
    runs = runs.drop_vars([*VARYING, "matvecs"]).load()
    return runs.isel(run=runs["key"].values.argsort())


def soak(wanted: int, seed: int) -> None:
    rng, kills, sweeps = random.Random(seed), Counter[str](), 0
    repetitions = min(20 + 4 * wanted, 200)
    run("s.toml", "calm.zarr", repetitions=repetitions, progress=False)
    for place in cycle(PLACES):
        launch = Launch(place if kills.total() < wanted else [], repetitions)
        try:
            # Most kills fall among the writes, and the others anywhere from the start.
            if rng.random() < 0.8:
                launch.wait_for_a_write()
            while kills.total() < wanted:
                time.sleep(rng.uniform(0, 2))
                if launch.process.poll() is not None:
                    break
                victims = launch.victims()
                weights = [1 if kind == "launcher" else 2 for kind in victims]
                (kind,) = rng.choices(list(victims), weights)
                kill(rng.choice(victims[kind]))
                kills[kind] += 1
                if kind == "launcher":
                    break
            status = launch.process.wait(300)
        finally:
            kill(family(launch.process))
            launch.clear_up()
        assert status in (0, -9), Path("launcher.log").read_text()
        if status == 0:
            xr.testing.assert_allclose(values("s.zarr"), values("calm.zarr"), rtol=1e-9, atol=1e-12)
            shutil.rmtree("s.zarr")
            sweeps += 1
            print(f"{sweeps} sweeps equal the calm one; killed: {dict(kills)}", flush=True)
            if kills.total() == wanted:
                return


if __name__ == "__main__":
    arguments = [int(word) for word in sys.argv[1:]]
    with TemporaryDirectory() as scratch:
        os.chdir(scratch)
        os.environ["PATH"] = f"{scratch}:{os.environ['PATH']}"
        for name, content in FILES.items():
            Path(name).write_text(content)
            Path(name).chmod(0o755)
        soak(*arguments, *[200, 0][len(arguments) :])
