"""The tuned path against the plain one."""

import numpy as np

from admmsweep.solvers import solve_many


def assert_same(problem, method, compiled=True, **options):
    """Returns the tuned results. `compiled` is what the longest run must say of itself."""
    solve_many(problem, method, **options | {"max_iter": 1, "tuned": False})  # finds the norms
    tuned, plain = (solve_many(problem, method, tuned=flag, **options) for flag in (True, False))
    longest = max(tuned, key=lambda result: result.iterations)
    assert longest.iterations <= 3 or longest.compiled == compiled, longest.why_plain
    for fast, slow in zip(tuned, plain, strict=True):
        assert not slow.compiled
        for name in ("status", "iterations", "matvecs", "milestones"):
            assert getattr(fast, name) == getattr(slow, name), name
        np.testing.assert_allclose(fast.coef, slow.coef, rtol=0, atol=1e-9)
        for ours, theirs in zip(fast.state, slow.state):
            np.testing.assert_allclose(ours, theirs, rtol=1e-7, atol=1e-7)
        for name, values in slow.trace.items():
            np.testing.assert_allclose(fast.trace[name], values, rtol=1e-7, atol=1e-9, err_msg=name)
    return tuned
