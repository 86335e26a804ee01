"""However a plug-in is written, its batched, compiled and swept runs are its plain runs alone.

The reference is a bare loop over the plug-in's own `setup` and `step`, which the engine has no
part in. Every plug-in is checked in every way, whatever the engine made of it.
"""

import os
import runpy

import numpy as np
import pytest
from plug_in_styles import STYLES, source

from admmsweep.solvers import Lasso, solve, solve_many

pytestmark = pytest.mark.filterwarnings("ignore::admmsweep.solvers.CompileWarning")
MIXTURES = int(os.environ.get("ADMMSWEEP_RANDOM_STEPS", 15))
SAMPLES, FEATURES, TOL, MOST = 6, 4, 1e-4, 70
"""The batches have between 2 and 7 runs, and so at some time as many as either dimension."""
X = np.random.default_rng(0).standard_normal((SAMPLES, FEATURES)) / 2
Y = X @ [2.0, 0.0, -1.0, 0.0] + 0.1
COMPILE = {
    "counter", "sum of truths", "helper object", "slots", "named tuple", "dispatch table",
    "shared array", "shared matrix", "per-run array", "history", "buffer",
}  # fmt: skip


def drawn(seed):
    """A plug-in's styles, its source and its penalties. The first seeds have one style each."""
    rng, names = np.random.default_rng(seed), list(STYLES)
    styles = [names[seed]] if seed < len(names) else rng.choice(names, 3, replace=False).tolist()
    rhos = rng.permutation(np.geomspace(0.1, 6, rng.integers(2, 8))).round(3).tolist()
    shared = int(rng.integers(2, len(rhos) + 1))
    return styles, source(f"Drawn{seed}", styles, shared, declares_rows=rng.random() < 0.4), rhos


def bare_loop(method, rho):
    """The count of iterations, and the coefficients, under the lasso's subgradient rule."""
    problem = Lasso(X, Y)
    run = object.__new__(method)
    run.problem, run.split, run.rho = problem, problem.split("consensus"), np.array([[rho]])
    run.x, run.y, run.gamma = np.zeros((3, 1, FEATURES))
    run.setup()
    for count in range(1, MOST + 1):
        run.step()
        coef = run.x[0]
        gradient = X.T @ (X @ coef - Y)
        slack = np.maximum(np.abs(gradient) - problem.lam, 0)
        distances = np.where(coef == 0, slack, np.abs(gradient + problem.lam * np.sign(coef)))
        if distances.max() < TOL or count == MOST:
            return count, coef


def assert_equal_runs(found, expected):
    assert [count for count, _ in found] == [count for count, _ in expected]
    np.testing.assert_allclose([coef for _, coef in found], [c for _, c in expected], atol=1e-9)


@pytest.mark.parametrize("seed", range(len(STYLES) + MIXTURES))
def test_every_way_gives_the_bare_loop(seed, tmp_path, always_compile):
    styles, text, rhos = drawn(seed)
    print(text)
    (tmp_path / "drawn.py").write_text(text)
    method = runpy.run_path(str(tmp_path / "drawn.py"))[f"Drawn{seed}"]
    expected = [bare_loop(method, rho) for rho in rhos]
    problem, options = Lasso(X, Y), {"stop": "subgradient", "tol": TOL, "max_iter": MOST}
    for tuned in (False, True):
        alone = [solve(problem, method, rho=rho, tuned=tuned, **options) for rho in rhos[:2]]
        together = solve_many(problem, method, rho=rhos, tuned=tuned, **options)
        assert_equal_runs([(run.iterations, run.coef) for run in alone], expected[:2])
        assert_equal_runs([(run.iterations, run.coef) for run in together], expected)
    if COMPILE.issuperset(styles):
        longest = max(together, key=lambda run: run.iterations)
        assert longest.compiled and longest.batch_size == len(rhos), longest.why_plain


def test_a_sweep_gives_the_bare_loop(sweep, tmp_path, always_compile):
    solvers, expected = [], {}
    for seed in range(len(STYLES) + MIXTURES):
        _, text, rhos = drawn(seed)
        file, name = tmp_path / f"drawn_{seed}.py", f"Drawn{seed}"
        file.write_text(text)
        method = runpy.run_path(str(file))[name]
        expected |= {(name, rho): bare_loop(method, rho) for rho in rhos}
        options = {"rho": rhos, "stop": "subgradient", "tol": TOL, "max_iter": MOST}
        solvers.append({"method": f"{file}:{name}", **options})
    problems = [{"model": "lasso", "data": (X, Y)}]
    runs = sweep({"repetitions": 1, "problem": problems, "solver": solvers}).runs()
    found = {
        (run.method.rpartition(":")[2], run.rho): (run.iterations, run.objective)
        for run in runs.itertuples()
    }
    assert found.keys() == expected.keys()
    for key, (count, coef) in expected.items():
        assert found[key] == (count, pytest.approx(Lasso(X, Y).objective(coef), abs=1e-9)), key
