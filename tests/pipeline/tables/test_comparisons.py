"""Comparing a sweep's solver settings."""

from support import troubled_sweep

from admmsweep.pipeline.tables.comparisons import best_settings


def test_the_best_setting_has_the_fewest_iterations(sweep):
    store = sweep(troubled_sweep(2, rho=[0.3, 1, 3], tol=1e-4, max_iter=500, trouble=[0, 1]))
    runs = store.runs(trouble=0)
    alpha, rho = runs.groupby(["alpha", "rho"])["iterations"].mean().idxmin()
    assert f"rho={rho:g}, alpha={alpha:g}" in best_settings(store, "iterations").rows[0][1]
