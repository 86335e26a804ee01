"""The report of a user's sweep, the reproduction, and the statistics behind its verdicts."""

import re
from collections import Counter

import numpy as np
import pandas as pd
import pytest
from scipy import stats
from support import small_sweep, troubled_sweep

from admmsweep.pipeline.report.comparisons import best_settings, plot_profiles
from admmsweep.pipeline.reproduce import verdicts
from admmsweep.pipeline.reproduce.claims import paired
from admmsweep.pipeline.reproduce.peng import misfit_ratio
from admmsweep.pipeline.reproduce.verdicts import Cell, Measured


def test_a_report_is_whole_offline_and_keeps_names_as_text(sweep, cli, tmp_path):
    spec = troubled_sweep(2, rho=[0.3, 1, 3], tol=1e-4, max_iter=500, trouble=[0, 1])
    store = sweep(spec | {"name": "<script>alert(1)</script> $x_"})
    assert cli("report", "s.zarr")[0] == 0
    page = (tmp_path / "s.html").read_text()
    assert "<script" not in page and "&lt;script&gt;" in page and "as asked" in page
    assert all(link.startswith(("data:", "#")) for link in re.findall('(?:src|href)="(.*?)"', page))
    for title in ("iterations against rho", "Convergence", "Heat map", "Performance profiles"):
        assert f"<h3>{title}" in page
    runs = store.runs(trouble=0)
    alpha, rho = runs.groupby(["alpha", "rho"])["iterations"].mean().idxmin()
    assert f"rho={rho:g}, alpha={alpha:g}" in best_settings(store, "iterations").rows[0][1]
    ends = Counter(
        line.get_ydata()[-1] for line in plot_profiles(store, "iterations").axes[0].lines
    )
    assert ends == {0: 6, 1: 6}


def test_a_report_of_a_sweep_with_nothing_to_draw(sweep, cli, tmp_path):
    sweep(troubled_sweep(1, trouble=1))
    sweep(small_sweep(solver={"method": "auto", "alpha": None}, repetitions=1), "one.zarr")
    assert cli("report", "s.zarr")[0] == cli("report", "one.zarr")[0] == 0
    assert "2 failed" in (tmp_path / "s.html").read_text()


def test_the_quick_reproduction_covers_every_cell_and_judges_none(cli, client, tmp_path):
    where = ("--out", "out", "--scheduler", client.scheduler.address)
    assert "tian-table1: 200 runs" in cli("reproduce", "--dry-run", *where)[1]
    assert not (tmp_path / "out").exists()
    assert cli("reproduce", "--quick", *where)[0] == 0
    cells = pd.read_csv(tmp_path / "out/comparison.csv")
    assert Counter(cells["paper"]) == {"fang": 111, "tian": 930, "lin": 608}
    assert set(cells["verdict"]) == {"not comparable", "not run"}
    assert cells.query("paper == 'tian' and table == 5")["note"].str.contains("lung.mat").all()
    assert cells.query("paper == 'fang' and table == 4")["measured"].notna().all()
    assert len(list(tmp_path.glob("out/figures/*.pdf"))) == 4 + 3 + 2 + 2
    for suffix in ("md", "csv", "tex"):
        text = (tmp_path / f"out/tables/fang-table2.{suffix}").read_text()
        assert "Quick run" in text and ("stand-in" in text or "not at hand" in text)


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


@pytest.mark.parametrize("shift", [-1, -0.1, 0, 1])
def test_a_claim_follows_the_paired_t_test(shift):
    logs = np.random.default_rng(1).normal(shift, 0.5, 10)
    clear = stats.ttest_1samp(logs, 0).pvalue < 0.05
    expected = "inconclusive" if not clear else "holds" if logs.mean() < 0 else "does not hold"
    assert paired("", "", "", pd.Series(np.exp(logs)), below=True).verdict == expected


def test_a_linear_rate_is_told_from_a_sublinear_one():
    k = np.arange(1.0, 500)
    assert misfit_ratio(k, 0.97**k) < 1 < misfit_ratio(k, 1 / k**2)
