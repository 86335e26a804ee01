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


def test_a_paper_s_table_marks_far_runs_and_compiled_seconds():
    def measure(cell):
        gap, compiled = {"a": (0.3, 0), "b": (0.01, 1), "c": (0.01, 0)}[cell.method]
        results = {"gap": gap, "relative_gap": gap, "compiled": compiled}
        runs = pd.DataFrame({"status": ["converged"], "repetition": 0, **results})
        return Measured(runs, pd.Series([2.0]))

    cells = [Cell("p", "1", "case", method, "seconds") for method in "abc"]
    sheet = verdicts.comparison_block(
        verdicts.judge(cells, measure, 1, False),
        title="",
        name="",
        place=lambda cell: verdicts.Place(cell.case, cell.method),
        notes=[],
    ).sheet
    assert sheet.rows == [["case", "2‡", "2§", "2"]]
    assert "over 5% from the optimum" in sheet.notes[0] and "compiled code" in sheet.notes[0]


@pytest.mark.parametrize(
    ("printed", "count", "verdict"),
    [
        ("4023", 4023, "exact"),
        ("4023", 4024, "differs"),
        (">5000", np.inf, "exact"),
        (">5000", 5000, "differs"),
        ("4023", np.inf, "differs"),
    ],
)
def test_a_deterministic_count_is_exact_or_differs(printed, count, verdict):
    ours = Measured(pd.DataFrame({"status": ["converged"]}), pd.Series([count]), deterministic=True)
    (judged,) = verdicts.judge(
        [Cell("p", "1", "c", "a", "1e-4", printed)], lambda _: ours, 1, False
    )
    assert judged.verdict == verdict
