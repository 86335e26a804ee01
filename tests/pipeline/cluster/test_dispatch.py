"""What the dispatcher makes of results that are slow, and of tasks that Dask begins afresh."""

import asyncio
import time

import numpy as np
from support import small_sweep

from admmsweep.pipeline import load_sweep, progress
from admmsweep.pipeline.cluster.dask_session import DaskSession
from admmsweep.pipeline.cluster.dispatch import MOST_LOSSES, Dispatcher
from admmsweep.pipeline.cluster.session import Ending
from admmsweep.pipeline.cluster.tasks import make_workload
from admmsweep.pipeline.plan.planner import make_plan


class Restarting:
    """A session on which every task is begun afresh."""

    cores = 1

    def __init__(self):
        self.requests, self.out = [], []

    def capacity(self):
        return 1

    def submit(self, requests):
        self.requests += requests
        self.out += requests

    def wait(self, seconds):
        return [], [Ending(self.out.pop().key, None, was_restarted=True)]


def test_a_restart_is_no_death_but_endless_ones_end():
    plan = make_plan(load_sweep(small_sweep(repetitions=1)))
    wanted, session = np.ones(len(plan), bool), Restarting()
    workload = make_workload(plan, np.arange(len(plan)), wanted, ~wanted, None)
    records = [record for some in Dispatcher(session, workload) for record in some]
    assert [request.isolated for request in session.requests] == [False] * 3 + [True] * MOST_LOSSES
    assert [record.values["status"] for record in records] == ["failed"] * 2


def test_a_slow_result_holds_up_no_other_and_the_wait_is_shown(sweep, monkeypatch, capsys):
    fetch, keys, others_at_the_end = DaskSession._fetch, [], []

    async def slow_at_first(session, future):
        keys.append(future.key)
        if len(keys) == 1:
            deadline = time.monotonic() + 60
            while (len(keys) < 3 or len(session.tasks) > 1) and time.monotonic() < deadline:
                await asyncio.sleep(0.05)
            await asyncio.sleep(1.0)
            others_at_the_end.append(len(session.tasks) - 1)
        await fetch(session, future)

    monkeypatch.setattr(DaskSession, "_fetch", slow_at_first)
    monkeypatch.setattr(progress, "QUIET_SECONDS", 0.5)
    store = sweep(small_sweep(repetitions=6, solver={"tuned": False}))
    assert others_at_the_end == [0] and len(keys) == len(set(keys))
    assert set(store.runs()["status"]) == {"converged"}
    assert "nothing has arrived for" in capsys.readouterr().err
