"""The sizes of tasks, and the time that is left."""

import numpy as np
import pytest
from support import small_sweep

from admmsweep.pipeline import load_sweep
from admmsweep.pipeline.cluster.backlog import Backlog
from admmsweep.pipeline.cluster.tasks import make_workload
from admmsweep.pipeline.plan.planner import make_plan


def backlog_of(spec):
    plan = make_plan(load_sweep(spec))
    wanted = np.ones(len(plan), dtype=bool)
    return Backlog(make_workload(plan, np.arange(len(plan)), wanted, ~wanted, None).jobs)


@pytest.mark.parametrize(("seconds", "size"), [(0.01, 100), (60, 1)])
def test_tasks_start_small_and_then_follow_the_measured_time(seconds, size):
    backlog = backlog_of(small_sweep(repetitions=1000))
    assert not backlog.is_measured
    for _ in range(20):
        (job,) = backlog.take(target=0 if backlog.tallies else 100)
        backlog.measure(job, seconds)
    assert backlog.is_measured
    assert backlog.seconds_waiting() == pytest.approx(980 * seconds)
    assert len(backlog.take(backlog.target(cores=2))) == pytest.approx(size, rel=0.02)


def test_a_first_job_that_paid_for_compiling_does_not_inflate_the_time_left():
    backlog = backlog_of(small_sweep(repetitions=100))
    for seconds in [30, 0.1, 0.1, 0.1, 0.1]:
        backlog.measure(*backlog.take(0), seconds)
    assert backlog.seconds_waiting() == pytest.approx(9.5)


def test_a_long_tail_is_split_among_idle_cores():
    backlog = backlog_of(small_sweep(solver={"rho": [1, 2, 3, 4]}, repetitions=2))
    backlog.measure(*backlog.take(0), 100)
    rows = set(backlog.jobs[0].rows)
    backlog.split_for(idle_cores=4)
    assert [len(job.rows) for job in backlog.jobs] == [2] * 4
    assert {row for job in backlog.jobs for row in job.rows} == rows
