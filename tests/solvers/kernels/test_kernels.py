"""The tuned path against the plain one."""

import numpy as np
import pytest
from oracle import TALL, WIDE, draw, make

from admmsweep.datasets import GENERATORS
from admmsweep.solvers import LPD, Dantzig, Lasso, solve, solve_many
from admmsweep.solvers.kernels import basis, columns, nested, panels, screened, sieve, spectral
from admmsweep.solvers.registry import find_method

CASES = [
    ("Lasso", "fadmm", {"rho": [1.0, 30.0], "kappa": [1, 7]}),
    *(
        (model, "egadm", {"step": [None, 0.05]})
        for model in ("FusedLasso", "FusedLogistic", "SparseLogistic", "SparseLogistic-ball")
    ),
    *(
        (model, "l-gadmm", {"alpha": [0.7, 1.0, 1.9]})
        for model in ("Lasso", "Dantzig", "LPD", "ConstrainedLasso")
    ),
    ("Dantzig", "admm2", {}),
    ("LPD", "admm2", {"gamma0": 1.0}),
    ("ConstrainedLasso", "admm2", {"rho": [None, 0.01]}),
    ("LPD", "l-gadmm", {"rho": [0.5, 2.0], "gamma0": 1.0}),
    ("Lasso", "l-gadmm", {"rho": [0.5, 2.0], "stop": "residual"}),
    ("Lasso", "admm", {"rho": [1.0, 30.0], "stop": ["residual", "subgradient"]}),
    ("Lasso", "gadmm", {"alpha": [0.7, 1.8], "first": ["penalty", "loss"], "gamma0": [None, 0.5]}),
]


def assert_same(problem, method, **options):
    tuned, plain = (solve_many(problem, method, tuned=flag, **options) for flag in (True, False))
    for fast, slow in zip(tuned, plain, strict=True):
        assert (fast.status, fast.iterations, fast.matvecs) == (
            slow.status,
            slow.iterations,
            slow.matvecs,
        )
        np.testing.assert_allclose(fast.coef, slow.coef, rtol=0, atol=1e-9)
        for ours, theirs in zip(fast.state, slow.state):
            np.testing.assert_allclose(ours, theirs, rtol=1e-7, atol=1e-7)
        for name, values in slow.trace.items():
            np.testing.assert_allclose(fast.trace[name], values, rtol=1e-7, atol=1e-9, err_msg=name)


@pytest.mark.parametrize("shape", [WIDE, TALL, (9, 1)])
@pytest.mark.parametrize(("model", "method", "options"), CASES)
def test_tuned_equals_plain(model, method, options, shape):
    problem = make(model, draw(model, shape, seed=1))
    assert_same(problem, method, tol=1e-6, max_iter=2500, **options)


def test_the_logistic_loss_of_many_samples_does_not_overflow():
    problem = make("FusedLogistic", draw("FusedLogistic", (1501, 6), seed=1))
    assert_same(problem, "egadm", tol=0, max_iter=20)


def test_tracing_changes_no_bit_of_egadm():
    problem = make("FusedLogistic", draw("FusedLogistic", (40, 500), seed=1))
    bare, traced = (solve(problem, "egadm", max_iter=200, trace=mode) for mode in ("none", "all"))
    assert np.array_equal(bare.coef, traced.coef)


def test_rounding_does_not_build_up_in_the_carried_multiplier():
    problem = make("Lasso", draw("Lasso", WIDE, seed=1))
    options = {"rho": [1e-3, 1.0, 1e3], "alpha": [0.1, 1.9], "tol": 0, "max_iter": 10_000}
    assert_same(problem, "l-gadmm", **options)


@pytest.fixture(scope="module")
def dantzig():
    data = GENERATORS["fang-dantzig"](np.random.default_rng(0), n=180, d=1100)
    return Dantzig(data.X, data.y, **data.penalties)


@pytest.mark.parametrize("cache_bytes", [columns.CACHE_BYTES, 900_000, 0])
def test_cache_size_changes_no_iterate(dantzig, cache_bytes, monkeypatch):
    monkeypatch.setattr(columns, "CACHE_BYTES", cache_bytes)
    assert_same(dantzig, "l-gadmm", alpha=[1.0, 1.9], rho=0.1, tau_factor=1.25, max_iter=1200)


def test_a_run_does_not_depend_on_its_batch(dantzig):
    together = solve_many(dantzig, "l-gadmm", alpha=np.linspace(1, 1.9, 8), rho=0.1)
    alone = solve(dantzig, "l-gadmm", alpha=1.9, rho=0.1)
    assert np.array_equal(together[-1].coef, alone.coef)
    assert (together[-1].batch_size, alone.batch_size) == (8, 1)


@pytest.mark.parametrize("seed", range(12))
def test_panel_product_is_the_matrix_product(seed):
    rng = np.random.default_rng(seed)
    k, n, d = rng.integers(1, [20, 400, 90])
    rows = rng.standard_normal((k, n)) * (rng.random((k, n)) < seed / 11)
    matrix, out = rng.standard_normal((n, d)), np.ones((k, panels.padded(d)))
    panels.product(panels.pack(matrix), rows, columns.ZERO, out, columns.ZERO)
    np.testing.assert_allclose(out[:, :d], rows @ matrix, atol=1e-12)
    assert not out[:, d:].any()


