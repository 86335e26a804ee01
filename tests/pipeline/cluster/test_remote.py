"""The worker's side, in a process of its own."""

import os
import pickle
import subprocess
import sys

import numpy as np
import pytest
from support import troubled_sweep

from admmsweep.pipeline import load_sweep
from admmsweep.pipeline.cluster.tasks import make_workload
from admmsweep.pipeline.plan.planner import make_plan

WORKER = """
import pickle, sys
from admmsweep.pipeline.cluster import remote, worker
from admmsweep.pipeline.cluster.preparation import prepare_instance

jobs, datasets = pickle.load(sys.stdin.buffer)
inputs = dict(datasets)
for job in jobs:
    data = datasets.get(job.instance.data_version)
    arguments = (prepare_instance, (job.instance, False), 1, False, ["data"], data)
    inputs[job.instance.key] = remote.run_preparation(*arguments)
records = []
callbacks = worker.TaskCallbacks(report=records.extend, cancelled=lambda: False)
last = worker.execute(jobs, inputs, 1, callbacks).records
print(*(record.values["status"] for record in records + last))
print(*(record.values["blas_threads"] for record in records + last))
print(*sys.modules)
"""
PLANNING = {
    "plan.blocks",
    "plan.grid",
    "plan.planner",
    "plan.spec",
    "cluster.tasks",
    "store.writer",
}


@pytest.fixture(scope="module")
def worker_output():
    """The runs' statuses, their BLAS threads, and the modules that the worker imported."""
    spec = troubled_sweep(repetitions=1)
    spec["problem"].append({"model": "lasso", "data": "diabetes"})
    plan = make_plan(load_sweep(spec))
    wanted = np.ones(len(plan), dtype=bool)
    workload = make_workload(plan, np.arange(len(plan)), wanted, ~wanted, None)
    output = subprocess.check_output(
        [sys.executable, "-c", WORKER],
        input=pickle.dumps((workload.jobs, plan.datasets)),
        env=os.environ | {"OPENBLAS_NUM_THREADS": "2"},
    )
    return [line.split() for line in output.decode().splitlines()]


def test_runs_keep_to_their_threads_after_a_preparation(worker_output):
    _, blas_threads, _ = worker_output
    assert blas_threads == ["1"] * 4


def test_a_worker_runs_a_task_without_importing_what_plans_or_stores(worker_output):
    statuses, _, modules = worker_output
    assert statuses == ["max_iter"] * 4
    prefix = "admmsweep.pipeline."
    ours = {name.removeprefix(prefix) for name in modules if name.startswith(prefix)}
    assert "cluster.solving" in ours and not ours & PLANNING
    assert not {"pydantic", "zarr", "xarray", "admmsweep.sweeps"} & set(modules)


PROFILED = """
import faulthandler, gc, sys, threading, time
from admmsweep.pipeline.cluster import remote

faulthandler.dump_traceback_later(30, exit=True)
gc.callbacks.append(lambda phase, info: time.sleep(0))
gc.set_threshold(1, 10**9, 10**9)
end = time.monotonic() + 1

def start_threads():
    while time.monotonic() < end:
        (thread := threading.Thread(target=time.sleep, args=[0.001])).start()
        thread.join()

for _ in range(8):
    threading.Thread(target=start_threads).start()
while time.monotonic() < end:
    sys._current_frames()
"""


def test_a_profiler_does_not_freeze_a_worker_that_starts_threads():
    assert subprocess.run([sys.executable, "-c", PROFILED], timeout=90).returncode == 0
