import os

# No test may reach the network, and the two test processes must not oversubscribe the cores.
os.environ["ADMMSWEEP_OFFLINE"] = "1"
os.environ["OMP_NUM_THREADS"] = os.environ["OPENBLAS_NUM_THREADS"] = "1"

import pytest


@pytest.fixture(scope="session")
def client():
    """A cluster inside the test process, for tests that are not about processes."""
    from distributed import Client

    options = {"processes": False, "dashboard_address": "127.0.0.1:0", "host": "127.0.0.1"}
    options |= {"protocol": "tcp", "worker_dashboard_address": "127.0.0.1:0"}
    with Client(n_workers=1, threads_per_worker=1, set_as_default=False, **options) as started:
        yield started


@pytest.fixture
def in_process_cluster(client, monkeypatch):
    """Whatever would start local workers gets the cluster of `client` instead."""
    from admmsweep.pipeline.cluster import connection

    monkeypatch.setattr(connection.Resources, "needs_dask", lambda *_: True)
    monkeypatch.setattr(connection, "_local", lambda *_: client.scheduler.address)


@pytest.fixture
def always_compile(monkeypatch):
    """Small runs are compiled too, after their first iteration."""
    monkeypatch.setenv("ADMMSWEEP_COMPILE", "always")


@pytest.fixture
def sweep(client, tmp_path):
    """Runs a sweep into the test's own store."""
    from admmsweep.pipeline import run

    def launch(spec, name="s.zarr", **options):
        return run(spec, tmp_path / name, client, **options)

    return launch


@pytest.fixture
def cli(tmp_path, monkeypatch, capsys):
    """The command line's entry point, in this process: (exit status, output, errors)."""
    import signal

    from admmsweep.pipeline.cli import main

    def call(*arguments):
        capsys.readouterr()
        monkeypatch.setattr("sys.argv", ["admmsweep", *map(str, arguments)])
        handler = signal.getsignal(signal.SIGTERM)
        with pytest.raises(SystemExit) as end:
            main()
        signal.signal(signal.SIGTERM, handler)
        return end.value.code, *capsys.readouterr()

    monkeypatch.chdir(tmp_path)
    return call


@pytest.fixture
def spawn(tmp_path):
    """Starts real processes, and ends those that are left."""
    import subprocess
    from contextlib import suppress

    import psutil

    started = []

    def start(*arguments, cwd=tmp_path, **environment):
        log = tmp_path / f"process-{len(started)}.log"
        with log.open("w") as file:
            options = {"stdout": file, "stderr": subprocess.STDOUT, "env": os.environ | environment}
            started.append(psutil.Popen([*map(str, arguments)], cwd=cwd, **options))
        started[-1].log = log
        return started[-1]

    yield start
    for process in started:
        with suppress(psutil.Error):
            for member in [*process.children(recursive=True), process]:
                member.kill()
        process.wait()
