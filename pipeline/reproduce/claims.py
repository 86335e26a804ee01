"""A paper's claim, tested on a statistic that is paired by instance."""

from dataclasses import dataclass, replace
from typing import Self

import numpy as np
import pandas as pd
from scipy import stats

OUTCOMES = HOLDS, FAILS, INCONCLUSIVE, NOT_RUN = "holds", "does not hold", "inconclusive", "not run"


@dataclass(frozen=True)
class Claim:
    claim: str
    case: str
    statistic: str
    interval: str
    instances: int
    verdict: str
    note: str = ""

    def doubted(self, verdict: str, reason: str) -> Self:
        """Withdraw this verdict, if it is the one that the reason undermines."""
        return replace(
            self, verdict=INCONCLUSIVE if self.verdict == verdict else self.verdict, note=reason
        )


def paired(
    claim: str, case: str, statistic: str, found: pd.Series, below: bool, ratio: bool = True
) -> Claim:
    """Holds if the 95% interval is on the claimed side: of 1 for ratios, of 0 for differences.

    Ratios are averaged geometrically.
    """
    with np.errstate(all="ignore"):
        found = np.log(found.astype(float)) if ratio else found.astype(float)
    found = found[np.isfinite(found)]
    if len(found) < 2:
        return Claim(
            claim, case, statistic, "–", len(found), INCONCLUSIVE if len(found) else NOT_RUN
        )
    half = stats.t.ppf(0.975, len(found) - 1) * found.sem()
    ends = found.mean() + np.array([0, -half, half])
    sides = set(np.sign(ends) * (-1 if below else 1))
    verdict = HOLDS if sides == {1} else FAILS if sides == {-1} else INCONCLUSIVE
    with np.errstate(over="ignore"):
        interval = "{:.3g} [{:.3g}, {:.3g}]".format(*(np.exp(ends) if ratio else ends))
    return Claim(claim, case, statistic, interval, len(found), verdict)