def sparse_problem(model, seed):
    if model == "LPD":
        data = GENERATORS["fang-lpd"](np.random.default_rng(seed), scheme=2, n=80, d=250)
        return LPD(data.X, data.y, 0.6)
    data = GENERATORS["fang-dantzig"](np.random.default_rng(seed), n=60, d=450, s=4)
    return Dantzig(data.X, data.y, data.penalties["delta"])


@pytest.mark.filterwarnings("ignore:l-gadmm. alpha = 2")
@pytest.mark.parametrize("model", ["Dantzig", "LPD"])
@pytest.mark.parametrize("reckless", [False, True])
def test_screening_keeps_the_iterates(model, reckless, monkeypatch):
    """Kept to the supports of the moment, it has to notice each newcomer and step back."""

    def supports(self):
        used = self.x.any(axis=0) | (self.gamma.any(axis=0) & (model == "Dantzig"))
        return np.flatnonzero(used) if used.any() else None

    if reckless:
        monkeypatch.setattr(screened.ScreenedKernel, "_choose", supports)
        monkeypatch.setattr(screened, "TRY_EVERY", 3)
    monkeypatch.setattr(screened, "LEAST_SAMPLES", 0)
    stretches, run = [], screened.ScreenedKernel._screened

    def watched(*arguments):
        stretches.append(run(*arguments))
        return stretches[-1]

    monkeypatch.setattr(screened.ScreenedKernel, "_screened", watched)
    for seed in range(2):
        problem, options = sparse_problem(model, seed), {"max_iter": 1600, "tol": 1e-5}
        assert_same(problem, "l-gadmm", alpha=[1.0, 1.6, 1.95], rho=[0.1, 1.0], **options)
        assert_same(problem, "l-gadmm", alpha=2.0, rho=0.1, **options)
        assert_same(problem, "l-gadmm", rho=1.0, trace="none", tol=1e-3)
    assert sum(count for count, _ in stretches) > 1000
    assert not reckless or not all(safe for _, safe in stretches)


@pytest.mark.parametrize("model", ["Dantzig", "LPD"])
def test_admm2_sifts_without_changing_an_iterate(model, monkeypatch):
    """admm2 can amplify rounding without end, so only its start is held to the plain path."""
    sieves, problem = [], sparse_problem(model, 0)
    assert_same(problem, "admm2", rho=[0.1, 1.0], max_iter=120)
    monkeypatch.setattr(
        nested, "make_sieve", lambda *given: sieves.append(sieve.make_sieve(*given)) or sieves[-1]
    )
    sifted = solve(problem, "admm2", rho=0.1, max_iter=2000)
    monkeypatch.setattr(sieve, "LARGEST_SHARE", 0)
    assert np.array_equal(solve(problem, "admm2", rho=0.1, max_iter=2000).coef, sifted.coef)
    assert [one.size[0] > 0 for one in sieves] == [True, False]


@pytest.mark.parametrize("first", ["penalty", "loss"])
@pytest.mark.parametrize("rho", [1e-7, 0.5, 30.0])
def test_one_penalty_needs_no_eigendecomposition(first, rho, monkeypatch):
    monkeypatch.setattr(basis, "LEAST_SAMPLES", 0)
    problem, options = make("Lasso", draw("Lasso", WIDE, seed=1)), {"first": first, "rho": rho}
    solve(problem, "gadmm", max_iter=1, **options)
    assert ("spectrum" in vars(problem.X)) == (rho == 1e-7)
    if rho > 1e-7:
        assert_same(problem, "gadmm", tol=1e-6, gamma0=0.5, **options)


def test_a_subclass_does_not_inherit_a_kernel(dantzig):
    class Frozen(find_method("l-gadmm")):
        def x_step(self, v):
            return self.x

    assert not solve(dantzig, Frozen, max_iter=5).coef.any()
    assert solve(dantzig, "l-gadmm", max_iter=5).coef.any()
    lasso = make("Lasso", draw("Lasso", WIDE))
    settings = {"first": "penalty", "stop": None}
    assert all(find_method(name).kernel(lasso, settings) for name in ("admm", "gadmm"))


@pytest.mark.parametrize(
    ("method", "options"),
    [
        ("fadmm", {"rho": [0.3, 30.0], "kappa": [1, 10]}),
        ("gadmm", {"alpha": [0.6, 1.8], "first": ["penalty", "loss"], "gamma0": [None, 0.1]}),
    ],
)
def test_exact_admm_sifts_without_changing_an_iterate(method, options, monkeypatch):
    data, sieves = GENERATORS["tian-lasso"](np.random.default_rng(0), n=90, d=400), []
    monkeypatch.setattr(
        spectral, "make_sieve", lambda *given: sieves.append(sieve.make_sieve(*given)) or sieves[-1]
    )
    assert_same(Lasso(data.X, data.y), method, tol=1e-8, max_iter=1200, **options)
    assert all(0 < one.size[0] < 100 for one in sieves)
