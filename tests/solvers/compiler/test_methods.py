"""Our methods and the examples, compiled, against their plain steps."""

import runpy

import numpy as np
import pytest
from agreement import assert_same
from oracle import TALL, WIDE, draw, make
from scipy import sparse
from scipy.sparse.linalg import aslinearoperator
from support import ROOT

from admmsweep.datasets import GENERATORS
from admmsweep.solvers import (
    L1,
    Box,
    Dantzig,
    Lasso,
    LeastSquares,
    Nuclear,
    Proximal,
    Smooth,
    Squares,
    TwoBlock,
    solve,
    solve_many,
)
from admmsweep.solvers.compiler import stepper
from admmsweep.solvers.parts import least_squares

pytestmark = pytest.mark.usefixtures("always_compile")


def example(file, name):
    return runpy.run_path(str(ROOT / "examples" / file))[name]


LongStep = example("long_step.py", "LongStep")
MODELS = ("Lasso", "Dantzig", "LPD", "ConstrainedLasso", "FusedLasso", "FusedLogistic")
LOGISTIC = ("SparseLogistic", "SparseLogistic-ball")
CASES = [
    *((model, LongStep, {"stride": [0.8, 1.2]}) for model in (*MODELS, *LOGISTIC)),
    *((model, "l-gadmm", {"alpha": [0.7, 1.0, 1.9]}) for model in MODELS[:4]),
    *((model, "egadm", {"step": [None, 0.05]}) for model in (*MODELS[4:], *LOGISTIC)),
    ("Lasso", example("momentum.py", "Momentum"), {"rho": [0.5, 3.0]}),
    ("Dantzig", example("restart.py", "Restarted"), {"alpha": [1.0, 1.7]}),
    ("Dantzig", example("adaptive_penalty.py", "Adaptive"), {"rho": [0.01, 10.0]}),
    ("Lasso", "fadmm", {"rho": [1.0, 30.0], "kappa": [1, 7]}),
    ("Lasso", "admm", {"rho": [1.0, 30.0], "stop": ["residual", "gap"]}),
    ("Lasso", "gadmm", {"alpha": [0.7, 1.8], "first": ["penalty", "loss"], "gamma0": 0.5}),
    ("Lasso", "pdhg", {"kappa": [3, 9]}),
    ("ConstrainedLasso", "pdhg", {"order": "dual-first"}),
    ("LPD", "dl-gadmm", {"gamma0": 1.0}),
    ("Dantzig", "l-gadmm", {"stop": "gap", "milestones": [1e-2, 1e-3]}),
    ("FusedLasso", "gadm", {}),
    ("Lasso", "ista", {"target_from": "ista:60"}),
    ("Lasso", "inexact-admm", {}),
    ("ConstrainedLasso", "l-gadmm-printed", {"tau_factor": [10.0, 20.0]}),
    ("FusedLogistic", "egadm-printed", {}),
]


@pytest.mark.parametrize(("model", "method", "options"), CASES)
def test_compiled_equals_plain(model, method, options):
    for shape, most in ((WIDE, 1100), (TALL, 200)):
        problem = make(model, draw(model, shape, seed=1))
        assert_same(problem, method, tol=1e-6, max_iter=most, **options)


@pytest.mark.parametrize("method", ["l-gadmm", "gadmm", "egadm"])
def test_one_feature(method):
    assert_same(make("Lasso", draw("Lasso", (9, 1), seed=1)), method, tol=0, max_iter=30)


@pytest.fixture(scope="module")
def data():
    return GENERATORS["fang-dantzig"](np.random.default_rng(0), n=40, d=90, s=3)


@pytest.mark.parametrize(
    "form", [lambda X: sparse.csr_array(X * (abs(X) > 0.15)), aslinearoperator]
)
@pytest.mark.parametrize("model", [Lasso, Dantzig])
def test_sparse_and_matrix_free_data(data, model, form):
    assert_same(
        model(form(data.X), data.y), LongStep, stride=np.linspace(0.6, 1.3, 11), max_iter=60
    )


def test_a_method_without_lockstep_is_compiled_but_not_batched(data):
    class Alone(LongStep):
        lockstep = False

    results = assert_same(Dantzig(data.X, data.y), Alone, stride=[1.0, 1.2], max_iter=50)
    assert [result.batch_size for result in results] == [1, 1]


def test_two_block_models(data):
    def opaque(v, step):
        return np.array([max(entry, 0.0) for entry in v])

    smooth = Smooth(lambda v: v @ v / 2, lambda v: v, 1.0)
    penalties = (
        Box(lower=0),
        L1(np.linspace(0, 0.1, 90)),
        Nuclear((9, 10), 0.1),
        Proximal(lambda v: np.abs(v).sum() / 9, lambda v, t: v - np.clip(v, -t / 9, t / 9)),
        Proximal(lambda v: 0.0, opaque),
    )
    for penalty in penalties:
        problem = TwoBlock(penalty, Squares(data.y), A=data.X)
        assert_same(problem, "l-gadmm", rho=[0.5, 2.0], tol=0, max_iter=[30, 60])
    assert_same(TwoBlock(L1(0.1), smooth, B=data.X, b=data.y), "egadm", tol=0, max_iter=40)
    exact = TwoBlock(LeastSquares(data.X, data.y), L1(0.1), A=data.X[:9], b=np.ones(9))
    assert_same(exact, "gadmm", rho=[0.5, 2.0], tol=0, max_iter=[30, 60])


