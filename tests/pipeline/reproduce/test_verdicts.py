"""The rule by which a published number agrees with ours."""

import numpy as np
import pandas as pd
import pytest

from admmsweep.pipeline.reproduce import verdicts
from admmsweep.pipeline.reproduce.verdicts import Cell, Measured


@pytest.mark.parametrize("averaged", [1, 10])
def test_an_equal_experiment_agrees_nineteen_times_in_twenty(averaged):
    rng = np.random.default_rng(0)
    trials = [
        (rng.standard_normal(averaged).mean(), pd.Series(rng.standard_normal(5)))
        for _ in range(1500)
    ]
    share = np.mean([verdicts.within(theirs, 0, ours, averaged) for theirs, ours in trials])
    assert share == pytest.approx(0.95, abs=0.02)


def test_seconds_compare_as_ratios_and_limits_as_limits():
    runs = pd.DataFrame({"status": ["converged"] * 3})
    given = {
        Cell("p", "1", "c", "a", "seconds", "100.0"): ([1, 2, 4], "not comparable"),
        Cell("p", "1", "c", "b", "seconds", "50.0"): ([0.5, 1, 2], "agrees"),
        Cell("p", "1", "c", "c", "seconds", "300.0"): ([1, 2, 4], "differs"),
        Cell("p", "1", "c", "a", "1e-4", ">5000"): ([np.inf, np.inf, 4900], "agrees"),
        Cell("p", "1", "c", "b", "1e-4", ">5000"): ([10, 20, 30], "differs"),
        Cell("p", "1", "c", "c", "1e-4", "70"): ([np.inf] * 3, "differs"),
    }
    judged = verdicts.judge(given, lambda cell: Measured(runs, pd.Series(given[cell][0])), 1, False)
    assert [one.verdict for one in judged] == [verdict for _, verdict in given.values()]
