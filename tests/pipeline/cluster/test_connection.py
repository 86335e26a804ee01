"""Real schedulers, workers, job scripts and an S3 server, all on loopback."""

import os
import shutil
import socket
import subprocess
import sys
from importlib.metadata import version

import numpy as np
import psutil
import pytest
from distributed import Security
from support import (
    COMMAND,
    ROOT,
    assert_same_runs,
    finished,
    free_port,
    listeners,
    small_sweep,
    troubled_sweep,
    wait_for,
    write_toml,
)

from admmsweep.pipeline import StoreError, open_store, run
from admmsweep.pipeline.cluster.cluster_file import load_cluster
from admmsweep.pipeline.store.writer import open_writer

DASK = (sys.executable, "-m", "dask")
LOCAL = ("--host", "127.0.0.1", "--no-dashboard", "--dashboard-address", "127.0.0.1:0")
RUN = ("run", "s.toml", "--store", "s.zarr")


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
    old, good = worker(PYTHONPATH=str(info.parent)), worker()
    wait_for(lambda: all("Registered to" in w.log.read_text() for w in (old, good)))
    write_toml(tmp_path / "s.toml", troubled_sweep(400, pause=0.005))
    code, _, error = cli(*RUN, "--scheduler", address)
    assert code == 2 and f"needs admmsweep {version('admmsweep')}" in error
    assert error.count("has 0.0.1") == 1 and not finished(tmp_path / "s.zarr")
    old.kill()
    launcher = spawn(*COMMAND, *RUN, "--scheduler", address)
    done = wait_for(lambda: finished(tmp_path / "s.zarr"))
    scheduler.kill()
    assert launcher.wait(90) == 2 and finished(tmp_path / "s.zarr") >= done
    assert (
        "has gone away" in launcher.log.read_text() and "Traceback" not in launcher.log.read_text()
    )


@pytest.mark.parametrize(
    ("kind", "submit", "cancel", "directive", "tls"),
    [
        ("slurm", "sbatch", "scancel", "#SBATCH -p long", False),
        ("pbs", "qsub", "qdel", "#PBS -q long", True),
        ("sge", "qsub", "qdel", "#$ -q long", False),
    ],
)
def test_the_job_scripts_run_a_sweep(kind, submit, cancel, directive, tls, spawn, tmp_path):
    """The queue's two commands are stand-ins that execute the script here, and end it by its id."""
    scripts = {
        submit: 'cp "$1" job.sh; setsid bash job.sh >job.log 2>&1 & echo $! | tee -a jobs',
        cancel: 'kill -- "-$1"',
    }
    for name, script in scripts.items():
        (tmp_path / name).write_text(f"#!/bin/bash\n{script}\n")
        (tmp_path / name).chmod(0o755)
    queue = {"kind": kind, "cores": 1, "memory": "2GB", "queue": "long", "max_jobs": 2, "tls": tls}
    write_toml(tmp_path / "c.toml", queue)
    write_toml(tmp_path / "s.toml", troubled_sweep(6, pause=0.01))
    launcher = spawn(*COMMAND, *RUN, "--cluster", "c.toml", PATH=f"{tmp_path}:{os.environ['PATH']}")
    wait_for(lambda: launcher.poll() is not None or finished(tmp_path / "s.zarr"))
    assert launcher.poll() is None, launcher.log.read_text()
    job = psutil.Process(int((tmp_path / "jobs").read_text().split()[0]))
    family = job.children(recursive=True)
    assert listeners(launcher) | listeners(job) == {"127.0.0.1"}
    assert launcher.wait(120) == 0 and finished(tmp_path / "s.zarr") == 12
    script = (tmp_path / "job.sh").read_text()
    assert directive in script and ("tls://" in script) == tls
    wait_for(lambda: not any(p.is_running() and p.status() != "zombie" for p in family), 30)


