"""Real schedulers and workers, all on loopback."""

import shutil
import sys
from importlib.metadata import version

import numpy as np
import pytest
from distributed import Security
from support import (
    COMMAND,
    ROOT,
    assert_same_runs,
    finished,
    free_port,
    troubled_sweep,
    wait_for,
    write_toml,
)

from admmsweep.pipeline import open_store

DASK = (sys.executable, "-m", "dask")
LOCAL = ("--host", "127.0.0.1", "--no-dashboard", "--dashboard-address", "127.0.0.1:0")
RUN = ("run", "s.toml", "--store", "s.zarr")
OTHER_PYTHON = """
import admmsweep.pipeline.cluster.identity as identity
identity.OURS = identity.OURS._replace(python="3.99")
"""


@pytest.fixture
def dask(spawn, tmp_path_factory):
    """Starts a scheduler; returns it, its address, and a starter of workers in another folder."""

    def start(*tls):
        port, protocol = free_port(), "tls" if tls else "tcp"
        scheduler = spawn(*DASK, "scheduler", "--port", port, "--protocol", protocol, *LOCAL, *tls)
        address, elsewhere = f"{protocol}://127.0.0.1:{port}", tmp_path_factory.mktemp("worker")
        wait_for(lambda: "Scheduler at" in scheduler.log.read_text())

        def worker(**environment):
            options = ("--no-nanny", "--nthreads", 1, *LOCAL, *tls)
            return spawn(*DASK, "worker", address, *options, cwd=elsewhere, **environment)

        return scheduler, address, worker

    return start


def test_over_tls_with_workers_that_die_join_late_and_share_no_files(dask, spawn, sweep, tmp_path):
    keys = Security.temporary()
    (tmp_path / "c.pem").write_text(keys.tls_ca_file)
    (tmp_path / "k.pem").write_text(keys.tls_client_key)
    pem = {"tls_ca_file": "c.pem", "tls_cert": "c.pem", "tls_key": "k.pem"}
    _, address, worker = dask(*(f"--{k.replace('_', '-')}={tmp_path / v}" for k, v in pem.items()))
    write_toml(tmp_path / "c.toml", {"kind": "scheduler", "address": address, **pem})
    own = tmp_path / "own"
    own.mkdir()
    shutil.copy(ROOT / "tests/pipeline/troubles.py", own)
    np.save(own / "d.npy", np.random.default_rng(0).standard_normal((20, 9)))
    spec = troubled_sweep(pause=0.01, method="own/troubles.py:Troubled")
    spec["problem"] = [{"model": "lasso", "data": "own/d.npy", "target": 9, "train_size": 0.8}]
    calm = sweep(write_toml(tmp_path / "s.toml", spec), "calm.zarr")
    launcher = spawn(*COMMAND, *RUN, "--cluster", "c.toml")
    wait_for(lambda: "waiting for workers" in launcher.log.read_text())
    shutil.rmtree(own)
    first = worker(OPENBLAS_NUM_THREADS="2", NUMBA_NUM_THREADS="5")
    assert wait_for(lambda: finished(tmp_path / "s.zarr")) < 24
    first.kill()
    worker()
    assert launcher.wait(120) == 0
    assert_same_runs(open_store(tmp_path / "s.zarr"), calm)


def test_a_wrong_worker_is_named_and_a_lost_scheduler_ends_the_sweep(dask, spawn, cli, tmp_path):
    scheduler, address, worker = dask()
    (info := tmp_path / "old/admmsweep-0.0.1.dist-info").mkdir(parents=True)
    (info / "METADATA").write_text("Name: admmsweep\nVersion: 0.0.1\n")
    for name in ("checks", "datasets", "pipeline", "solvers", "sweeps"):
        shutil.copytree(ROOT / name, tmp_path / "edited/admmsweep" / name)
    with (tmp_path / "edited/admmsweep/solvers/arrays.py").open("a") as file:
        file.write("EDITED = True\n")
    (tmp_path / "later").mkdir()
    (tmp_path / "later/sitecustomize.py").write_text(OTHER_PYTHON)
    old, edited, later = (
        worker(PYTHONPATH=str(tmp_path / name)) for name in ("old", "edited", "later")
    )
    good = worker()
    wait_for(lambda: all("Registered to" in w.log.read_text() for w in (old, edited, later, good)))
    write_toml(tmp_path / "s.toml", troubled_sweep(400, pause=0.005))
    code, _, error = cli(*RUN, "--scheduler", address)
    assert code == 2 and f"needs admmsweep {version('admmsweep')}" in error
    assert error.count("has 0.0.1") == 1 and not finished(tmp_path / "s.zarr")
    assert error.count("has other code") == error.count("has Python 3.99") == 1
    for wrong in (old, edited, later):
        wrong.kill()
    launcher = spawn(*COMMAND, *RUN, "--scheduler", address)
    done = wait_for(lambda: finished(tmp_path / "s.zarr"))
    scheduler.kill()
    assert launcher.wait(90) == 2 and finished(tmp_path / "s.zarr") >= done
    assert (
        "has gone away" in launcher.log.read_text() and "Traceback" not in launcher.log.read_text()
    )
