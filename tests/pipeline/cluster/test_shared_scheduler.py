"""A scheduler that outlives its sweeps, and a worker process with several threads."""

import numpy as np
import pytest
from distributed import Client
from support import small_sweep, troubled_sweep, wait_for

from admmsweep.pipeline import open_store, run

PLUG_IN = """
def constant(problem, rank=0):
    import helper
    return helper.VALUE + 0 * problem.X.data[0]
"""


@pytest.fixture(scope="module")
def shared():
    options = {"host": "127.0.0.1", "dashboard_address": "127.0.0.1:0", "silence_logs": 60}
    options |= {"worker_dashboard_address": "127.0.0.1:0", "set_as_default": False}
    with Client(n_workers=1, threads_per_worker=4, **options) as client:
        yield client


def test_sweeps_that_alternate_keep_their_own_modules(shared, tmp_path):
    for value in (1, 2):
        (folder := tmp_path / str(value)).mkdir()
        (folder / "helper.py").write_text(f"VALUE = {value}")
        (folder / "solver.py").write_text(PLUG_IN)
    for rank, value in enumerate((1, 2, 1, 2)):
        solver = {"method": f"{tmp_path}/{value}/solver.py:constant", "rank": rank}
        spec = small_sweep(repetitions=1) | {"solver": [solver]}
        store = run(spec, tmp_path / f"{rank}.zarr", shared)
        assert set(store.select().coef.values.ravel()) == {value}


def test_workers_that_cannot_see_the_store_still_give_its_values(shared, sweep):
    spec = small_sweep(solver={"tuned": False})
    expected, unseen = sweep(spec), run(spec, "memory://unseen.zarr", shared)
    traces = unseen.select().trace_objective.data.compute(scheduler=shared)
    assert np.isfinite(traces[..., 0]).all()
    np.testing.assert_allclose(traces, expected.select().trace_objective.values, rtol=1e-9)
    assert unseen.table("objective")["objective"].notna().all()


def test_workers_that_see_the_store_aggregate_it(shared, tmp_path):
    def aggregations(dask_scheduler):
        return sum("aggregate" in str(step[0]) for step in dask_scheduler.transition_log)

    store = run(small_sweep(solver={"tuned": False}), tmp_path / "s.zarr", shared)
    before = shared.run_on_scheduler(aggregations)
    table = store.table(["objective"])
    assert shared.run_on_scheduler(aggregations) > before
    runs = open_store(tmp_path / "s.zarr").runs()
    assert np.allclose(table["objective"], runs.groupby("alpha")["objective"].mean())


def test_a_launch_leaves_no_queue(shared, tmp_path):
    def queues(dask_scheduler):
        return len(dask_scheduler.extensions["queues"].queues)

    run(troubled_sweep(2, pause=0.03), tmp_path / "s.zarr", shared)
    wait_for(lambda: shared.run_on_scheduler(queues) == 0, 10)


def test_a_time_limit_ends_a_step_that_holds_the_gil(shared, tmp_path):
    spec = troubled_sweep(1, alpha=1.5, trouble=[0, 5], time_limit=0.3)
    runs = run(spec | {"timing": "solo"}, tmp_path / "s.zarr", shared).runs()
    assert runs["status"].tolist() == ["max_iter", "time_limit"]


@pytest.mark.slow
def test_a_crash_is_not_blamed_on_the_other_threads(shared, tmp_path):
    spec = troubled_sweep(1, alpha=1.5, trouble=[0, 3, 8, 9], pause=0.02) | {"timing": "solo"}
    runs = run(spec, tmp_path / "s.zarr", shared).runs()
    assert runs["status"].tolist() == ["max_iter", "failed", "max_iter", "max_iter"]