@pytest.mark.skipif(
    not shutil.which("slurmctld") or os.geteuid() != 0, reason="needs Slurm installed, and root"
)
def test_on_a_one_node_slurm(spawn, tmp_path, monkeypatch):
    if socket.gethostbyname(socket.gethostname()) != "127.0.0.1":
        pytest.skip("Slurm would listen on this machine's own address, which is not loopback")
    settings = {
        "ClusterName": "test", "SlurmctldHost": "localhost(127.0.0.1)", "SlurmUser": "root",
        "SlurmctldPort": free_port(), "SlurmdPort": free_port(), "AuthType": "auth/none",
        "CommunicationParameters": "NoInAddrAny,NoCtldInAddrAny", "CredType": "cred/none",
        "StateSaveLocation": tmp_path, "SlurmdSpoolDir": tmp_path, "MpiDefault": "none",
        "SlurmctldPidFile": tmp_path / "c.pid", "SlurmdPidFile": tmp_path / "d.pid",
        "ProctrackType": "proctrack/linuxproc", "SlurmdParameters": "config_overrides",
        "NodeName": "localhost NodeAddr=127.0.0.1 CPUs=2 RealMemory=4000",
        "PartitionName": "all Nodes=ALL Default=YES",
    }  # fmt: skip
    (tmp_path / "slurm.conf").write_text("".join(f"{k}={v}\n" for k, v in settings.items()))
    monkeypatch.setenv("SLURM_CONF", str(tmp_path / "slurm.conf"))
    for daemon in (spawn("slurmctld", "-D"), spawn("slurmd", "-D", "-N", "localhost")):
        wait_for(lambda daemon=daemon: daemon.poll() is not None or listeners(daemon))
        if daemon.poll() is not None:
            pytest.skip(f"Slurm does not start here: {daemon.log.read_text()[-300:]}")
        assert listeners(daemon) == {"127.0.0.1"}
    write_toml(tmp_path / "c.toml", {"kind": "slurm", "cores": 1, "memory": "2GB"})
    write_toml(tmp_path / "s.toml", troubled_sweep(3))
    assert spawn(*COMMAND, *RUN, "--cluster", "c.toml").wait(100) == 0
    assert finished(tmp_path / "s.zarr") == 6
    wait_for(lambda: not subprocess.check_output(["squeue", "--noheader"]), 40)


def test_a_cluster_beyond_loopback_is_encrypted_and_a_refused_job_is_named(
    cli, tmp_path, monkeypatch
):
    queue = {"kind": "slurm", "cores": 8, "memory": "8GB"}
    opened = load_cluster(write_toml(tmp_path / "c.toml", queue | {"interface": "ib0"}))
    assert opened.arguments(2, tmp_path).items() >= {"security": True, "processes": 4}.items()
    write_toml(tmp_path / "s.toml", small_sweep())
    write_toml(tmp_path / "c.toml", queue | {"max_job": 3})
    assert "Did you mean 'max_jobs'" in cli(*RUN, "--cluster", "c.toml")[2]
    write_toml(tmp_path / "c.toml", queue)
    (tmp_path / "sbatch").write_text("#!/bin/sh\necho invalid partition >&2; exit 1\n")
    (tmp_path / "sbatch").chmod(0o755)
    monkeypatch.setenv("PATH", f"{tmp_path}:{os.environ['PATH']}")
    code, _, error = cli(*RUN, "--cluster", "c.toml")
    assert code == 2 and "invalid partition" in error


def test_a_store_on_s3(spawn, client, sweep, cli, monkeypatch):
    import s3fs

    server = spawn(
        sys.executable, "-m", "moto.server", "-H", "127.0.0.1", "-p", port := free_port()
    )
    settings = {
        "AWS_ENDPOINT_URL": f"http://127.0.0.1:{port}", "AWS_ACCESS_KEY_ID": "dummy",
        "AWS_SECRET_ACCESS_KEY": "dummy", "AWS_EC2_METADATA_DISABLED": "true",
        "AWS_DEFAULT_REGION": "us-east-1", "NO_PROXY": "127.0.0.1", "no_proxy": "127.0.0.1",
    }  # fmt: skip
    for name, value in settings.items():
        monkeypatch.setenv(name, value)
    wait_for(lambda: listeners(server))
    s3fs.S3FileSystem().mkdir("bucket")
    spec, address = small_sweep(solver={"tuned": False}), "s3://bucket/s.zarr"
    run(spec | {"repetitions": 2}, address, client)
    assert_same_runs(run(spec, address, client), sweep(spec))
    assert "intact" in cli("status", address, "--verify")[1]
    with open_writer(address, print), pytest.raises(StoreError, match=f"process {os.getpid()}"):
        run(spec, address, client)
    assert cli("status", "s3://absent/s.zarr")[0] == 2