def test_an_error_in_a_called_function_is_the_plain_one(data):
    def breaks(v, step):
        if np.count_nonzero(v) and abs(v).max() > 0.6:
            raise ArithmeticError("too large")
        return v

    problem = TwoBlock(Proximal(lambda v: 0.0, breaks), Squares(9 * data.y), A=data.X / 9)
    with pytest.raises(ArithmeticError, match="too large"):
        solve(problem, "l-gadmm", rho=50)


def test_optional_traces_are_compiled_between_their_points():
    problem = make("Lasso", draw("Lasso", WIDE, seed=1))
    names = ["penalty", "h_step", "distance", "h_distance", "ergodic_error", "ergodic_bound"]
    for method in ("gadmm", "fadmm", "egadm"):
        assert_same(problem, method, traces=names, tol=0, max_iter=1300)


def test_tracing_changes_no_bit():
    problem = make("FusedLogistic", draw("FusedLogistic", (40, 500), seed=1))
    bare, traced = (solve(problem, "egadm", max_iter=200, trace=mode) for mode in ("none", "all"))
    assert bare.compiled and np.array_equal(bare.coef, traced.coef)


def test_a_large_batch_goes_in_groups_and_each_run_ends_on_time(data):
    assert_same(Dantzig(data.X, data.y), LongStep, stride=np.linspace(0.5, 1.3, 20), tol=1e-3)


@pytest.mark.parametrize("method", ["l-gadmm", "gadmm"])
def test_rounding_does_not_build_up_in_carried_images(method):
    problem = make("Lasso", draw("Lasso", WIDE, seed=1))
    options = {"rho": [1e-3, 1.0, 1e3], "alpha": [0.1, 1.9], "tol": 0, "max_iter": 10_000}
    assert_same(problem, method, **options)


def test_images_that_drift_are_refreshed_or_given_up(data, monkeypatch):
    """Each step magnifies any error in the image of z, while the box keeps z itself small."""

    class Unstable(LongStep):
        def setup(self):
            self.z = self.y + 0.01

        def step(self):
            self.z = self.split.f2.prox(self.stride * self.z + self.split.b / 50, 1.0)
            self.x = self.split.f1.prox(self.x / 2 + self.split.A.adjoint(self.z), 1e-3)

    spans, refuse = [], stepper.CompiledStepper._refuse
    monkeypatch.setattr(
        stepper.CompiledStepper,
        "_refuse",
        lambda self, *given: (spans.append(self.span), refuse(self, *given)),
    )
    for growth in (1.1, 300.0):
        assert_same(Dantzig(data.X, data.y), Unstable, stride=growth, tol=0, max_iter=700)
    assert spans[0] == stepper.FIRST_SPAN and spans[-1] == stepper.LEAST_SPAN


@pytest.mark.parametrize("first", ["penalty", "loss"])
@pytest.mark.parametrize("rho", [1e-7, 0.5])
def test_one_penalty_needs_no_eigendecomposition(first, rho, monkeypatch):
    problem, options = make("Lasso", draw("Lasso", WIDE, seed=1)), {"first": first, "rho": rho}
    by_eigenvectors = solve(problem, "gadmm", max_iter=50, tuned=False, **options)
    monkeypatch.setattr(least_squares, "LEAST_SAMPLES", 0)
    problem = make("Lasso", draw("Lasso", WIDE, seed=1))
    if rho > 1e-7:
        assert_same(problem, "gadmm", tol=1e-6, gamma0=0.5, **options)
    found = solve(problem, "gadmm", max_iter=50, tuned=False, **options)
    assert ("spectrum" in vars(problem.X)) == (rho == 1e-7)
    np.testing.assert_allclose(found.coef, by_eigenvectors.coef, atol=1e-10)


def test_a_run_does_not_depend_on_its_batch(data):
    problem = Dantzig(data.X, data.y)
    together = solve_many(problem, "l-gadmm", alpha=np.linspace(1, 1.9, 8), rho=0.1)
    alone = solve(problem, "l-gadmm", alpha=1.9, rho=0.1)
    assert together[-1].iterations == alone.iterations
    np.testing.assert_allclose(together[-1].coef, alone.coef, rtol=0, atol=1e-12)


def test_only_work_that_repays_it_is_compiled(data, monkeypatch):
    monkeypatch.delenv("ADMMSWEEP_COMPILE")
    problem = Dantzig(data.X, data.y)
    assert not solve(problem, LongStep, tol=0, max_iter=50).compiled
    assert not solve(problem, LongStep, tol=0.1).compiled
    assert solve(problem, LongStep, tol=0, max_iter=2000).compiled
    assert not solve(problem, LongStep, tol=0, max_iter=2000, tuned=False).compiled
