"""A paper's claim, tested on a statistic that is paired by instance."""

from dataclasses import dataclass, replace
from typing import Self

import numpy as np
import pandas as pd
from scipy import stats

HOLDS = "holds"
FAILS = "does not hold"
INCONCLUSIVE = "inconclusive"
NOT_RUN = "not run"
NOT_JUDGED = "not judged"
OUTCOMES = (HOLDS, FAILS, INCONCLUSIVE, NOT_RUN, NOT_JUDGED)


@dataclass(frozen=True)
class Claim:
    """The test of one claim in one case: a row of the table of claims."""

    claim: str
    case: str
    statistic: str
    interval: str
    instances: int
    verdict: str
    note: str = ""

    def withdrawing(self, verdict: str, reason: str) -> Self:
        """Note the reason. If it undermines the present verdict, that becomes inconclusive."""
        if self.verdict == verdict:
            return replace(self, verdict=INCONCLUSIVE, note=reason)
        return replace(self, note=reason)


def _verdict(low: float, high: float, below: bool) -> str:
    """From an interval of the statistic less its neutral value."""
    if high < 0:
        return HOLDS if below else FAILS
    if low > 0:
        return FAILS if below else HOLDS
    return INCONCLUSIVE


def usually(claim: str, case: str, statistic: str, outcomes: pd.Series) -> Claim:
    """Test that something is true of most instances, by Clopper and Pearson's 95% interval."""
    if outcomes.empty:
        return Claim(claim, case, statistic, "–", 0, NOT_RUN)
    low, high = stats.binomtest(int(outcomes.sum()), len(outcomes)).proportion_ci()
    interval = f"{outcomes.mean():.3g} [{low:.3g}, {high:.3g}]"
    verdict = _verdict(low - 0.5, high - 0.5, below=False)
    return Claim(claim, case, statistic, interval, len(outcomes), verdict)


def paired(
    claim: str, case: str, statistic: str, found: pd.Series, *, below: bool, ratio: bool = True
) -> Claim:
    """Test a claim. It holds if the 95% interval of the mean lies on the claimed side.

    Args:
        claim: What the paper says.
        case: The problem on which it is tested.
        statistic: What `found` measures.
        found: The statistic's value on each instance.
        below: Whether the claim is that the statistic is below its neutral value, or above it.
        ratio: Whether it is a ratio, which is averaged geometrically and compared with 1, or a
            difference, which is compared with 0.
    """
    found = found.astype(float)
    if ratio:
        with np.errstate(all="ignore"):
            found = np.log(found)
    found = found[np.isfinite(found)]
    if len(found) < 2:
        verdict = NOT_RUN if found.empty else INCONCLUSIVE
        return Claim(claim, case, statistic, "–", len(found), verdict)
    mean = found.mean()
    half_width = stats.t.ppf(0.975, len(found) - 1) * found.sem()
    low, high = mean - half_width, mean + half_width
    verdict = _verdict(low, high, below)
    if ratio:
        with np.errstate(over="ignore"):
            mean, low, high = np.exp([mean, low, high])
    interval = f"{mean:.3g} [{low:.3g}, {high:.3g}]"
    return Claim(claim, case, statistic, interval, len(found), verdict)
