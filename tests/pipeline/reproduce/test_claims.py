"""The statistics behind the papers' claims."""

import numpy as np
import pandas as pd
import pytest
from scipy import stats

from admmsweep.pipeline.reproduce.claims import paired, usually
from admmsweep.pipeline.reproduce.peng import misfit_ratio


@pytest.mark.parametrize("shift", [-1, -0.1, 0, 1])
def test_a_claim_follows_the_paired_t_test(shift):
    logs = np.random.default_rng(1).normal(shift, 0.5, 10)
    clear = stats.ttest_1samp(logs, 0).pvalue < 0.05
    expected = "inconclusive" if not clear else "holds" if logs.mean() < 0 else "does not hold"
    assert paired("", "", "", pd.Series(np.exp(logs)), below=True).verdict == expected


def test_a_linear_rate_is_told_from_a_sublinear_one():
    k = np.arange(1.0, 500)
    assert misfit_ratio(k, 0.97**k) < 1 < misfit_ratio(k, 1 / k**2)


@pytest.mark.parametrize(
    ("wins", "verdict"), [(15, "holds"), (14, "inconclusive"), (5, "does not hold")]
)
def test_usually_follows_the_sign_test(wins, verdict):
    assert usually("", "", "", pd.Series(np.arange(20) < wins)).verdict == verdict
