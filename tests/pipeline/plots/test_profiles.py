"""Performance profiles."""

from collections import Counter

from support import troubled_sweep

from admmsweep.pipeline.plots.profiles import plot_profiles


def test_the_profile_of_a_setting_that_always_fails_stays_at_zero(sweep):
    store = sweep(troubled_sweep(2, rho=[0.3, 1, 3], tol=1e-4, max_iter=500, trouble=[0, 1]))
    ends = Counter(
        line.get_ydata()[-1] for line in plot_profiles(store, "iterations").axes[0].lines
    )
    assert ends == {0: 6, 1: 6}
